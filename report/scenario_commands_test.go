package report_test

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/report/qoe"
	"github.com/go-mbms/mbms/unicast"
)

// script is a device in the hands of a scenario. Times are seconds, sessions are
// named by their sessionId, and the server x is http://x/.
type script struct {
	*device
	now       time.Time
	draws     draws
	ids       map[string]int64
	options   map[string]map[string]string // of each session
	answers   map[string][]string          // of each server, in turn
	hung      *unicast.Request
	output    []string
	documents map[string]bool
}

// repairConnection is the connection of every repair.
const repairConnection = 1 << 40

// draws gives the scripted numbers in turn, and then half the period, 50 and the
// first server.
type draws map[string][]float64

func (d draws) next(purpose string, otherwise float64) float64 {
	if len(d[purpose]) == 0 {
		return otherwise
	}
	first := d[purpose][0]
	d[purpose] = d[purpose][1:]
	return first
}

func (d draws) Sample() float64 { return d.next("sample", 50) }
func (d draws) Server(int) int  { return int(d.next("server", 0)) }
func (d draws) Delay(period time.Duration) time.Duration {
	return min(at(d.next("delay", period.Seconds()/2)).Sub(epoch), period)
}

func newScript(t *testing.T) *script {
	s := &script{device: &device{t: t}, documents: map[string]bool{}}
	s.do(parseCommand("new"))
	return s
}

func (s *script) number(text string) float64 {
	n, err := strconv.ParseFloat(cmp.Or(text, "0"), 64)
	check(s.t, err)
	return n
}

func (s *script) duration(text string) time.Duration { return at(s.number(text)).Sub(epoch) }

func newLink() *unicast.Link {
	return unicast.NewLink(unicast.Config{Allow: func(u *url.URL) bool { return u.Host != "forbidden" }})
}

func (s *script) do(c command) {
	option := func(key string) int { return int(s.number(c.options[key])) }
	switch c.name {
	case "new": // a new device at time 0
		*s = script{
			device: s.device, now: epoch, draws: draws{}, ids: map[string]int64{}, output: s.output, documents: s.documents,
			options: map[string]map[string]string{}, answers: map[string][]string{},
		}
		s.device = newDevice(s.t, report.Config{
			Link: newLink(), Random: s.draws,
			MaxPending: option("max-pending"), MaxFiles: option("max-files"), MaxRetries: option("max-retries"),
		})
	case "draws": // delay=, sample= and server= list the next draws
		for purpose, list := range c.options {
			for text := range strings.SplitSeq(list, ",") {
				s.draws[purpose] = append(s.draws[purpose], s.number(text))
			}
		}
	case "server": // its next answers, as for [script.outcome]
		s.answers[c.words[0]] = c.words[1:]
	case "answer": // the POST that a server left hanging
		s.answer(s.now, s.hung, s.outcome(c.words[0]))
	case "until": // poll at each deadline up to a time
		end := at(s.number(c.words[0]))
		for next := s.settle(); !next.IsZero() && !next.After(end); next = s.settle() {
			s.now = next
		}
		s.now = end
	case "clock": // jump to a time
		s.now = at(s.number(c.words[0]))
	case "shift": // the clock is set forward by so many seconds, and the Reporter is told
		step := s.duration(c.words[0])
		s.now = s.now.Add(step)
		s.config.Link.Shift(step)
		s.Shift(step)
	case "off": // the device is off until a time, to which the script must then go
		s.Off(s.now, at(s.number(c.words[0])))
	case "down":
		s.config.Link.SetUp(s.now, false)
	case "up":
		s.config.Link.SetUp(s.now, true)
		s.Resume(s.now)
	case "restart":
		s.config.Link = newLink()
		s.reload()
		s.Resume(s.now)
	case "manage":
		s.printError(s.SetManagementObject(s.now, managementObject(c.options)))
	case "cancel-occurrence":
		s.CancelOccurrence(s.now, int64(option("service")), int64(option("occurrence")))
	case "cancel-file":
		s.CancelFile(s.now, int64(option("service")), c.words[0], "")
	case "status":
		s.printStatus(c.words)
	default:
		s.tell(c.words[0], c)
	}
}

