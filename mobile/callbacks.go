package mobile

import (
	"fmt"
	"sync"
	"time"
)

// Listener gets the events of a [Client].
type Listener interface {
	// OnEvent is called on a thread of the library's, one event at a time, in order,
	// with no lock held. It may call anything, even [Client.Close]. Requests and
	// saving wait for it, so long work belongs elsewhere. An exception comes back as
	// an [EventWarning].
	OnEvent(event *Event) error
}

// callbacks calls the app, in order, on a goroutine apart from the engine's. That
// lets a Client close while a callback is still running, or is the one that closes it.
type callbacks struct {
	listener Listener
	// impatient is closed once nothing should wait for the app any longer.
	impatient chan struct{}

	mu      sync.Mutex
	queue   []func()
	running bool
}

// post has f called after all that was posted before it, and does not wait.
func (c *callbacks) post(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.queue = append(c.queue, f)
	if !c.running {
		c.running = true
		go c.drain()
	}
}

func (c *callbacks) drain() {
	for batch := c.take(); batch != nil; batch = c.take() {
		for _, f := range batch {
			f()
		}
	}
}

func (c *callbacks) take() (batch []func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	batch, c.queue = c.queue, nil
	c.running = batch != nil
	return batch
}

// call is like post, and waits until f has returned.
func (c *callbacks) call(f func()) {
	done := make(chan struct{})
	c.post(func() {
		defer close(done)
		f()
	})
	select {
	case <-done:
	case <-c.impatient:
	}
}

// tell returns once the listener has had the events.
func (c *callbacks) tell(events ...*Event) {
	if len(events) == 0 {
		return
	}
	c.call(func() { c.deliverAll(events) })
}

func (c *callbacks) deliverAll(events []*Event) {
	for _, event := range events {
		kind := event.Type
		if err := c.deliver(event); err != nil {
			c.deliver(newWarning(fmt.Errorf("event %s: %w", kind, err)))
		}
	}
}

// warn does not wait, so it may be called with the Client locked.
func (c *callbacks) warn(err error) {
	if err != nil {
		event := newWarning(err)
		c.post(func() { c.deliver(event) })
	}
}

func (c *callbacks) deliver(event *Event) error {
	return callApp("Listener.onEvent", func() error { return c.listener.OnEvent(event) })
}

func newWarning(err error) *Event {
	return &Event{Type: EventWarning, TimeMillis: millis(time.Now()), Text: err.Error(), Err: exception(err)}
}
