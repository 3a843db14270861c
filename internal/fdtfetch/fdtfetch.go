// Package fdtfetch gets the FDT of a scheduled occurrence that has ended, since a
// device cannot otherwise know that it heard of every file (9.3.9.3).
//
// While a fetch lasts, the reporting period of its occurrence is held open.
package fdtfetch

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/limit"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/unicast"
)

// An FDT has one server and stands for many files, so a failure is not final. The
// back-off starts again after 1, 4 and 16 minutes.
const (
	maxRetries = 3
	firstRetry = time.Minute
	// maxParked bounds the fetches that are then kept, because no server was reached.
	maxParked = 8
)

// Repair is the part of [repair.Procedure] that fetches an FDT.
type Repair interface {
	FetchFDT(ended time.Time, url string) error
	// CancelFDT withdraws every request for a URL.
	CancelFDT(url string)
}

// Periods are the reporting periods that wait for a fetch. Package ledger explains
// the methods.
type Periods interface {
	PeriodFor(now time.Time, occurrence int64) int64
	Hold(period int64) bool
	Unhold(period int64)
	AwaitRepair(now time.Time, period int64)
	Cancelled(period int64) bool
}

// Listener hears of each try that fails.
type Listener interface {
	ServerFailed(now time.Time, cause error)
}

// Fetch is the request for one occurrence's FDT.
type Fetch struct {
	URL string `json:"url"`
	// Window is that of the occurrence.
	Window announce.Window `json:"window"`
	// Stepped is how far the clock has been set since the occurrence ended.
	Stepped time.Duration `json:"stepped,omitzero"`
	// SetForwardBy is how far the clock had been set forward when the occurrence ended.
	SetForwardBy time.Duration `json:"ahead,omitzero"`
	Retries      int           `json:"retries,omitzero"`
	// Again says that repair has no request for it, and is to be given one once more.
	Again bool `json:"again,omitzero"`
	// Parked says that its server was never reached. It then holds no period. When it
	// resumes, it gets the period of the occurrence whose key is Occurrence.
	Parked     bool  `json:"parked,omitzero"`
	Period     int64 `json:"period"`
	Occurrence int64 `json:"occurrence,omitzero"`
}

// Fetches are those of one session. Set every exported field.
type Fetches struct {
	Repair   Repair
	Periods  Periods
	Limits   fdt.Limits
	Listener Listener

	pending []Fetch
	// parked has the fetches that wait for [Fetches.Resume], oldest first.
	parked []Fetch
}

// Start fetches an occurrence's FDT after the back-off. key is the timetable's for that
// occurrence. [Fetch.SetForwardBy] explains the last argument.
func (f *Fetches) Start(now time.Time, o *announce.Occurrence, key int64, setForwardBy time.Duration) error {
	if err := f.Repair.FetchFDT(now, o.FDTInstanceURI); err != nil {
		return fmt.Errorf("the FDT at %s is not fetched: %w", o.FDTInstanceURI, err)
	}
	period := f.Periods.PeriodFor(now, key)
	f.pending = append(f.pending, Fetch{
		URL: o.FDTInstanceURI, Window: announce.Window{Start: o.Start, End: o.Stop},
		SetForwardBy: setForwardBy, Period: period, Occurrence: key,
	})
	f.Periods.Hold(period)
	f.Periods.AwaitRepair(now, period)
	return nil
}

// Shift keeps the occurrences as long past as they were, when the clock is set by a step.
func (f *Fetches) Shift(step time.Duration) {
	for i := range f.pending {
		f.pending[i].Stepped += step
	}
	for i := range f.parked {
		f.parked[i].Stepped += step
	}
}

// WindowOnAir returns the occurrence's window, moved by the clock's steps since it ended. The
// catalog's times have moved with those too, and are compared with it.
func (f Fetch) WindowOnAir() announce.Window {
	// The announced times stayed when the clock was set forward, so they also stay when a
	// step back undoes that.
	undone := min(f.SetForwardBy, max(-f.Stepped, 0))
	moved := f.Stepped + undone
	return announce.Window{Start: f.Window.Start.Add(moved), End: f.Window.End.Add(moved)}
}

// DropCancelled ends the fetches for occurrences that are called off (11.2A.1.2).
func (f *Fetches) DropCancelled() {
	f.drop(func(fetch Fetch) bool { return f.Periods.Cancelled(fetch.Period) })
}

// CancelFor ends the fetch for an occurrence whose files have all been heard of after all.
func (f *Fetches) CancelFor(o *announce.Occurrence) {
	f.drop(func(fetch Fetch) bool { return fetch.URL == o.FDTInstanceURI && fetch.Window.End.Equal(o.Stop) })
}

