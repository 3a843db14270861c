package consumption_test

import (
	"errors"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/unicast"
)

const hour = 3_600

// troubles are the ways in which reports fail to arrive. Each begins or ends.
var troubles = map[string]func(d *device, on bool){
	"unicast down": func(d *device, on bool) { d.setUp(!on) },
	"server fails": func(d *device, on bool) { d.answerAll(on, status(500)) },
	"overloaded":   func(d *device, on bool) { d.answerAll(on, status(503, "Retry-After", "90")) },
}

func (d *device) answerAll(on bool, outcome *unicast.Outcome) {
	d.script()
	if on {
		d.respond = func(posted) *unicast.Outcome { return outcome }
	}
}

func (d *device) count(cause error) (n int) {
	for _, result := range d.results {
		if errors.Is(result.Err, cause) {
			n++
		}
	}
	return n
}

func TestABacklogLeavesAtTheTurnsOfTheInterval(t *testing.T) {
	d := watching(t, consumption.Config{}, everyMinute)
	d.until(10).setUp(false)
	d.until(130).consume(onUnicast)
	d.until(260).locate(inCell(1))
	d.until(400).setUp(true)
	d.until(620).sent("1@0 4@440(130) 10@500(260) 9@560 9@620")
	// Those of 60, 120, 190, 250, 320, 380, 440 and 500.
	same(t, d.count(consumption.ErrSuperseded), 8)
}

func TestEveryChangeOutlastsALongOutage(t *testing.T) {
	description := everyMinute
	description.RandomTimePeriod = 30 * time.Second
	for name, trouble := range troubles {
		d := watching(t, consumption.Config{Random: backoff.Seeded(1)}, description)
		trouble(d.until(40), true)
		for i, bearer := range []consumption.Bearer{onUnicast, broadcast, none, onUnicast} {
			d.until(hour + 300*i).consume(bearer)
		}
		trouble(d.until(2*hour), false)
		d.until(5 * hour).consume(none)
		var changes []consumption.Type
		for _, result := range d.until(6 * hour).results {
			if result.Err == nil && result.Type != consumption.OngoingBroadcast && result.Type != consumption.OngoingUnicast {
				changes = append(changes, result.Type)
			}
		}
		if !slices.Equal(changes, []consumption.Type{1, 4, 2, 3, 7, 8}) || d.count(nil)+d.count(consumption.ErrSuperseded) != len(d.results) {
			t.Errorf("%s: the server got %v, and %d reports were given up", name, changes, d.count(consumption.ErrNoServer))
		}
	}
}

// Each move brings a turn, although many fall within one back-off window.
func TestABacklogDoesNotGrowOnAFastJourney(t *testing.T) {
	for _, interval := range []time.Duration{0, 10 * time.Minute} {
		description := adpd.ConsumptionReport{Location: adpd.ECGI, RandomTimePeriod: 5 * time.Minute, ReportInterval: interval}
		d := watching(t, consumption.Config{Random: backoff.Seeded(1)}, description)
		const moves, missed, inBackOff = 600, 30, 15
		for i := range moves {
			d.until(20 * i).locate(inCell(i % 2))
			if i == 0 || i == missed {
				d.setUp(i == missed)
			}
		}
		if waiting := moves - d.count(nil); waiting > missed+inBackOff {
			t.Errorf("with an interval of %v, %d reports wait", interval, waiting)
		}
	}
}

// 9.3.4.4 resets back-off timers, but must not release a whole backlog within one window.
func TestANewWindowLeavesABacklogSpacedOut(t *testing.T) {
	d := watching(t, consumption.Config{}, window(0, 0))
	d.setUp(false)
	d.consume(onUnicast)
	d.consume(none)
	d.until(100).setUp(true)
	d.update(window(5, 0), news)
	d.until(999).sent("1@100(0) 4@110(0) 8@120(0)")
}

// A back-off may be longer than the interval, and then several reports wait in good health.
func TestAReportInItsBackOffIsNotSuperseded(t *testing.T) {
	for _, offset := range []time.Duration{60, 150} {
		d := watching(t, consumption.Config{}, adpd.ConsumptionReport{ReportInterval: time.Minute, OffsetTime: offset * time.Second})
		d.until(180+int(offset)).fates(nil, nil, nil, nil)
	}
}

