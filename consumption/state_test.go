package consumption_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/unicast"
)

func (d *device) save() []byte {
	d.t.Helper()
	data, err := json.Marshal(d.Reporter)
	if err != nil {
		d.t.Fatal(err)
	}
	return data
}

// restore replaces the Reporter with one made from its saved state.
func (d *device) restore() {
	d.t.Helper()
	var err error
	data := d.save()
	if d.Reporter, err = consumption.Restore(d.config, data); err != nil {
		d.t.Fatalf("%v\n%s", err, data)
	}
}

// wander puts a device through random events and answers, and calls between
// after each event.
func (d *device) wander(seed uint64, steps int, between func()) {
	r := rand.New(rand.NewPCG(seed, 0))
	d.respond = func(posted) *unicast.Outcome {
		return []*unicast.Outcome{status(500), status(307, "Location", serverC), status(200)}[min(r.IntN(8), 2)]
	}
	for step := range steps {
		switch n := r.IntN(40); {
		case step == 0 || n < 5:
			d.update(adpd.ConsumptionReport{
				ServiceURIs: []string{serverA, serverB, serverC}[r.IntN(2):], Location: adpd.LocationType(r.IntN(4)),
				RandomTimePeriod: time.Duration(r.IntN(2)) * time.Minute, ReportInterval: time.Duration(r.IntN(3)) * time.Minute,
				SamplePercentage: adpd.Percent(float64(60 + 20*r.IntN(3))), ReportClientID: r.IntN(2) == 0,
			}, consumption.Service{ID: news.ID, Areas: news.Areas, MooD: r.IntN(4) == 0})
		case n < 6:
			d.Update(d.now, nil, news)
		case n < 10:
			d.setUp(n > 6)
		case n < 13:
			d.locate(consumption.Location{})
		case n < 25:
			here := inCell(r.IntN(2))
			here.SIB15 = &consumption.SIB15{
				IntraFrequency: []uint32{r.Uint32N(9), 7}, InterFrequency: [][]uint32{{r.Uint32N(9)}}, Neighbours: []uint32{r.Uint32N(9)},
			}
			d.locate(here)
		default:
			d.consume(consumption.Bearer(r.IntN(3)))
		}
		between()
		d.until(seconds(d.now) + r.IntN(90))
	}
}

// transcript is every request and result, in full.
func (d *device) transcript() (lines []string) {
	for _, p := range d.posts {
		lines = append(lines, fmt.Sprintf("%d %s %s", p.second, p.request.URL, p.request.Body))
	}
	for _, result := range d.results {
		lines = append(lines, fmt.Sprint(result))
	}
	return lines
}

func TestARestoredReporterSendsTheSameRequests(t *testing.T) {
	seeds := uint64(20)
	if testing.Short() {
		seeds = 3
	}
	for seed := range seeds {
		steady := newDevice(t, consumption.Config{Random: backoff.Seeded(seed), ClientID: "15550100"})
		steady.wander(seed, 150, func() {})
		restarted := newDevice(t, consumption.Config{Random: backoff.Seeded(seed), ClientID: "15550100"})
		restarted.wander(seed, 150, restarted.restore)
		if same(t, restarted.transcript(), steady.transcript()); t.Failed() || len(steady.posts) == 0 {
			t.Fatalf("seed %d, with %d requests", seed, len(steady.posts))
		}
	}
}

func TestAReportInFlightIsSentAgainAfterARestart(t *testing.T) {
	description := window(0, 100)
	description.ServiceURIs = []string{serverA, serverB}
	d := watching(t, consumption.Config{Random: &draws{delays: []int{10, 40}, servers: []int{1}}}, description)
	d.script(nil)
	d.until(20)
	d.link = unicast.NewLink(unicast.Config{})
	d.config.Link, d.now = d.link, at(1_000)
	d.restore()
	d.Resume(d.now)
	d.until(2_000).sent("1@10(0)>b 1@1040(0)>b")
	same(t, d.posts[1].request.Body, d.posts[0].request.Body)
	d.fates(nil)
}

func TestDamagedStateIsRefused(t *testing.T) {
	here := inCell(1)
	here.SIB15 = inAreas(1, 5).SIB15
	good := string(located(t, bySAI, news, here).save())
	for _, c := range []struct{ from, to, cause string }{
		{good, good[:len(good)/2], "unexpected end"},
		{good, "null", "unknown version 0"},
		{`"bearer":1`, `"bearer":3`, "unknown bearer 3"},
		{`"bearer":1`, `"bearer":0`, "sampling draw without a start"},
		{`"span":1,"draw"`, `"span":9223372036854775807,"draw"`, "starts"},
		{`"made":true`, `"made":true,"number":100`, "draw is out of range"},
		{good, `{"version":1,"backlog":{"active":true}}`, "backlog without reports"},
		{good, `{"version":1,"backlog":{"pausedUntil":"2030-01-01T00:00:00Z"}}`, "without a backlog"},
		{`"sampled":true`, `"sampled":false`, "interval without a start"},
		{good, `{"version":1,"queue":[{}]}`, "without a description"},
		{`[5,7,9]`, `[9,7,5]`, "out of order"},
		{`"ecgi":"`, `"ecgi":"\u0000`, "ECGI"},
		{`"type":1`, `"type":11`, "report 0"},
		{`"span":1,"timer"`, `"span":2,"timer"`, "report 0"},
		{`"running":true`, `"running":false`, "report 0"},
		{`"intersection":[`, `"intersection":[` + strings.Repeat("1,", 64), "65 SAIs"},
	} {
		_, err := consumption.Restore(consumption.Config{}, []byte(strings.Replace(good, c.from, c.to, 1)))
		if err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%.40s: error %v does not say %q", c.to, err, c.cause)
		}
	}
}

// Whatever is accepted sends well-formed reports, and can be saved again.
func FuzzRestore(f *testing.F) {
	for seed := range uint64(4) {
		d := newDevice(f, consumption.Config{Random: backoff.Seeded(seed)})
		d.wander(seed, 20, func() {})
		f.Add(d.save())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		d := newDevice(t, consumption.Config{})
		var err error
		if d.Reporter, err = consumption.Restore(d.config, data); err != nil {
			return
		}
		d.until(1_000).Resume(d.now)
		d.consume(onUnicast)
		d.locate(inAreas(5))
		d.until(1_100).restore()
		d.wander(1, 3, func() {})
	})
}
