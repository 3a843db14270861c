package mobile

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms"
)

// progressLinger is how long files that are off the air are still watched after a request
// or a byte. It outlasts a server's silence.
const progressLinger = time.Minute

// progressWatch gives [EventProgress]. It looks at the files now and then, so that a
// packet costs nothing more, and it sleeps while no file can grow. A nil one does nothing.
type progressWatch struct {
	client   *Client
	interval time.Duration
	resumed  chan struct{}

	// The rest is used only among the callbacks.

	// told has, by file ID, the bytes that the app was last told of. A file's first event
	// comes an interval after it is entered here, and so after its EventFileStarted.
	told map[int64]received
	// sessions had unfinished files at the last look. Their service may since have closed.
	sessions []*mbms.Session
	// activeAt is when a file last grew, or was said to be about to.
	activeAt time.Time
}

type received struct{ air, repair int64 }

func newProgressWatch(client *Client, intervalMillis int64) (*progressWatch, error) {
	var r reader
	interval := r.duration("ProgressMillis", intervalMillis, time.Millisecond)
	if interval == 0 {
		return nil, r.err
	}
	return &progressWatch{client: client, interval: interval, resumed: make(chan struct{}, 1)}, nil
}

func (w *progressWatch) start() {
	if w != nil {
		go w.run()
	}
}

// resume says that a file may begin to grow.
func (w *progressWatch) resume() {
	if w == nil {
		return
	}
	select {
	case w.resumed <- struct{}{}:
	default:
	}
}

func (w *progressWatch) run() {
	stopped := w.client.running.Done()
	for resumed := true; ; {
		// Among the callbacks, no EventFileDone can come between a look and its events.
		looked := make(chan bool, 1)
		w.client.app.post(func() { looked <- w.tell(resumed) })
		var mayGrow bool
		select {
		case mayGrow = <-looked:
		case <-stopped:
			return
		}
		select {
		case <-time.After(w.interval):
		case <-stopped:
			return
		}
		resumed = !mayGrow || len(w.resumed) > 0
		if !resumed {
			continue
		}
		select {
		case <-w.resumed:
		case <-stopped:
			return
		}
	}
}

// tell gives an event for each file that has grown, and reports whether any may go on.
func (w *progressWatch) tell(resumed bool) (mayGrow bool) {
	var onAir bool
	// This fails only once the Client has stopped, which ends run too.
	events, _ := look(w.client, func(client *mbms.Client) []*Event {
		events := w.compare(client)
		onAir = slices.ContainsFunc(w.sessions, (*mbms.Session).Joined)
		return events
	})
	w.client.app.deliverAll(events)
	if resumed || len(events) > 0 {
		w.activeAt = time.Now()
	}
	return onAir || (len(w.sessions) > 0 && time.Since(w.activeAt) < progressLinger)
}

func (w *progressWatch) compare(client *mbms.Client) (events []*Event) {
	sessions, told := w.sessions, w.told
	for _, service := range client.Services() {
		sessions = append(sessions, service.Sessions()...)
	}
	slices.SortFunc(sessions, func(a, b *mbms.Session) int { return cmp.Compare(a.ID(), b.ID()) })

	w.sessions = nil
	w.told = make(map[int64]received)
	for _, session := range slices.Compact(sessions) {
		files := session.Progress()
		if len(files) > 0 {
			w.sessions = append(w.sessions, session)
		}
		for _, file := range files {
			last, known := told[file.File.ID]
			if has := (received{file.AirBytes, file.RepairBytes}); known && has != last {
				last = has
				events = append(events, w.client.progressEvent(session, file))
			}
			w.told[file.File.ID] = last
		}
	}
	return events
}

func (c *Client) progressEvent(session *mbms.Session, file mbms.Progress) *Event {
	return &Event{
		Type: EventProgress, TimeMillis: millis(time.Now()),
		Text:    fmt.Sprintf("%q has %d bytes", file.File.URI, file.AirBytes+file.RepairBytes),
		Service: c.service(session.Service()), Session: c.session(session),
		File: newFileInfo(file.File), AirBytes: file.AirBytes, RepairBytes: file.RepairBytes,
	}
}
