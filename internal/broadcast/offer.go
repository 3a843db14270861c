// Package broadcast follows a broadcast repair session (9.3.7.3). An [Offer] says how
// long unicast repair waits for it. A [Feed] takes the objects of a second channel,
// and passes their symbols on to the downloads that lack them.
//
// Unicast never waits for ever: an offer always has a deadline.
package broadcast

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/deadline"
)

// maxLead is how far off a broadcast repair session may start, for unicast repair to
// wait for it. It also bounds the wait for that session's stop.
const maxLead = 24 * time.Hour

// SavedOffer is the state of an open [Offer].
type SavedOffer struct {
	Channel announce.Channel `json:"channel"`
	// Until is when the wait ends, unless something new arrives or it lasts until the stop.
	Until time.Time `json:"until"`
	// Carrier is the ID of the session that receives it, once the host has joined.
	Carrier int64 `json:"carrier,omitzero"`
	// Heard says that something has been sent since the offer. Until then, an A flag on
	// the session's own channel may only repeat the end of the first transmission.
	Heard bool `json:"revived,omitzero"`
}

// Offer is the broadcast repair session that one session waits for, if any.
type Offer struct {
	// Session is the ID of the session whose files are to be repaired.
	Session int64
	Limits  announce.Limits
	// Silence is how long to wait for something new.
	Silence time.Duration

	// state is nil unless an offer is open.
	state *SavedOffer
}

// Open starts to wait for the session that an SDP describes. The error says why that
// is of no use. If the clock may be behind, a start that seems far off may have come.
func (o *Offer) Open(now time.Time, sdp []byte, clockMayBeBehind bool) error {
	channel, err := o.Limits.ParseSDP(sdp)
	switch {
	case err != nil:
	case channel.Streaming:
		err = errors.New("it is not a download session")
	case deadline.Due(channel.Stop, now):
		err = fmt.Errorf("it ended at %s", channel.Stop.Format(time.RFC3339))
	case channel.Start.After(now.Add(maxLead)) && !clockMayBeBehind:
		err = fmt.Errorf("it does not start until %s", channel.Start.Format(time.RFC3339))
	}
	if err != nil {
		return fmt.Errorf("the broadcast repair session is of no use: %w", err)
	}
	o.state = &SavedOffer{Channel: channel}
	o.extend(now)
	return nil
}

// Close ends the wait.
func (o *Offer) Close() { o.state = nil }

// IsOpen reports whether unicast repair waits.
func (o *Offer) IsOpen() bool { return o.state != nil }

// Channel returns where an open offer is sent.
func (o *Offer) Channel() announce.Channel { return o.state.Channel }

// IsSentOn reports whether an open offer is sent on a channel.
func (o *Offer) IsSentOn(ours *announce.Channel) bool {
	theirs := &o.state.Channel
	sameGroup := !ours.Group.IsValid() || ours.Group == theirs.Group
	sameSource := !ours.Source.IsValid() || !theirs.Source.IsValid() || ours.Source == theirs.Source
	return ours.TSI == theirs.TSI && sameGroup && sameSource
}

// Accept names the session that receives an open offer.
func (o *Offer) Accept(carrier int64) { o.state.Carrier = carrier }

// Carrier returns the ID of the session that receives the offer, or zero.
func (o *Offer) Carrier() int64 {
	if o.state == nil {
		return 0
	}
	return o.state.Carrier
}

// OnOwnChannel reports whether the repair is being received where the files were.
func (o *Offer) OnOwnChannel() bool { return o.state != nil && o.state.Carrier == o.Session }

// EndsWithSession reports whether an end on the session's own channel ends the repair.
func (o *Offer) EndsWithSession() bool { return o.OnOwnChannel() && o.state.Heard }

// Described says that the session's own channel is sending a file.
func (o *Offer) Described() {
	if o.state != nil {
		o.state.Heard = true
	}
}

// Brought says that the repair session has brought something new.
func (o *Offer) Brought(now time.Time) {
	if o.state != nil {
		o.state.Heard = true
		o.extend(now)
	}
}

func (o *Offer) extend(from time.Time) {
	if start := o.state.Channel.Start; start.After(from) && start.Sub(from) <= maxLead {
		from = start
	}
	o.state.Until = deadline.Earliest(from.Add(o.Silence), o.state.Channel.Stop)
}

// Follow takes up a new SDP that makes the repair session last longer (9.3.7.3).
func (o *Offer) Follow(now time.Time, service *announce.Service) {
	if o.state == nil || o.state.Channel.Stop.IsZero() {
		return
	}
	if stop := service.Current(o.state.Channel).Stop; stop.After(o.state.Channel.Stop) {
		o.state.Channel.Stop = stop
		o.extend(now)
	}
}

// Deadline returns when the wait ends, or the zero time if there is none.
func (o *Offer) Deadline() time.Time {
	switch {
	case o.state == nil:
		return time.Time{}
	case o.LastsUntilStop():
		return o.state.Channel.Stop
	}
	return o.state.Until
}

// LastsUntilStop reports whether the host receives a session that has a stop time.
// What this device lacks may come late in it, so neither silence nor an expired FDT
// ends the wait (9.3.7.3, 9.4.2). A stop that is over a day off counts as none.
func (o *Offer) LastsUntilStop() bool {
	if o.Carrier() == 0 || o.state.Channel.Stop.IsZero() {
		return false
	}
	return o.state.Channel.Stop.Sub(o.state.Until) <= maxLead
}

// Shift keeps the wait as long as it was, when the clock is set by a step.
func (o *Offer) Shift(step time.Duration) {
	if o.state != nil {
		o.state.Until = o.state.Until.Add(step)
	}
}

// Save returns the state for [Offer.Restore], which is nil if no offer is open.
func (o *Offer) Save() *SavedOffer { return o.state }

// Restore takes up a saved state.
func (o *Offer) Restore(saved *SavedOffer) { o.state = saved }
