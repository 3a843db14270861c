package qoe_test

import (
	"strings"
	"testing"

	"github.com/go-mbms/mbms/report/qoe"
)

var allMetrics = []string{
	"Rebuffering_Duration", "Initial_Buffering_Duration", "Content_Access_Time", "Network_Resource", "Object_Loss",
	"Distribution_of_Symbol_Count_Underrun", "Corruption_Duration", "Successive_Loss", "Framerate_Deviation",
	"Jitter_Duration", "Framerate", "Codec_Info", "Codec_ProfileLevel", "Codec_ImageSize", "Average_Codec_Bitrate",
	"SyncLoss_Duration",
}

var everything = "metrics={" + strings.Join(allMetrics, "|") + "}"

// 8.3.2.1: an unknown name is ignored, and the others are still reported.
func TestKnownMetricsAreKeptAndUnknownOnesIgnored(t *testing.T) {
	same(t, specs(t, everything+";rate=End")[0].Metrics(), allMetrics)
	same(t, specs(t, "metrics={Future|Object_Loss|Object};rate=End;X=1;7.5")[0].Metrics(), []string{"Object_Loss"})
	same(t, specs(t, "metrics={Future};rate=End")[0].Metrics(), nil)
}

// 8.3.2.1 has End and Periodic. Its grammar also lets a number through.
func TestRateIsEndUnlessPeriodic(t *testing.T) {
	for rate, want := range map[string]bool{";rate=Periodic": true, ";RATE=periodic": true, ";rate=End": false, ";rate=30": false, "": false} {
		if got := specs(t, "metrics={Object_Loss}"+rate)[0].Periodic(); got != want {
			t.Errorf("%q: Periodic = %v", rate, got)
		}
	}
}

func TestLinesAsReallyWrittenMeanTheSame(t *testing.T) {
	const names = "Object_Loss|Distribution_of_Symbol_Count_Underrun"
	clean := specs(t, "metrics={"+names+"};rate=End;range:npt=60-90.5;resolution=20")[0]
	for _, line := range []string{
		"a=3GPP-QoE-Metrics:metrics={" + names + "};rate=End;range:npt=60-90.5;resolution=20\r\n",
		"\ufeff3gpp-qoe-metrics: Metrics = { " + names + " } ; Rate=end ; Range:NPT=60-90.5 ; Resolution=20;\x00",
		"metrics={Object_Loss|\r\n   Distribution_of_Symbol_Count Underrun };rate=End;range=npt=60-90.5;resolution=20",
		`"resolution=20;range:npt=0:01:00-0:01:30.5;metrics={` + names + `}"`,
		"metrics={" + names + "};range:smpte=0:01:00-0:01:30:15;resolution=20",
		"metrics={" + names + "};range:smpte-25=0:01:00-0:01:30:12.5;resolution=20",
		"metrics={" + names + "};range:npt=60-90.5;resolution=20;T=0;B=-10;S=1;Y=0;JT=100;ST=100;D=a;T=On",
	} {
		if got := specs(t, line); len(got) != 1 || !got[0].Equal(clean) {
			t.Errorf("%q gives %v, which is not %v", line, got, clean)
		}
	}
	for _, other := range []string{"N=1", "FR=1.0", "JT=1", "ST=1", "T=1", "B=-1", "S=2", "Y=1", "Z=1", "rate=Periodic"} {
		if specs(t, clean.String()+";"+other)[0].Equal(clean) {
			t.Errorf("%s makes no difference", other)
		}
	}
}

func TestSeveralSpecsShareALineOrHaveOneEach(t *testing.T) {
	for _, between := range []string{",", " , ", "\n", "\r\na=3GPP-QoE-Metrics:"} {
		var got [][]string
		for _, spec := range specs(t, "metrics={Framerate};rate=End"+between+"metrics={Codec_Info};rate=End") {
			got = append(got, spec.Metrics())
		}
		same(t, got, [][]string{{"Framerate"}, {"Codec_Info"}})
	}
	same(t, len(specs(t, " \r\n")), 0)
}

