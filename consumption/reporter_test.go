package consumption_test

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/internal/sharedtest"
)

var everyMinute = adpd.ConsumptionReport{ReportInterval: time.Minute, Location: adpd.ECGI}

// The numbers are the types of 9.4A.5, and zero is no report. The rows with
// MooD are the exceptions that 9.4A.2 lists.
func TestEveryStateAgainstEveryEvent(t *testing.T) {
	events := []struct {
		name   string
		happen func(*device)
	}{
		{"stop", func(d *device) { d.consume(none) }},
		{"broadcast", func(d *device) { d.consume(broadcast) }},
		{"unicast", func(d *device) { d.consume(onUnicast) }},
		{"interval", func(d *device) { d.until(60) }},
		{"new cell", func(d *device) { d.locate(inCell(2)) }},
		{"same cell", func(d *device) { d.locate(inCell(1)) }},
	}
	for _, row := range []struct {
		mood  bool
		state consumption.Bearer
		want  [6]int
	}{
		{false, none, [6]int{0, 1, 7, 0, 0, 0}},
		{false, broadcast, [6]int{3, 0, 4, 5, 6, 0}},
		{false, onUnicast, [6]int{8, 2, 0, 9, 10, 0}},
		{true, none, [6]int{0, 1, 0, 0, 0, 0}},
		{true, broadcast, [6]int{3, 0, 3, 5, 6, 0}},
		{true, onUnicast, [6]int{0, 1, 0, 0, 0, 0}},
	} {
		for i, event := range events {
			t.Run(fmt.Sprintf("MooD %v/%v/%s", row.mood, row.state, event.name), func(t *testing.T) {
				d := newDevice(t, consumption.Config{})
				d.update(everyMinute, consumption.Service{ID: news.ID, MooD: row.mood})
				d.locate(inCell(1))
				d.consume(row.state)
				d.until(10).posts = nil
				event.happen(d)
				if row.want[i] == 0 {
					d.sent("")
					return
				}
				d.sent(fmt.Sprintf("%d@%d", row.want[i], seconds(d.now)))
				for _, p := range d.posts {
					same(t, d.results[len(d.results)-1],
						consumption.Result{ServiceID: news.ID, Type: consumption.Type(row.want[i]), Time: d.now, Server: serverA})
					t.Run("schema", func(t *testing.T) { sharedtest.Validate(t, "consumptionreport.xsd", p.request.Body) })
				}
			})
		}
	}
}

// 9.4A.2: nothing is reported without a description.
func TestADescriptionThatComesLateCausesAStart(t *testing.T) {
	d := newDevice(t, consumption.Config{})
	d.consume(onUnicast)
	d.locate(inCell(1))
	d.until(100).sent("")
	same(t, d.Bearer(), onUnicast)
	d.update(everyMinute, news)
	d.until(170).sent("7@100 9@160")
}

func TestAnUnknownBearerIsAStop(t *testing.T) {
	d := watching(t, consumption.Config{}, everyMinute)
	d.consume(7)
	d.sent("1@0 3@0")
	same(t, d.Bearer(), none)
}

// 9.4A.2, notes 1 and 2.
func TestTheReportInterval(t *testing.T) {
	update := func(interval time.Duration) func(*device) {
		return func(d *device) { d.update(adpd.ConsumptionReport{ReportInterval: interval}, news) }
	}
	for _, c := range []struct {
		name string
		at90 func(*device)
		want string
	}{
		{"runs on", func(d *device) { d.consume(broadcast) }, "5@120 5@180"},
		{"stops with consumption", func(d *device) { d.consume(none) }, "3@90"},
		{"is reset by a start", func(d *device) { d.consume(none); d.until(100).consume(broadcast) }, "3@90 1@100 5@160"},
		{"is reset by a transition", func(d *device) { d.consume(onUnicast) }, "4@90 9@150"},
		{"is reset by a move", func(d *device) { d.locate(inCell(2)) }, "6@90 5@150"},
		{"is not reset by a move that nobody asked about", func(d *device) { d.locate(inAreas(5)) }, "5@120 5@180"},
		{"is not reset by an update that keeps it", update(time.Minute), "5@120 5@180"},
		{"counts from an update that changes it", update(50 * time.Second), "5@140 5@190"},
		{"stops with an update that drops it", func(d *device) { update(0)(d); d.until(150).consume(none) }, "3@150"},
	} {
		t.Run(c.name, func(t *testing.T) {
			d := watching(t, consumption.Config{}, everyMinute)
			c.at90(d.until(90))
			d.until(200).sent("1@0 5@60 " + c.want)
		})
	}
}

