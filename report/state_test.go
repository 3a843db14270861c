package report_test

import (
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/report/qoe"
)

// busyState returns a saved Reporter that has something in every part.
func busyState(t testing.TB) []byte {
	d, p := newDevice(t, report.Config{}), params(adpd.StaRAll)
	check(t, d.SetManagementObject(epoch, managementObject(map[string]string{"type": "StaR"})))
	p.ADPD.DASHQoE, p.QoE.Session = &adpd.DASHQoE{}, specs(t, "metrics={Object_Loss};rate=Periodic;resolution=10")
	*p.ADPD.ReceptionReport = adpd.ReceptionReport{
		Type: adpd.StaRAll, ServiceURIs: []string{serverURL}, OffsetTime: time.Hour,
		ReportInterval: time.Minute, SamplePercentage: adpd.Percent(99.9),
	}
	s := d.Open(epoch, p)
	receive(s, epoch, "first", digest)
	check(t, s.AddDASHReport(epoch, []byte("<a/>")))
	s.Tally(at(70), report.File{URI: "second", FailedBlocks: []qoe.Block{{Received: 3, Total: 5}}})
	s.AwaitRepair(at(70))
	receive(d.Open(at(70), params(adpd.RAck)), at(70), "third", "")
	return d.reload()
}

func TestDamagedStateIsRefusedWithItsCause(t *testing.T) {
	saved := string(busyState(t))
	for _, test := range []struct{ old, new, cause string }{
		{`{"lastId"`, `["lastId"`, "invalid character"},
		{`"lastId":2`, `"lastId":1`, "out of order"},
		{`"lastId":2`, `"lastId":-1`, "out of range"},
		{`"sessions":[`, `"sessions":[null,`, "missing"},
		{`"queue":[`, `"queue":[null,`, "report 0: missing"},
		{`"enabled":true`, `"enabled":true,"format":"JSON"`, "Format"},
		{`"repair":1`, `"repair":7`, "stage"},
		{`"repair":1`, `"released":true`, "stage"},
		{`"repair":1`, `"completed":true`, "report interval"},
		{`"urn:example:news"`, `"\u0001"`, "serviceId"},
		{`"meter":`, `"other":`, "no meter"},
		{`"rules":{"type":2`, `"rules":{"type":9`, "ReportType"},
		{`"number":`, `"number":-`, "sampling draw"},
		{`"own":{`, `"own":{"closed":true,`, "before the end"},
		{`"uri":"first"`, `"uri":"%"`, "fileURI"},
		{`Cfg==`, `Cfh==`, "digest"},
		{`"session":2`, `"session":3`, "session 3 asks for no such report"},
		{`"session":1,"type":2`, `"session":1,"type":9`, "ReportType"},
		{`"session":1,"type":2`, `"session":1,"type":0`, "do not fit"},
		{`"open":true`, `"open":true,"type":1`, "open without a cause"},
		{`"open":true`, `"open":true,"retries":-1`, "retry"},
		{`"name":"sessionStopTime"`, `"name":"a b"`, "bad attribute"},
		{`"name":"sessionStopTime"`, `"name":"sessionStartTime"`, "bad attribute"},
	} {
		r, err := report.Restore(report.Config{}, []byte(strings.Replace(saved, test.old, test.new, 1)))
		if r != nil || err == nil || !strings.Contains(err.Error(), test.cause) {
			t.Errorf("%s as %s: got %v, want %q", test.old, test.new, err, test.cause)
		}
	}
}

// Whatever Restore accepts can be run to its end, and sends well-formed reports.
func FuzzRestore(f *testing.F) {
	f.Add(busyState(f))
	f.Add([]byte("{}"))
	f.Fuzz(func(t *testing.T, saved []byte) {
		d := newDevice(t, report.Config{})
		var err error
		if d.Reporter, err = report.Restore(d.config, saved); err != nil {
			return
		}
		d.Resume(at(100))
		for id := range int64(4) {
			s := d.Session(id)
			receive(s, at(200), "more", "")
			s.Amend(at(200), report.File{URI: "second", Received: true})
			s.RepairFinished(at(200), 1, false)
			s.Release(at(300))
		}
		for _, request := range d.flush(at(1e6)) {
			parse(t, parts(t, request)[0].body)
		}
	})
}