// drop ends some fetches. Occurrences without an index share one URL, so a fetch that
// stays may lose its request with them, and then gets another.
func (f *Fetches) drop(needless func(Fetch) bool) {
	var withdrawn []string
	f.pending = slices.DeleteFunc(f.pending, func(fetch Fetch) bool {
		if !needless(fetch) {
			return false
		}
		withdrawn = append(withdrawn, fetch.URL)
		f.Repair.CancelFDT(fetch.URL)
		f.Periods.Unhold(fetch.Period)
		return true
	})
	for i, fetch := range f.pending {
		if slices.Contains(withdrawn, fetch.URL) {
			f.pending[i].Again = true
		}
	}
}

// Answered takes the result of a request. If that is a usable FDT, it returns it with
// its fetch. The instance may have expired, which concerns only packets (7.2.9).
func (f *Fetches) Answered(now time.Time, url string, document []byte, err error) (*fdt.Instance, Fetch) {
	i := slices.IndexFunc(f.pending, func(fetch Fetch) bool { return fetch.URL == url && !fetch.Again })
	if i < 0 {
		return nil, Fetch{}
	}
	if err != nil && f.pending[i].Retries < maxRetries && mayPass(err) {
		f.pending[i].Retries++
		f.pending[i].Again = true
		f.Listener.ServerFailed(now, fmt.Errorf("fetching the FDT at %s, which will be tried again: %w", url, err))
		return nil, Fetch{}
	}
	fetch := f.pending[i]
	f.pending = slices.Delete(f.pending, i, i+1)
	f.Periods.Unhold(fetch.Period)

	if _, answered := errors.AsType[*unicast.StatusError](err); err != nil && !answered && mayPass(err) {
		fetch.Parked = true
		f.parked = limit.KeepLatest(maxParked, f.parked, fetch)
	}

	var instance *fdt.Instance
	if err == nil {
		f.Resume(now)
		instance, err = f.Limits.Parse(now, document)
	}
	if err != nil {
		f.Listener.ServerFailed(now, fmt.Errorf("fetching the FDT at %s: %w", url, err))
		return nil, Fetch{}
	}
	return instance, fetch
}

// Resume tries once more for the FDTs whose servers were never reached, since the device's
// own trouble may have been the cause. It is for when unicast returns, or an FDT has come.
func (f *Fetches) Resume(now time.Time) {
	for _, fetch := range f.parked {
		fetch.Period = f.Periods.PeriodFor(now, fetch.Occurrence)
		if !f.Periods.Cancelled(fetch.Period) {
			fetch.Parked, fetch.Again, fetch.Retries = false, true, 0
			f.Periods.Hold(fetch.Period)
			f.pending = append(f.pending, fetch)
		}
	}
	f.parked = nil
}

// HasParked reports whether [Fetches.Resume] has anything to do.
func (f *Fetches) HasParked() bool { return len(f.parked) > 0 }

// mayPass reports whether a failure is of the kind that a later try may not meet.
func mayPass(err error) bool {
	if refusal, ok := errors.AsType[*unicast.StatusError](err); ok {
		return refusal.Status >= http.StatusInternalServerError || refusal.Status == http.StatusTooManyRequests
	}
	return !errors.Is(err, unicast.ErrURL) && !errors.Is(err, limit.Err) && !errors.Is(err, repair.ErrNotOffered)
}

// Retry gives repair a new request for each fetch that has none. It is apart from
// [Fetches.Answered], since a request made in repair's hook would have no back-off.
func (f *Fetches) Retry(now time.Time) {
	for len(f.pending) > 0 {
		i := slices.IndexFunc(f.pending, func(fetch Fetch) bool { return fetch.Again })
		if i < 0 {
			return
		}
		fetch := &f.pending[i]
		fetch.Again = false
		pause := firstRetry << (2 * min(max(fetch.Retries-1, 0), maxRetries))
		if err := f.Repair.FetchFDT(now.Add(pause), fetch.URL); err != nil {
			f.Answered(now, fetch.URL, nil, err)
		}
	}
}

// Save returns the state for [Fetches.Restore].
func (f *Fetches) Save() []Fetch { return append(slices.Clone(f.pending), f.parked...) }

// Restore takes up saved fetches, once their periods are restored.
func (f *Fetches) Restore(saved []Fetch) error {
	f.pending = saved[:0:0] // An empty list stays empty, and not nil, so that it is saved again as it was.
	for _, fetch := range saved {
		switch {
		case fetch.Parked:
			f.parked = append(f.parked, fetch)
		case f.Periods.Hold(fetch.Period):
			f.pending = append(f.pending, fetch)
		default:
			return fmt.Errorf("the FDT at %s is for no period", fetch.URL)
		}
	}
	return nil
}
