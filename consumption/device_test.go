package consumption_test

import (
	"encoding/xml"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/unicast"
)

const (
	none      = consumption.None
	broadcast = consumption.Broadcast
	onUnicast = consumption.Unicast

	serverA, serverB, serverC = "http://a.example/", "http://b.example/", "http://c.example/"
)

var (
	start = time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)
	news  = consumption.Service{ID: "urn:example:news", Areas: []uint32{7, 5, 9}}
)

// draws is a backoff.Random that gives what a test lists, and then zeros.
type draws struct {
	delays  []int // percent of the period
	samples []float64
	servers []int
}

func next[T any](list *[]T) (first T) {
	if len(*list) > 0 {
		first, *list = (*list)[0], (*list)[1:]
	}
	return first
}

func (d *draws) Delay(period time.Duration) time.Duration {
	return period / 100 * time.Duration(next(&d.delays))
}
func (d *draws) Sample() float64  { return next(&d.samples) }
func (d *draws) Server(n int) int { return next(&d.servers) % n }

type sais struct {
	List []uint32 `xml:"MBMS-SAI"`
}

type saiLists struct {
	Intra        sais   `xml:"intraFreq-SAI"`
	Inter        []sais `xml:"interFreq-SAI"`
	Intersection sais   `xml:"intersection-SAI"`
}

// posted is a request, with its body as encoding/xml reads it.
type posted struct {
	request *unicast.Request
	second  int // when it left

	XMLName   xml.Name  `xml:"urn:3gpp:metadata:2014:MBMS:consumptionreport consumptionReport"`
	ServiceID string    `xml:"serviceId,attr"`
	ClientID  *string   `xml:"clientId,attr"`
	Type      int       `xml:"consumptionType,attr"`
	Time      time.Time `xml:"reportTime,attr"`
	CGI       *string   `xml:"locationCGI"`
	ECGI      *string   `xml:"locationECGI"`
	SAI       *saiLists `xml:"locationSAI"`
	Version   string    `xml:"urn:3gpp:metadata:2009:MBMS:schemaVersion schemaVersion"`
}

// device is a host that does its duties to a Reporter, on a clock of its own.
type device struct {
	*consumption.Reporter
	t      testing.TB
	config consumption.Config
	link   *unicast.Link
	now    time.Time
	// respond answers a request at once, or with nil leaves it in flight.
	respond   func(p posted) *unicast.Outcome
	posts     []posted
	cancelled []unicast.ID
	results   []consumption.Result
}

func status(code int, header ...string) *unicast.Outcome {
	outcome := &unicast.Outcome{Status: code, Header: http.Header{}}
	if len(header) > 0 {
		outcome.Header.Set(header[0], header[1])
	}
	return outcome
}

func newDevice(t testing.TB, config consumption.Config) *device {
	d := &device{t: t, now: start, link: config.Link}
	if d.link == nil {
		d.link = unicast.NewLink(unicast.Config{})
	}
	if config.Random == nil {
		config.Random = &draws{}
	}
	config.Link = d.link
	config.Notify = func(_ time.Time, result consumption.Result) { d.results = append(d.results, result) }
	d.config, d.Reporter = config, consumption.New(config)
	d.script()
	return d
}

// watching returns a device that began to consume a broadcast at the start, and
// has not been polled.
func watching(t testing.TB, config consumption.Config, description adpd.ConsumptionReport) *device {
	d := newDevice(t, config)
	d.update(description, news)
	d.Consume(d.now, broadcast)
	return d
}

// script sets the next answers. All after them are 200.
func (d *device) script(answers ...*unicast.Outcome) {
	d.respond = func(posted) *unicast.Outcome {
		if len(answers) == 0 {
			return status(200)
		}
		return next(&answers)
	}
}

func (d *device) update(description adpd.ConsumptionReport, service consumption.Service) {
	if description.ServiceURIs == nil {
		description.ServiceURIs = []string{serverA}
	}
	d.Update(d.now, &description, service)
}

