package main

// #include "glue.h"
import "C"

import (
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/runner"
	"github.com/go-mbms/mbms/unicast"
)

// longestTimeout bounds how late a timer fires after the clock was set or the machine
// was suspended, since the timeout of poll(2) heeds neither.
const longestTimeout = 30 * time.Second

// round hands a turn of the runner to the host, one event at a time. First come the
// cancellations and the Client's events. The poll after those commits the turn, and
// only then come the requests.
type round struct {
	underWay bool
	// uncommitted is the turn whose events the host has not all dealt with, or nil.
	uncommitted *runner.Turn
	cancelled   []unicast.ID
	events      []mbms.Event
	requests    []*unicast.Request
	// mayRetire says that a service or a session may have finished.
	mayRetire bool

	// outdated says that another round should follow at once.
	outdated bool
	// next is the Client's deadline as of the latest round, or zero.
	next time.Time
}

func (r *round) isDue() bool { return r.underWay || r.outdated }

// shift takes the first of a queue. It leaves the array as it is, since the turn has it too.
func shift[T any](queue *[]T) T {
	first := (*queue)[0]
	*queue = (*queue)[1:]
	return first
}

//export mbms_client_poll
func mbms_client_poll(p *C.mbms_client, event **C.mbms_event) C.mbms_result {
	if !cleared(event) {
		return nullOutput()
	}
	return withClient(p, func(c *client) error {
		if !c.round.underWay {
			if err := c.beginRound(); err != nil {
				return err
			}
		}
		*event = c.nextEvent(new(output))
		if *event != nil {
			return nil
		}
		c.endRound()
		return errDone
	})
}

func (c *client) beginRound() error {
	turn, err := c.runner.Begin()
	if err != nil {
		return err
	}
	r := &c.round
	r.underWay = true
	r.uncommitted = turn
	r.cancelled = turn.Cancel
	r.events = turn.Events
	r.requests = turn.Requests
	r.mayRetire = r.mayRetire || len(turn.Events) > 0
	r.outdated = false
	r.next = turn.Next
	return nil
}

// nextEvent returns nil at the end of the round.
func (c *client) nextEvent(out *output) *C.mbms_event {
	r := &c.round
	for len(r.cancelled) > 0 {
		// The host may have ended the answer meanwhile.
		if answer := c.answers[shift(&r.cancelled)]; answer != nil {
			answer.abandon()
			return c.cancelEvent(out, answer)
		}
	}
	if len(r.events) == 0 {
		c.commit() // which may add events
	}
	switch {
	case len(r.events) > 0:
		return c.event(out, shift(&r.events))
	case len(r.requests) > 0:
		answer := &answer{request: shift(&r.requests)}
		c.answers[answer.request.ID] = answer
		return c.sendEvent(out, answer)
	}
	return nil
}

func (c *client) commit() {
	if turn := c.round.uncommitted; turn != nil {
		c.round.uncommitted = nil
		c.runner.Commit(turn)
		c.round.outdated = c.round.outdated || turn.Again
	}
}

func (c *client) endRound() {
	if c.round.mayRetire {
		c.retireFinished()
	}
	c.round = round{outdated: c.round.outdated, next: c.round.next}
}

// finishRound is for a client that closes. Its requests stay in the state.
func (c *client) finishRound() {
	c.tell(c.round.events)
	c.commit()
}

// tell takes the events that the runner has outside a turn's own.
func (c *client) tell(events []mbms.Event) {
	if c.listener == nil {
		c.round.events = append(c.round.events, events...)
		return
	}
	for _, event := range events {
		c.callBack(func(lent *output) { C.mbmsgo_event(c.listener, c.event(lent, event)) })
	}
}

//export mbms_client_timeout
func mbms_client_timeout(p *C.mbms_client, timeout *C.int) C.mbms_result {
	if !cleared(timeout) {
		return nullOutput()
	}
	return withClient(p, func(c *client) error {
		*timeout = -1
		if sleep, bounded := c.sleep(); bounded {
			*timeout = C.int((max(sleep, 0) + time.Millisecond - 1).Milliseconds()) // up, or the loop would spin
		}
		return nil
	})
}

// sleep returns how long the host may wait before its next poll.
func (c *client) sleep() (sleep time.Duration, bounded bool) {
	if c.round.isDue() {
		return 0, true
	}
	sleep, bounded = c.runner.UntilDiskWork()
	if !bounded {
		sleep = longestTimeout
	}
	if next := c.round.next; !next.IsZero() {
		sleep = min(sleep, next.Sub(c.now()))
		bounded = true
	}
	return min(sleep, longestTimeout), bounded
}

//export mbms_client_wake_time
func mbms_client_wake_time(p *C.mbms_client, at *C.int64_t) C.mbms_result {
	if !cleared(at) {
		return nullOutput()
	}
	return withClient(p, func(c *client) error {
		*at = millis(c.round.next)
		if c.round.isDue() {
			*at = millis(c.now())
		}
		return nil
	})
}