func TestABadSpecIsNamedAndSparesTheOthers(t *testing.T) {
	const underrun = "metrics={Distribution_of_Symbol_Count_Underrun};"
	for bad, cause := range map[string]string{
		"rate=End":                               "no metrics",
		"metrics={Framerate;rate=End":            "braces",
		underrun + "metrics={Framerate}":         "more than one metrics",
		underrun + "resolution=-1":               `resolution "-1"`,
		underrun + "N=1.5":                       `N "1.5"`,
		underrun + "FR=NaN":                      `FR "NaN"`,
		underrun + "JT=":                         `JT ""`,
		underrun + "ST=x":                        `ST "x"`,
		underrun + "T=top":                       `T "top"`,
		underrun + "S=0":                         `S "0"`,
		underrun + "B=1":                         "B=1 is above top T=0",
		underrun + "Y=5;Z=4":                     "Y=5 is above maximum Z=4",
		underrun + "range:npt=9-3":               "does not end after",
		underrun + "range:npt=-":                 "start-end",
		underrun + "range:npt=1:2-":              "not a play time",
		underrun + "range:npt=0-x":               "not a play time",
		underrun + "range:smpte=5-":              "not a time code",
		underrun + "range:clock=2030-":           "not a UTC time",
		underrun + "range:bytes=0-9":             "not an npt",
		underrun + "range:npt=0-1;range:npt=2-3": "more than one range",
	} {
		got, err := qoe.ParseSpecs(bad + ",metrics={Object_Loss}")
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: error %v does not say %q", bad, err, cause)
		}
		if len(got) != 1 || got[0].String() != "metrics={Object_Loss}" {
			t.Errorf("%q: kept %v", bad, got)
		}
	}
}

func TestUnmarshalTextTakesOneSpecAtMost(t *testing.T) {
	spec := specs(t, everything)[0]
	for _, bad := range []string{"rate=End", everything + "," + everything} {
		if err := spec.UnmarshalText([]byte(bad)); err == nil || len(spec.Metrics()) != len(allMetrics) {
			t.Errorf("%q: error %v, metrics %v", bad, err, spec.Metrics())
		}
	}
	if err := spec.UnmarshalText(nil); err != nil || !spec.Equal(qoe.Spec{}) {
		t.Errorf("empty text gives %v, %v", spec, err)
	}
}

// Whatever is accepted can be saved as text, and can be measured by.
func FuzzParseSpecs(f *testing.F) {
	f.Add("a=3GPP-QoE-Metrics:" + everything + ";rate=Periodic;range:npt=1-4.5;resolution=1;N=200;FR=25.0;JT=5;ST=5")
	f.Add("metrics={Distribution_of_Symbol_Count_Underrun };rate=End;T=+2;B=-99999999999;S=3;Y=1;Z=99999999999999999999")
	f.Add("metrics={Framerate|\r\n Codec_Info};range:smpte-25=0:0:1-0:0:2:03.5,metrics={Jitter_Duration};resolution=9999999999999")
	f.Add(everything + ";range:clock=20300101T000001.5Z-20300101T000003Z")
	session := randomSession(1, 150)
	f.Fuzz(func(t *testing.T, line string) {
		list, _ := qoe.ParseSpecs(line)
		for _, spec := range list {
			var again qoe.Spec
			text, _ := spec.MarshalText()
			if err := again.UnmarshalText(text); err != nil || again != spec {
				t.Fatalf("%q comes back as %q, %v", text, again, err)
			}
		}
		m := qoe.NewMeter(start, qoe.Config{Session: list, Media: videoAndAudio, Range: line})
		feed(t, m, session...)
		wellFormed(t, finish(t, restored(t, m), session[len(session)-1].at))
	})
}