func TestTriesEndWithinTwoHoursOfTheStop(t *testing.T) {
	for seed := range uint64(10) {
		d := watching(t, consumption.Config{Random: backoff.Seeded(seed)}, everyMinute)
		d.answerAll(true, status(503))
		for i := range 20 {
			d.until(100 * i).locate(inCell(i))
		}
		d.until(hour).consume(none)
		same(t, d.until(3*hour).Idle(), true)
		same(t, d.count(consumption.ErrNoServer), 23) // the start, 20 moves, an ongoing report and the stop
	}
}

func TestTriesEndAfterADayWhileConsumptionGoesOn(t *testing.T) {
	d := watching(t, consumption.Config{}, window(0, 0))
	d.answerAll(true, status(500))
	d.until(20 * hour).fates()
	d.until(24 * hour).fates(consumption.ErrNoServer)
}

func TestAStopThatOnlyUnicastHeldUpIsSentHoweverLate(t *testing.T) {
	d := watching(t, consumption.Config{}, window(0, 0))
	d.setUp(false)
	d.until(10).consume(none)
	d.until(9 * hour).setUp(true)
	d.until(10 * hour).sent("1@32400(0) 3@32410(10)")
}

func TestAStartDoesNotWaitForADistantInterval(t *testing.T) {
	d := watching(t, consumption.Config{}, adpd.ConsumptionReport{ReportInterval: time.Hour})
	d.setUp(false)
	d.until(30).setUp(true)
	d.until(hour).sent("1@30(0) 5@3600")
}

// The first release saved no time for the last try.
func TestReportsSavedWithoutALastTryGetOne(t *testing.T) {
	d := watching(t, consumption.Config{}, window(5, 0))
	d.consume(none)
	saved := regexp.MustCompile(`,"lastTry":".*?"`).ReplaceAll(d.save(), nil)
	var err error
	if d.Reporter, err = consumption.Restore(d.config, saved); err != nil {
		t.Fatal(err)
	}
	d.answerAll(true, status(500))
	d.until(hour).fates()
	d.until(2*hour).fates(consumption.ErrNoServer, consumption.ErrNoServer)
}

// 9.3.7.1: it binds the server, whichever service was told.
func TestRetryAfterHoldsForEveryService(t *testing.T) {
	first := watching(t, consumption.Config{}, window(0, 0))
	first.script(status(429, "Retry-After", "600"))
	first.sent("1@0")
	second := watching(t, consumption.Config{Link: first.link, Random: &draws{delays: []int{0, 50}}},
		adpd.ConsumptionReport{RandomTimePeriod: 100 * time.Second, ServiceURIs: []string{serverA + "other"}})
	second.until(hour).sent("1@650(0)>aother")
}

// The fleet joined at times spread over a minute, or all at once.
func TestNoTroubleRaisesAFleetsPeak(t *testing.T) {
	const devices, bin = 300, 10
	description := adpd.ConsumptionReport{ReportInterval: time.Minute, RandomTimePeriod: 20 * time.Second}
	peak := func(spread int, trouble func(*device, bool)) int {
		load := make([]int, 1_200/bin+1)
		for i := range devices {
			d := newDevice(t, consumption.Config{Random: backoff.Seeded(uint64(i))})
			d.until(i%spread).update(description, news)
			d.consume(broadcast)
			trouble(d.until(125), true)
			trouble(d.until(365), false)
			for _, p := range d.until(1_200).posts {
				load[p.second/bin]++
			}
			if !d.results[len(d.results)-1].Time.After(at(1_100)) {
				t.Fatalf("device %d has not recovered", i)
			}
		}
		return slices.Max(load)
	}
	for _, spread := range []int{1, 60} {
		untroubled := peak(spread, func(*device, bool) {})
		for name, trouble := range troubles {
			if got := peak(spread, trouble); got > untroubled*115/100 {
				t.Errorf("joined over %d s, %s: a peak of %d, against %d", spread, name, got, untroubled)
			}
		}
	}
}
