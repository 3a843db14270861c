package mobile

import (
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/disk"
)

// lookInAfter is when the app is asked to wake a Client that is at work, in case
// its process is killed before it can name another time.
const lookInAfter = time.Minute

// step is one poll, and what has to be done about it outside the lock.
type step struct {
	mbms.Output
	events []*Event
	again  bool // there is more to do at once
	dirty  bool // there are changes that this step does not keep

	keep     bool // the snapshot is to be written, and then the time named
	snapshot disk.Snapshot
	wakeAt   time.Time
	announce bool
	rest     *rest
}

// poll is the part of a step that touches the mbms.Client. The snapshot is taken
// with the poll, or it would record what no event has told of.
func (d *driven) poll() step {
	now := time.Now()
	s := step{Output: d.device.Client.Poll(now)}
	s.events, s.again = convert(s.Events, d.client.event), deadline.Due(s.Next, now)
	for _, id := range s.Cancel {
		if flight := d.flights[id]; flight != nil {
			flight.abandon()
			delete(d.flights, id)
		}
	}

	busy, wasBusy := s.again || len(s.Requests) > 0 || len(d.flights) > 0, !d.lookIn.IsZero()
	if !busy {
		d.lookIn = time.Time{}
	} else if !wasBusy || d.woken {
		d.lookIn = now.Add(lookInAfter).UTC() // alarms go by the wall clock
	}
	if s.wakeAt = d.lookIn; !s.again {
		s.wakeAt = deadline.Earliest(s.Next, d.lookIn)
	}
	if d.waiting != nil && len(s.events) > 0 {
		s.again = true // the listener may bring more work
	} else if !busy {
		s.rest, d.waiting = d.waiting, nil
	}

	// A time that has moved later can wait, since packets may move it many times a second.
	moved := !s.wakeAt.Equal(d.named)
	sooner := moved && deadline.Earliest(s.wakeAt, d.named).Equal(s.wakeAt)
	urgent := len(s.Requests) > 0 || d.woken || sooner || (wasBusy && !busy)
	d.changed = d.changed || moved || len(s.events) > 0 || d.unsaved != nil
	if s.keep = urgent || (d.changed && (s.rest != nil || !now.Before(d.saveAt))); s.keep {
		s.announce, d.changed, d.woken = moved || d.woken, false, false
		s.snapshot = d.device.Take()
	}
	s.dirty = d.changed
	return s
}

// publish is the rest of a step, but for sending. A state that cannot be saved stops
// nothing, since the files and reports are still worth having. It is tried again.
func (d *driven) publish(s *step) {
	app := d.client.app
	app.tell(s.events...)
	if s.keep {
		d.saveAt, d.unsaved = d.device.Keep(s.snapshot)
	}
	if at := millis(s.wakeAt); s.announce {
		d.named = s.wakeAt
		app.call(func() { app.warn(callApp("Driver.wakeAt", func() error { return d.driver.WakeAt(at) })) })
	}
	if s.rest != nil {
		s.rest.err = d.unsaved
		close(s.rest.reached)
	}
}
