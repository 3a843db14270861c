package lifecycle

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/deadline"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func second(n int) time.Time { return epoch.Add(time.Duration(n) * time.Second) }

// rig is a session that is joined and running, with a fake for each neighbour.
type rig struct {
	Session
	t       *testing.T
	air     fakeAir
	window  fakeWindow
	periods fakePeriods
	offer   fakeOffer
	// log has what has ended, and at which second.
	log []string
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t}
	r.air = fakeAir{note: r.note, joined: true}
	r.periods = fakePeriods{note: r.note, running: true}
	r.Session = Session{Channel: new(announce.Channel), Air: &r.air, Window: &r.window, Periods: &r.periods, Offer: &r.offer, Listener: r}
	return r
}

// newCarrier returns the session that receives r's offer, and what it describes.
func (r *rig) newCarrier() (*rig, *fakeFeed) {
	r.offer = fakeOffer{open: true, carrier: 2}
	carrier, feed := newRig(r.t), new(fakeFeed)
	carrier.periods.running = false
	carrier.CarryRepairFor(&r.Session, feed)
	return carrier, feed
}

func (r *rig) note(at time.Time, what string) {
	r.log = append(r.log, fmt.Sprintf("%.0f %s", at.Sub(epoch).Seconds(), what))
}

func (r *rig) SessionEnded(at time.Time, left bool, reason string) {
	r.note(at, map[bool]string{true: "left: ", false: "complete: "}[left]+reason)
}

func (r *rig) OfferEnded(now time.Time, waited bool) {
	r.note(now, fmt.Sprint("offer, waited ", waited))
}

func (r *rig) expect(want ...string) {
	r.t.Helper()
	if got, want := strings.Join(r.log, "; "), strings.Join(want, "; "); got != want {
		r.t.Errorf("got  %s\nwant %s", got, want)
	}
	r.log = nil
}

type fakeAir struct {
	note   func(time.Time, string)
	joined bool
	// flagged is when an A flag came, which waits for a second.
	flagged time.Time
	expires time.Time
}

func (a *fakeAir) Joined() bool                  { return a.joined }
func (a *fakeAir) CloseSession(time.Time)        { a.flagged = time.Time{} }
func (a *fakeAir) Expire(now time.Time) bool     { return now.Equal(a.expires) }
func (a *fakeAir) EndTransmissions(at time.Time) { a.note(at, "transmissions") }
func (a *fakeAir) Leave(time.Time)               { a.joined = false }
func (a *fakeAir) Release(now time.Time)         { a.note(now, "released") }

func (a *fakeAir) ApplyFlags(until time.Time) (at time.Time, closed bool) {
	if !deadline.Due(a.flagged, until.Add(-time.Second)) {
		return time.Time{}, false
	}
	at, a.flagged = a.flagged, time.Time{}
	return at, true
}

type fakeWindow struct {
	scheduled, outlived bool
	end, graceEnds      time.Time
	located             int
}

func (w *fakeWindow) Scheduled() bool         { return w.scheduled }
func (w *fakeWindow) End() time.Time          { return w.end }
func (w *fakeWindow) GraceEnds() time.Time    { return w.graceEnds }
func (w *fakeWindow) Deadline(bool) time.Time { return deadline.Earliest(w.end, w.graceEnds) }
func (w *fakeWindow) MarkStopped()            { w.graceEnds = w.end.Add(time.Minute) }
func (w *fakeWindow) Leave()                  { w.end, w.graceEnds = time.Time{}, time.Time{} }

func (w *fakeWindow) Locate(now time.Time, _ *announce.Channel) {
	w.located++
	if deadline.Due(w.end, now) {
		w.end = time.Time{}
	}
}

func (w *fakeWindow) Outlived(time.Time, *announce.Channel, time.Time, int64) (int64, bool) {
	return 7, w.outlived
}

type fakePeriods struct {
	note       func(time.Time, string)
	running    bool
	occurrence int64
	followed   int
}

func (p *fakePeriods) Current() (time.Time, int64, bool) { return epoch, p.occurrence, p.running }
func (p *fakePeriods) Attribute(occurrence int64)        { p.occurrence = occurrence }
func (p *fakePeriods) Follow(time.Time)                  { p.followed++ }
func (p *fakePeriods) DropEarly(now time.Time)           { p.note(now, "early period") }

func (p *fakePeriods) End(at time.Time) {
	if p.running {
		p.running = false
		p.note(at, "period")
	}
}

type fakeOffer struct {
	open, endsWithSession, lastsUntilStop bool
	carrier                               int64
	until                                 time.Time
}

func (o *fakeOffer) IsOpen() bool          { return o.open }
func (o *fakeOffer) Carrier() int64        { return o.carrier }
func (o *fakeOffer) EndsWithSession() bool { return o.endsWithSession }
func (o *fakeOffer) LastsUntilStop() bool  { return o.lastsUntilStop }
func (o *fakeOffer) Deadline() time.Time   { return o.until }
func (o *fakeOffer) Close()                { *o = fakeOffer{} }

type fakeFeed struct{ empty bool }

func (f *fakeFeed) Empty() bool { return f.empty }