func TestAnEventDoesNotHideAnOngoingReportThatWasDue(t *testing.T) {
	d := watching(t, consumption.Config{}, everyMinute)
	d.poll()
	d.now = at(70)
	d.consume(onUnicast)
	d.sent("1@0 5@70(60) 4@70")
}

func TestMooDThatArrivesInAnUpdate(t *testing.T) {
	d := newDevice(t, consumption.Config{})
	d.update(everyMinute, news)
	d.consume(onUnicast)
	d.until(10).update(everyMinute, consumption.Service{ID: news.ID, MooD: true})
	d.until(200).update(everyMinute, news)
	d.until(270).sent("7@0 7@200 9@260")
}

func TestIdle(t *testing.T) {
	d := watching(t, consumption.Config{}, adpd.ConsumptionReport{OffsetTime: time.Second})
	same(t, d.Idle(), false) // a report waits
	same(t, d.until(1).Idle(), true)
	d.update(everyMinute, news)
	same(t, d.Idle(), false) // the interval runs
	d.script(nil)
	d.consume(none)
	same(t, d.until(9).Idle(), false) // a report is in flight
	d.answer(status(200))
	same(t, d.Idle(), true)
	same(t, d.poll(), time.Time{})
}

// 9.4A.2: a device reports if its draw is below the percentage.
func TestOneSamplingDrawLastsFromAStartToItsStop(t *testing.T) {
	description := everyMinute
	description.SamplePercentage = adpd.Percent(25)
	d := watching(t, consumption.Config{Random: &draws{samples: []float64{25, 24.999, 99}}}, description)
	for i := range 3 {
		d.until(i*100 + 70).consume(onUnicast)
		d.locate(inCell(i))
		d.update(description, news)
		d.until(i*100 + 80).consume(none)
		d.until(i*100 + 100).consume(broadcast)
	}
	d.sent("1@100 5@160 4@170 10@170 8@180 1@300")
}

func sampling(percent float64) adpd.ConsumptionReport {
	return adpd.ConsumptionReport{ReportInterval: time.Minute, SamplePercentage: adpd.Percent(percent)}
}

// 9.2: an update overwrites samplePercentage. This device has drawn 40, and draws no more.
func TestANewSamplePercentageIsComparedWithTheSameDraw(t *testing.T) {
	d := watching(t, consumption.Config{Random: &draws{samples: []float64{40}}}, sampling(100))
	for i, percent := range []float64{41, 40, 10, 50, 0} {
		d.until(70 * (i + 1)).restore()
		d.update(sampling(percent), news)
	}
	d.until(500).consume(none)
	d.sent("1@0 5@60 5@120 1@280 5@340")
}

// The first release saved only whether the device was in the sample.
func TestASampleThatWasSavedWithoutItsDrawsStaysUniform(t *testing.T) {
	const devices = 1_000
	withoutDraw := regexp.MustCompile(`"draw":{.*?},`)
	percentage := regexp.MustCompile(`"percentage":[^,]*`)
	for _, c := range []struct{ drawn, saved, next, want float64 }{
		{30, 30, 10, 10}, {30, 30, 60, 60}, {100, 0, 50, 50}, {0, 100, 50, 50},
	} {
		var reporting float64
		for seed := range uint64(devices) {
			d := watching(t, consumption.Config{Random: backoff.Seeded(seed)}, sampling(c.drawn))
			before := len(d.until(1).posts)
			saved := withoutDraw.ReplaceAllString(string(d.save()), "")
			saved = percentage.ReplaceAllString(saved, fmt.Sprint(`"percentage":`, c.saved))
			var err error
			if d.Reporter, err = consumption.Restore(d.config, []byte(saved)); err != nil || strings.Contains(saved, "draw") {
				t.Fatalf("%v: %s", err, saved)
			}
			d.update(sampling(c.next), news)
			reports := len(d.until(100).posts) > before
			if reports {
				reporting++
			}
			wasSampled := before > 0
			if c.drawn == c.saved && reports != wasSampled && reports != (c.next > c.saved) {
				t.Fatalf("%+v: device %d moved against the percentage", c, seed)
			}
		}
		share := c.want / 100
		if math.Abs(reporting-devices*share) > 4*math.Sqrt(devices*share*(1-share)) {
			t.Errorf("%+v: %v of %d devices report", c, reporting, devices)
		}
	}
}