// tell does the commands whose first word is a session.
func (s *script) tell(name string, c command) {
	session, now := s.session(name), s.now
	if text, ok := c.options["at"]; ok {
		now = at(s.number(text))
	}
	switch c.name {
	case "open": // the options are those of [script.params], and after= for the session before
		s.options[name] = c.options
		s.ids[name] = s.OpenAfter(now, s.params(name), s.ids[c.options["after"]]).ID()
	case "update": // options that are left out stay as they were
		maps.Copy(s.options[name], c.options)
		session.Update(now, s.params(name))
	case "receive": // files arrive whole
		for _, uri := range c.words[1:] {
			receive(session, now, uri, "")
		}
	case "lose": // a file's transmission ends, with 3 symbols of a block of 5
		session.Tally(now, report.File{URI: c.words[1], Size: 5000, FailedBlocks: []qoe.Block{{Received: 3, Total: 5}}})
	case "amend":
		s.print("corrected: %t", session.Amend(now, report.File{URI: c.words[1], Received: true}))
	case "acknowledge":
		session.Acknowledge(now, report.File{URI: c.words[1]})
	case "cell":
		s.printError(session.Observe(now, qoe.CellChanged{ID: c.words[1]}))
	case "playing":
		s.printError(session.Observe(now, qoe.Playing{}))
	case "stalled":
		s.printError(session.Observe(now, qoe.Stalled{}))
	case "packet":
		s.printError(session.Observe(now, qoe.FirstPacket{}))
	case "dash-metrics":
		s.print("measure %q", session.DASHMetrics())
	case "dash-report":
		s.printError(session.AddDASHReport(now, []byte(c.words[1])))
	case "complete":
		session.Complete(now)
	case "await-repair":
		session.AwaitRepair(now)
	case "start-repair":
		session.RepairStarted(now)
	case "finish-repair":
		session.RepairFinished(now, repairConnection, false)
	case "drop-repair": // it ends without a request
		session.RepairFinished(now, 0, false)
	case "release":
		session.Release(now)
	default:
		s.t.Fatalf("unknown command %q", c.name)
	}
}

var typeNames = []string{adpd.RAck: "RAck", adpd.StaR: "StaR", adpd.StaRAll: "StaR-all", adpd.StaROnly: "StaR-only"}

// params defaults to service 1, the server x, and a back-off of exactly 10 s. A
// session with no type, or the type none, has no postReceptionReport.
func (s *script) params(name string) report.Params {
	o := s.options[name]
	p := report.Params{
		Service: int64(s.number(cmp.Or(o["service"], "1"))), Occurrence: int64(s.number(o["occurrence"])),
		SessionID: cmp.Or(o["id"], name), AckOnly: o["ack-only"] == "true", APN: o["apn"], ADPD: &adpd.Description{},
		QoE: qoe.Config{Session: specs(s.t, metricsLine(o))},
	}
	if end := s.number(o["end"]); end != 0 {
		p.End = at(end)
	}
	rules := adpd.ReceptionReport{
		OffsetTime: s.duration(cmp.Or(o["offset"], "10")), RandomTimePeriod: s.duration(o["period"]),
		SamplePercentage: adpd.Percent(s.number(cmp.Or(o["sample"], "100"))), ReportInterval: s.duration(o["interval"]),
		ForceTimeIndependence: o["independent"] == "true",
	}
	for server := range strings.SplitSeq(cmp.Or(o["servers"], "x"), ",") {
		if server != "none" {
			rules.ServiceURIs = append(rules.ServiceURIs, "http://"+server+"/")
		}
	}
	for kind, typeName := range typeNames {
		if o["type"] == typeName {
			rules.Type, p.ADPD.ReceptionReport = adpd.ReportType(kind), &rules
		}
	}
	if metrics := o["dash"]; metrics != "" {
		share := adpd.Percent(s.number(cmp.Or(o["dash-sample"], "100")))
		p.ADPD.DASHQoE = &adpd.DASHQoE{Metrics: strings.Split(metrics, ","), SamplePercentage: share}
	}
	return p
}

func metricsLine(o map[string]string) string {
	if o["metrics"] == "" {
		return ""
	}
	line := fmt.Sprintf("metrics={%s};rate=%s", o["metrics"], cmp.Or(o["rate"], "End"))
	if o["resolution"] != "" {
		line += ";resolution=" + o["resolution"]
	}
	return line
}

// managementObject defaults to the server m, and a back-off of exactly 20 s.
func managementObject(o map[string]string) qoe.ManagementObject {
	return qoe.ManagementObject{
		Enabled: o["type"] != "none", APN: o["apn"], Format: o["format"], Session: metricsLine(o),
		Rules: fmt.Sprintf(`<postReceptionReport reportType=%q offsetTime=%q samplePercentage=%q reportInterval=%q>`+
			`<serviceURI>http://%s/</serviceURI></postReceptionReport>`,
			o["type"], cmp.Or(o["offset"], "20"), cmp.Or(o["sample"], "100"), cmp.Or(o["interval"], "0"), cmp.Or(o["server"], "m")),
	}
}
