package fdtfetch

import (
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/limit"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/unicast"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

const (
	url = "http://a.example/fdt"
	// document expired an hour before the epoch.
	document = `<FDT-Instance Expires="4102441200"><File TOI="1" Content-Location="http://a.example/f"/></FDT-Instance>`
)

// rig is Fetches with its Repair and its Periods. A period has the key of its occurrence.
type rig struct {
	Fetches
	// requests has the start of each back-off that runs, from the epoch. All are for url.
	requests  []time.Duration
	refusal   error
	held      map[int64]int
	cancelled int64
	failures  []error
}

func (r *rig) ServerFailed(_ time.Time, cause error) { r.failures = append(r.failures, cause) }

func newRig() *rig {
	r := &rig{held: make(map[int64]int)}
	r.Fetches = Fetches{Repair: r, Periods: r, Listener: r}
	return r
}

func (r *rig) FetchFDT(ended time.Time, _ string) error {
	if r.refusal == nil {
		r.requests = append(r.requests, ended.Sub(epoch))
	}
	return r.refusal
}

func (r *rig) Hold(period int64) bool {
	r.held[period]++
	return period > 0
}

func (r *rig) CancelFDT(string)                       { r.requests = nil }
func (r *rig) PeriodFor(_ time.Time, key int64) int64 { return key }
func (r *rig) Unhold(period int64)                    { r.held[period]-- }
func (r *rig) AwaitRepair(time.Time, int64)           {}
func (r *rig) Cancelled(period int64) bool            { return period == r.cancelled }

func occurrence(key int64) *announce.Occurrence {
	stop := epoch.Add(time.Duration(key) * time.Hour)
	return &announce.Occurrence{Start: stop.Add(-time.Minute), Stop: stop, FDTInstanceURI: url}
}

func (r *rig) start(key int64) error { return r.Start(epoch, occurrence(key), key, 0) }

// answerAll gives every request the same answer, retries included. It returns when their
// back-offs began, and the fetches that brought an instance.
func (r *rig) answerAll(body string, err error) (asked []time.Duration, fetched []Fetch) {
	for r.Retry(epoch); len(r.requests) > 0; r.Retry(epoch) {
		batch := r.requests
		asked, r.requests = append(asked, batch...), nil
		for range batch {
			if instance, fetch := r.Answered(epoch, url, []byte(body), err); instance != nil {
				fetched = append(fetched, fetch)
			}
		}
	}
	return asked, fetched
}

func TestAFetchHoldsItsPeriodUntilItBringsEvenAnExpiredInstance(t *testing.T) {
	before, r := newRig(), newRig()
	before.start(1)
	r.requests = before.requests
	if err := r.Restore(before.Save()); err != nil || before.held[1] != 1 || r.held[1] != 1 {
		t.Fatalf("held %v, and %v after a restart: %v", before.held, r.held, err)
	}
	_, fetched := r.answerAll(document, nil)
	if len(fetched) != 1 || fetched[0].Period != 1 || !fetched[0].Window.End.Equal(occurrence(1).Stop) || r.held[1] != 0 {
		t.Errorf("fetched %+v, and holds %v: %v", fetched, r.held, r.failures)
	}
	if newRig().Restore([]Fetch{{URL: url}}) == nil {
		t.Error("a fetch for no period was restored")
	}
}

func TestOnlyAFailureThatMayPassIsTriedAgain(t *testing.T) {
	once, patiently := []time.Duration{0}, []time.Duration{0, time.Minute, 4 * time.Minute, 16 * time.Minute}
	for name, c := range map[string]struct {
		err  error
		want []time.Duration
	}{
		"a broken connection": {io.ErrUnexpectedEOF, patiently},
		"503":                 {&unicast.StatusError{Status: 503}, patiently},
		"429":                 {&unicast.StatusError{Status: 429}, patiently},
		"404":                 {&unicast.StatusError{Status: 404}, once},
		"a refused URL":       {unicast.ErrURL, once},
		"too large":           {limit.Err, once},
		"a web page":          {nil, once},
	} {
		r := newRig()
		r.start(1)
		asked, fetched := r.answerAll("<html/>", c.err)
		if !slices.Equal(asked, c.want) || len(r.failures) != len(c.want) || fetched != nil || r.held[1] != 0 {
			t.Errorf("%s: asked at %v, holds %v, and failed with %v", name, asked, r.held, r.failures)
		}
	}
}

func TestNothingIsHeldOnceNoRepairIsOffered(t *testing.T) {
	r := newRig()
	r.start(1)
	r.Answered(epoch, url, nil, io.ErrUnexpectedEOF)
	r.refusal = repair.ErrNotOffered
	r.Retry(epoch)
	if err := r.start(2); !errors.Is(err, repair.ErrNotOffered) || r.held[1] != 0 || r.held[2] != 0 {
		t.Errorf("got %v, and holds %v", err, r.held)
	}
}

// Occurrences without an index all have the same FDTInstanceURI (11.2A.1.2).
func TestAFetchThatIsDroppedLeavesAnotherOfTheSameURL(t *testing.T) {
	for name, drop := range map[string]func(*rig){
		"spared":    func(r *rig) { r.CancelFor(occurrence(2)) },
		"cancelled": (*rig).DropCancelled,
	} {
		r := newRig()
		r.start(1)
		r.start(2)
		r.cancelled = 2
		drop(r)
		asked, fetched := r.answerAll(document, nil)
		if len(asked) != 1 || len(fetched) != 1 || fetched[0].Period != 1 || r.held[1] != 0 || r.held[2] != 0 {
			t.Errorf("%s: asked at %v, fetched %+v, and holds %v", name, asked, fetched, r.held)
		}
	}
}

func TestFetchesOfTheSameURLEachGetTheirTries(t *testing.T) {
	r := newRig()
	r.start(1)
	r.start(2)
	if asked, _ := r.answerAll("", io.ErrUnexpectedEOF); len(asked) != 8 || r.held[1] != 0 || r.held[2] != 0 {
		t.Errorf("asked at %v, and holds %v", asked, r.held)
	}
}

func TestAWindowMovesWithEveryStepButTheUndoingOfTheOneThatPassedIt(t *testing.T) {
	const h = time.Hour
	for _, c := range []struct {
		ahead, want time.Duration
		steps       []time.Duration
	}{
		{0, -h, []time.Duration{-h}},
		{0, 0, []time.Duration{-h, h, -h, h}},
		{h, 0, []time.Duration{-h}},
		{h, 0, []time.Duration{-h, h}},
		{h, -2 * h, []time.Duration{-3 * h}},
		{h, h, []time.Duration{h}},
	} {
		r := newRig()
		r.Start(epoch, occurrence(1), 1, c.ahead)
		for _, step := range c.steps {
			r.Shift(step)
		}
		if moved := r.Save()[0].WindowOnAir().End.Sub(occurrence(1).Stop); moved != c.want {
			t.Errorf("passed by %v, and after %v, it has moved by %v", c.ahead, c.steps, moved)
		}
	}
}