// 9.4A.2 to 9.4A.4: the sample, the servers and the times are all uniform.
func TestAFleetIsSpreadEvenly(t *testing.T) {
	const devices = 2_000
	counts := map[string]float64{}
	for seed := range uint64(devices) {
		d := watching(t, consumption.Config{Random: backoff.Seeded(seed)}, adpd.ConsumptionReport{
			ServiceURIs: []string{serverA, serverB, serverC}, SamplePercentage: adpd.Percent(30),
			OffsetTime: 100 * time.Second, RandomTimePeriod: 300 * time.Second,
		})
		for _, p := range d.until(1_000).posts {
			counts[p.request.URL]++
			counts[fmt.Sprintf("from %d00 s", p.second/100)]++
		}
	}
	same(t, len(counts), 6)
	for _, key := range []string{serverA, serverB, serverC, "from 100 s", "from 200 s", "from 300 s"} {
		if deviation := math.Sqrt(devices * 0.1 * 0.9); math.Abs(counts[key]-devices*0.1) > 4*deviation {
			t.Errorf("%s: %v of %d devices, not a tenth", key, counts[key], devices)
		}
	}
}

func TestClockSteps(t *testing.T) {
	description := everyMinute
	description.OffsetTime = 20 * time.Second
	t.Run("back: no timer is further off than it was drawn", func(t *testing.T) {
		d := watching(t, consumption.Config{}, description)
		d.until(10).now = at(-3_600)
		d.until(-3_500).sent("1@-3580(0) 5@-3520(-3540)")
	})
	t.Run("forward: one ongoing report, in the same phase", func(t *testing.T) {
		d := watching(t, consumption.Config{}, description)
		d.until(30).now = at(86_430)
		d.until(86_500).sent("1@20(0) 5@86430(86400) 5@86480(86460)")
	})
	t.Run("an event dated before the last poll is no step", func(t *testing.T) {
		d := watching(t, consumption.Config{}, description)
		d.until(65).poll()
		d.Consume(at(59), broadcast)
		d.until(150).sent("1@20(0) 5@80(60) 5@140(120)")
	})
}

// A device whose clock is set behaves as one whose clock was right all along.
func TestAShiftChangesNothingButTheClock(t *testing.T) {
	const stepAt = 130
	live := func(seed uint64, step int) *device {
		d := newDevice(t, consumption.Config{Random: backoff.Seeded(seed)})
		d.now = at(-step)
		d.script(status(500), status(503, "Retry-After", "200"))
		d.update(adpd.ConsumptionReport{OffsetTime: 20 * time.Second, RandomTimePeriod: 30 * time.Second, ReportInterval: time.Minute}, news)
		d.consume(broadcast)
		d.until(stepAt - step).consume(onUnicast)
		d.Shift(time.Duration(step) * time.Second)
		d.link.Shift(time.Duration(step) * time.Second)
		d.now, d.posts = at(stepAt), nil
		d.restore()
		d.until(1_000).consume(none)
		d.until(9_999).results = nil
		return d
	}
	for seed := range uint64(5) {
		want := live(seed, 0)
		same(t, want.posts[0].Time, start)
		for _, step := range []int{5, -5, 86_400, -86_400, 1_800_000_000} {
			same(t, live(seed, step).transcript(), want.transcript())
		}
	}
}

func TestNames(t *testing.T) {
	same(t, fmt.Sprint(none, broadcast, onUnicast, consumption.Bearer(3)), "none broadcast unicast Bearer(3)")
	same(t, fmt.Sprint(consumption.Type(0), consumption.MovedUnicast, consumption.Type(11)), "Type(0) location change on unicast Type(11)")
}