func (d *device) locate(location consumption.Location) {
	d.t.Helper()
	if err := d.Locate(d.now, location); err != nil {
		d.t.Fatal(err)
	}
}

// poll sends and answers all that is due now.
func (d *device) poll() (next time.Time) {
	d.t.Helper()
	for {
		next = d.Poll(d.now)
		if !next.IsZero() && !next.After(d.now) {
			d.t.Fatalf("Poll at %v asks to be called at %v", d.now, next)
		}
		if d.link.InFlight() > 1 {
			d.t.Fatalf("%d requests in flight", d.link.InFlight())
		}
		send, cancel := d.link.Take()
		d.cancelled = append(d.cancelled, cancel...)
		if len(send) == 0 {
			return next
		}
		p := posted{request: send[0], second: seconds(d.now)}
		if err := xml.Unmarshal(p.request.Body, &p); err != nil {
			d.t.Fatalf("%v\n%s", err, p.request.Body)
		}
		d.posts = append(d.posts, p)
		if outcome := d.respond(p); outcome != nil {
			d.answer(outcome)
		}
	}
}

// answer ends the latest request.
func (d *device) answer(outcome *unicast.Outcome) bool {
	return d.link.Deliver(d.now, unicast.Piece{ID: d.posts[len(d.posts)-1].request.ID, Outcome: outcome})
}

// until lets time pass, and polls only when Poll asks for it.
func (d *device) until(second int) *device {
	d.t.Helper()
	end := at(second)
	for next := d.poll(); !next.IsZero() && !next.After(end); next = d.poll() {
		d.now = next
	}
	d.now = end
	return d
}

func (d *device) consume(bearer consumption.Bearer) { d.Consume(d.now, bearer) }

func (d *device) setUp(up bool) {
	if d.link.SetUp(d.now, up); up {
		d.Resume(d.now)
	}
}

func at(second int) time.Time { return start.Add(time.Duration(second) * time.Second) }
func seconds(t time.Time) int { return int(t.Sub(start) / time.Second) }

// sent checks each request so far, as "type@second". Its reportTime follows in
// brackets if that differs, and then the server if that is not serverA.
func (d *device) sent(want string) {
	d.t.Helper()
	d.poll()
	var got []string
	for _, p := range d.posts {
		line := fmt.Sprintf("%d@%d", p.Type, p.second)
		if seconds(p.Time) != p.second {
			line += fmt.Sprintf("(%d)", seconds(p.Time))
		}
		if p.request.URL != serverA {
			line += ">" + strings.NewReplacer("http://", "", ".example/", "").Replace(p.request.URL)
		}
		got = append(got, line)
	}
	if line := strings.Join(got, " "); line != want {
		d.t.Errorf("sent %q\n want %q", line, want)
	}
}

// fates checks the cause in each result so far. It is nil for a report that was accepted.
func (d *device) fates(want ...error) {
	d.t.Helper()
	var got []error
	for _, result := range d.results {
		got = append(got, result.Err)
	}
	if !cmp.Equal(got, want, cmpopts.EquateErrors()) {
		d.t.Errorf("results %v\n want %v", got, want)
	}
}

func same[T any](t testing.TB, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

// inCell returns a location whose MBMS cell and primary cell differ.
func inCell(n int) consumption.Location {
	cell := func(role int) consumption.Cell {
		return consumption.Cell{CGI: fmt.Sprintf("001010001%02X%02X", role, n), ECGI: fmt.Sprintf("00101000%02X%02X", role, n)}
	}
	return consumption.Location{MBMSCell: cell(0xB), ServingCells: []consumption.Cell{cell(1), cell(2)}}
}

func inAreas(intra ...uint32) consumption.Location {
	return consumption.Location{SIB15: &consumption.SIB15{IntraFrequency: intra}}
}
