package runner_test

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/runner"
	"github.com/go-mbms/mbms/unicast"
)

// rig is a scripted Client with its storage and network. It logs what is done to them.
type rig struct {
	*runner.Runner
	t *testing.T

	// The Runner's lock guards these.
	output  mbms.Output // for the next poll, or for the first one at or after due
	due     time.Time
	busyFor int // so many polls have more to do at once
	polls   int

	// publish, if set, is called with each file that is put in place.
	publish func(name string, last bool) error

	noState bool
	// saveTakes is how long each save takes.
	saveTakes time.Duration
	// answer gives the pieces of a request. By default the server never answers.
	answer func(id unicast.ID) []unicast.Piece

	mu        sync.Mutex
	log       []string
	saveError error
	// A file goes from finished to inPlace, by way of stalled if publish refuses it.
	finished, stalled, inPlace []string
}

// inBubble runs a test on a simulated clock. Its prepare function may be nil.
func inBubble(t *testing.T, prepare func(*rig, *runner.Config), test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t}
		config := runner.Config{Client: (*client)(r), Storage: (*storage)(r), OnEvents: r.onEvents, Send: r.send}
		if prepare != nil {
			prepare(r, &config)
		}
		r.Runner = runner.New(config)
		defer r.Close()
		test(r)
	})
}

// start calls Run. The function that it returns ends that, and gives its error.
func (r *rig) start() (stop func() error) {
	ctx, cancel := context.WithCancel(r.t.Context())
	result := make(chan error, 1)
	go func() { result <- r.Run(ctx) }()
	synctest.Wait()
	return func() error {
		cancel()
		return <-result
	}
}

// change calls f as a user of the Client would, and waits for what follows at once.
func (r *rig) change(f func()) {
	r.Do(func(time.Time) error {
		f()
		return nil
	})
	synctest.Wait()
}

func (r *rig) give(output mbms.Output) { r.change(func() { r.output = output }) }

func (r *rig) note(words ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.log = append(r.log, strings.TrimSpace(fmt.Sprintln(words...)))
}

// want checks what has been logged since the last check.
func (r *rig) want(lines ...string) {
	r.t.Helper()
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	if !slices.Equal(r.log, lines) {
		r.t.Errorf("got %q, want %q", r.log, lines)
	}
	r.log = nil
}

func (r *rig) failSaves(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.saveError = err
}

func (r *rig) onEvents(events []mbms.Event) {
	for _, event := range events {
		r.note("event", event.(mbms.Warning).Err)
	}
}

func (r *rig) send(ctx context.Context, request *unicast.Request) iter.Seq[unicast.Piece] {
	return func(yield func(unicast.Piece) bool) {
		r.note("send", request.ID)
		if r.answer == nil {
			<-ctx.Done()
			r.note("stop", request.ID)
			return
		}
		slices.Values(r.answer(request.ID))(yield)
	}
}

type client rig

func (c *client) Poll(now time.Time) (out mbms.Output) {
	c.polls++
	if c.due.IsZero() || deadline.Due(c.due, now) {
		out, c.output = c.output, mbms.Output{}
		c.due = time.Time{}
	}
	out.Next = c.due
	if c.busyFor > 0 {
		c.busyFor--
		out.Next = now
	}
	return out
}

// Deliver turns a piece whose content is an event into that event.
func (c *client) Deliver(_ time.Time, piece unicast.Piece) {
	if event, ok := piece.Content.(mbms.Event); ok {
		c.output.Events = append(c.output.Events, event)
	}
	if piece.Outcome != nil {
		(*rig)(c).note("outcome", piece.ID, piece.Outcome.Failure())
	} else {
		(*rig)(c).note("piece", piece.ID)
	}
}

func (c *client) SetUnicast(_ time.Time, up bool) { (*rig)(c).note("unicast", up) }

func (c *client) ClockSet(_ time.Time, step time.Duration) {
	(*rig)(c).note("clock set", step)
	if !c.due.IsZero() {
		c.due = c.due.Add(step)
	}
}

type storage rig

func (s *storage) Keeps() bool { return !s.noState }

func (s *storage) Capture(bool) func() error {
	if s.noState {
		return nil
	}
	return func() error {
		(*rig)(s).note("save")
		time.Sleep(s.saveTakes)
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.saveError
	}
}

func (s *storage) Unpublished() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.finished) > 0
}

func (s *storage) Publish(last bool) (err error) {
	s.mu.Lock()
	names := append(s.stalled, s.finished...)
	s.stalled, s.finished = nil, nil
	s.mu.Unlock()
	for _, name := range names {
		if s.publish != nil {
			err = s.publish(name, last)
		}
		if err != nil {
			s.stalled = append(s.stalled, name)
		} else {
			(*rig)(s).note("publish", name)
			s.inPlace = append(s.inPlace, name)
		}
	}
	return err
}

func (s *storage) Published(time.Time) {
	for _, name := range s.inPlace {
		s.output.Events = append(s.output.Events, event(name))
	}
	s.inPlace = nil
}

// finish has a file wait to be published.
func (r *rig) finish(name string) {
	r.change(func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.finished = append(r.finished, name)
	})
}

func (s *storage) Close() error {
	(*rig)(s).note("close")
	return nil
}

func event(name string) mbms.Event { return mbms.Warning{Err: errors.New(name)} }

func events(name string) []mbms.Event { return []mbms.Event{event(name)} }

func requests(id unicast.ID) []*unicast.Request { return []*unicast.Request{{ID: id}} }

func outcome(id unicast.ID) unicast.Piece {
	return unicast.Piece{ID: id, Outcome: &unicast.Outcome{Status: 200}}
}
