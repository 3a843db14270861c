package qoe_test

import (
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/report/qoe"
)

const oneServer = "<serviceURI>http://a.example/qoe</serviceURI>"

func rulesWith(attributes string) string {
	return "<postReceptionReport " + attributes + ">" + oneServer + "</postReceptionReport>"
}

// asked lists the metrics of the session, and then those of each media.
func asked(config qoe.Config) []string {
	names := func(specs []qoe.Spec) (all string) {
		for _, spec := range specs {
			all += strings.Join(spec.Metrics(), "")
		}
		return all
	}
	list := []string{names(config.Session)}
	for _, media := range config.Media {
		list = append(list, names(media.Specs))
	}
	return list
}

// 8.3.2.2: each node serves its type of media, apart from the session's own configuration.
func TestManagementObjectConfig(t *testing.T) {
	own := specs(t, "metrics={Object_Loss}")
	session := qoe.Config{Session: own}
	for _, kind := range []string{"video", "audio", "text", "application"} {
		session.Media = append(session.Media, qoe.Media{Type: kind, SessionID: kind, Specs: own})
	}
	object := qoe.ManagementObject{
		Enabled: true, Session: "metrics={Network_Resource};rate=End", Speech: "metrics={Successive_Loss};rate=End",
		Video: "metrics={Framerate};rate=End", Text: "metrics={Codec_Info};rate=End",
	}
	config, err := object.Config(session)
	same(t, err, nil)
	same(t, asked(config), []string{"Network_Resource", "Framerate", "Successive_Loss", "Codec_Info", ""})
	same(t, config.Media[1].SessionID, "audio")
	same(t, strings.Join(asked(session), ""), strings.Repeat("Object_Loss", 5))

	object.Video = "metrics={Framerate};FR=fast,metrics={Jitter_Duration}"
	config, err = object.Config(session)
	if err == nil || !strings.Contains(err.Error(), "Video/Metrics") || !strings.Contains(err.Error(), `FR "fast"`) {
		t.Errorf("error %v does not name the leaf and the value", err)
	}
	same(t, asked(config), []string{"Network_Resource", "Jitter_Duration", "Successive_Loss", "Codec_Info", ""})

	object.Enabled = false
	config, err = object.Config(session)
	same(t, err, nil)
	same(t, asked(config), make([]string, 5))
}

// 8.3.2.2: the Rules leaf has the syntax of 9.5.1, and Format may ask for gzip.
func TestManagementObjectRules(t *testing.T) {
	servers := []string{"http://a.example/qoe"}
	for _, c := range []struct {
		name, rules, format string
		want                qoe.Rules
	}{
		{"defaults", rulesWith(""), "", qoe.Rules{Servers: servers, ReportType: "StaR", SamplePercentage: 100}},
		{"a whole description", "\ufeff\n" + `<?xml version="1.0" encoding="UTF-8"?>
			<p:associatedProcedureDescription xmlns:p="urn:3gpp:metadata:2005:MBMS:associatedProcedure" xmlns:r14="urn:example">
			<p:postFileRepair><p:serviceURI>http://repair.example/</p:serviceURI></p:postFileRepair>
			<p:postReceptionReport offsetTime="5" randomTimePeriod="60" reportType="star-ALL" samplePercentage="67.323"
				forceTimeIndependence="TRUE" r14:reportInterval="PT2M">
			<p:serviceURI> "http://a.example/qoe" </p:serviceURI><p:serverURI>http://b.example/</p:serverURI>
			</p:postReceptionReport></p:associatedProcedureDescription>`, " GzipXML\n",
			qoe.Rules{
				Servers: []string{"http://a.example/qoe", "http://b.example/"}, OffsetTime: 5 * time.Second, RandomTimePeriod: time.Minute,
				ReportType: "StaR-all", SamplePercentage: 67.323, ForceTimeIndependence: true, ReportInterval: 2 * time.Minute, Gzip: true,
			}},
		{"an interval in seconds", rulesWith(`reportType="StaR-only" samplePercentage="0" reportInterval="30"`), "XML",
			qoe.Rules{Servers: servers, ReportType: "StaR-only", ReportInterval: 30 * time.Second}},
		{"a RAck has no metrics", rulesWith(`reportType="RAck"`), "", qoe.Rules{Servers: servers, ReportType: "StaR", SamplePercentage: 100}},
	} {
		t.Run(c.name, func(t *testing.T) {
			got, err := qoe.ManagementObject{Rules: c.rules, Format: c.format}.ParseRules()
			same(t, err, nil)
			same(t, got, c.want)
		})
	}
}

func TestBadRulesAreNamed(t *testing.T) {
	for cause, object := range map[string]qoe.ManagementObject{
		"qoe: Rules":                    {},
		"no postReceptionReport":        {Rules: "<associatedProcedureDescription/>"},
		"no serviceURI":                 {Rules: "<postReceptionReport><serviceURI/></postReceptionReport>"},
		`offsetTime "-1"`:               {Rules: rulesWith(`offsetTime="-1"`)},
		`randomTimePeriod "long"`:       {Rules: rulesWith(`randomTimePeriod="long"`)},
		`samplePercentage "100.1"`:      {Rules: rulesWith(`samplePercentage="100.1"`)},
		`forceTimeIndependence "maybe"`: {Rules: rulesWith(`forceTimeIndependence="maybe"`)},
		`reportInterval "P"`:            {Rules: rulesWith(`reportInterval="P"`)},
		`Format "JSON"`:                 {Rules: rulesWith(""), Format: "JSON"},
	} {
		if _, err := object.ParseRules(); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("error %v does not say %s", err, cause)
		}
	}
}

func FuzzParseRules(f *testing.F) {
	f.Add(rulesWith(`offsetTime="5" randomTimePeriod="99999999999999999999" samplePercentage="+.5" reportInterval="P1DT2S"`))
	f.Add("<associatedProcedureDescription>" + rulesWith(`reportType="StaR-only"`) + "</associatedProcedureDescription>")
	f.Fuzz(func(t *testing.T, document string) {
		r, err := qoe.ManagementObject{Rules: document}.ParseRules()
		inRange := r.SamplePercentage >= 0 && r.SamplePercentage <= 100 && min(r.OffsetTime, r.RandomTimePeriod, r.ReportInterval) >= 0
		if err == nil && (len(r.Servers) == 0 || !inRange) {
			t.Fatalf("accepted %+v", r)
		}
	})
}
