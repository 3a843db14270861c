package qoe_test

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/go-mbms/mbms/report/qoe"
)

const ms = time.Millisecond

var start = time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)

// at returns the time a number of milliseconds after the start.
func at(milliseconds int) time.Time { return start.Add(time.Duration(milliseconds) * ms) }

// event is an observation, and the millisecond at which it is made.
type event struct {
	at   int
	what qoe.Observation
}

// values is attributes by name.
type values map[string]string

func specs(t testing.TB, line string) []qoe.Spec {
	t.Helper()
	list, err := qoe.ParseSpecs(line)
	if err != nil {
		t.Fatal(err)
	}
	return list
}

// stream returns a meter for one media of the given type.
func stream(t testing.TB, kind, line string) *qoe.Meter {
	t.Helper()
	return qoe.NewMeter(start, qoe.Config{Media: []qoe.Media{{Type: kind, Specs: specs(t, line)}}})
}

func download(t testing.TB, line string) *qoe.Meter {
	t.Helper()
	return qoe.NewMeter(start, qoe.Config{Download: true, Session: specs(t, line)})
}

// merge puts lists of events in order of time. Ties keep the order given.
func merge(lists ...[]event) []event {
	all := slices.Concat(lists...)
	slices.SortStableFunc(all, func(a, b event) int { return a.at - b.at })
	return all
}

func feed(t testing.TB, m *qoe.Meter, events ...event) {
	t.Helper()
	for _, e := range events {
		if err := m.Observe(at(e.at), e.what); err != nil {
			t.Fatalf("%+v at %d ms: %v", e.what, e.at, err)
		}
	}
}

// frames plays a media smoothly from one millisecond up to another, with the
// given first NPT.
func frames(media, from, to, step, npt, bits int) (events []event) {
	for now := from; now < to; now += step {
		events = append(events, event{now, qoe.FramePlayed{Media: media, NPT: time.Duration(npt+now-from) * ms, Bits: bits}})
	}
	return events
}

// packets sends the given sequence numbers at even steps.
func packets(from, step int, numbers ...int) (events []event) {
	for i, n := range numbers {
		events = append(events, event{from + i*step, qoe.RTPPacket{Sequence: uint16(n)}})
	}
	return events
}

// span returns the numbers from first to last.
func span(first, last int) (numbers []int) {
	for n := first; n <= last; n++ {
		numbers = append(numbers, n)
	}
	return numbers
}

func byName(attributes []qoe.Attribute) values {
	v := values{}
	for _, a := range attributes {
		v[a.Name] = a.Value
	}
	return v
}

// flatten joins the session's metrics with those of the first media.
func flatten(metrics qoe.Metrics) values {
	v := byName(metrics.Attributes)
	delete(v, "sessionStartTime")
	delete(v, "sessionStopTime")
	if len(metrics.Media) > 0 {
		maps.Copy(v, byName(metrics.Media[0].Attributes))
	}
	return v
}

// take returns what is ready, and holds Pending to its word.
func take(t testing.TB, m *qoe.Meter, now int) values {
	t.Helper()
	metrics, _ := m.Take(at(now))
	if m.Pending() {
		t.Errorf("something is pending right after Take at %d ms", now)
	}
	return flatten(metrics)
}

func finish(t testing.TB, m *qoe.Meter, now int) qoe.Metrics {
	t.Helper()
	m.Stop(at(now))
	metrics, ok := m.Take(at(now))
	if !ok {
		t.Fatal("nothing to take after Stop")
	}
	return metrics
}

func same[T any](t testing.TB, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

// scenario is a session with one media, and all that it should report.
type scenario struct {
	name   string
	kind   string // of the media; video if empty
	spec   string
	events []event
	stop   int
	want   values
}

func run(t *testing.T, scenarios []scenario) {
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			if s.kind == "" {
				s.kind = "video"
			}
			m := stream(t, s.kind, s.spec)
			feed(t, m, s.events...)
			same(t, flatten(finish(t, m, s.stop)), s.want)
		})
	}
}
