package mobile_test

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/mobile"
)

// app plays an Android app, with a BM-SC in process for its network.
type app struct {
	t      *testing.T
	config mobile.Config
	bmsc   mbmstest.BMSC
	sender mbmstest.Sender
	// onEvent and send, if set before open, add to the Listener and replace Driver.Send.
	onEvent func(*mobile.Event) error
	send    func(*mobile.Request) error
	// noAlarms leaves it to the test to call Wake.
	noAlarms bool

	client *mobile.Client

	mu     sync.Mutex
	events []*mobile.Event
	named  []int64
	alarm  *time.Timer
	// refusal is what WakeAt throws.
	refusal error
}

func newApp(t *testing.T, drives bool) *app {
	directory := t.TempDir()
	a := &app{t: t, sender: mbmstest.Sender{TSI: 7}, config: mobile.Config{
		Seed: 1, FilesDir: filepath.Join(directory, "files"), StateDir: filepath.Join(directory, "state"),
	}}
	if drives {
		a.config.Driver = a
	}
	return a
}

var ways = map[string]bool{"the library runs": false, "the app drives": true}

// bothWays runs a test in each way to run, on a simulated clock.
func bothWays(t *testing.T, test func(*testing.T, *app)) {
	for name, drives := range ways {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(t, newApp(t, drives)) })
		})
	}
}

// driving is like bothWays, for an app with a Driver.
func driving(t *testing.T, test func(*testing.T, *app)) {
	synctest.Test(t, func(t *testing.T) { test(t, newApp(t, true)) })
}

// open makes the Client, and does not start it.
func (a *app) open() *mobile.Client {
	a.t.Helper()
	client := must(mobile.NewClientOn(&a.config, a, &a.bmsc))
	a.mu.Lock()
	defer a.mu.Unlock()
	a.client = client
	a.t.Cleanup(func() { client.Close() })
	return client
}

func (a *app) start() *mobile.Client {
	a.t.Helper()
	ok(a.t, a.open().Start())
	return a.client
}

// pass lets simulated time go by, and all that falls due in it happen.
func pass(span time.Duration) {
	<-time.After(span)
	synctest.Wait()
}

func (a *app) OnEvent(event *mobile.Event) error {
	a.mu.Lock()
	a.events = append(a.events, event)
	a.mu.Unlock()
	if a.onEvent != nil {
		return a.onEvent(event)
	}
	return nil
}

func (a *app) WakeAt(timeMillis int64) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.refusal != nil {
		return a.refusal
	}
	if a.named = append(a.named, timeMillis); a.alarm != nil {
		a.alarm.Stop()
	}
	if client := a.client; timeMillis != 0 && !a.noAlarms {
		a.alarm = time.AfterFunc(time.Until(time.UnixMilli(timeMillis)), func() { client.Wake(0) })
	}
	return nil
}

func (a *app) lastNamed() int64 {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.named[len(a.named)-1]
}

func (a *app) Send(request *mobile.Request) error {
	if a.send != nil {
		return a.send(request)
	}
	return sendOn(&a.bmsc, request)
}

type canceller func()

func (c canceller) Cancel() error {
	c()
	return nil
}

// sendOn is an app's HTTP stack. It pushes a body through one small buffer, which it
// spoils after each piece.
func sendOn(network http.RoundTripper, request *mobile.Request) error {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	if err := request.OnCancel(canceller(cancel)); err != nil {
		return err
	}
	outgoing := must(http.NewRequestWithContext(ctx, request.Method, request.URL, bytes.NewReader(request.Body)))
	for line := range strings.Lines(request.Headers) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ": ")
		outgoing.Header.Add(name, value)
	}
	response, err := network.RoundTrip(outgoing)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	var headers strings.Builder
	response.Header.Write(&headers)
	if err := request.Respond(int32(response.StatusCode), headers.String()); err != nil {
		return err
	}
	for buffer := make([]byte, 333); ; {
		n, readErr := response.Body.Read(buffer)
		more, err := request.Write(buffer, int32(n))
		if spoil(buffer); err != nil || !more || readErr == io.EOF {
			return err
		} else if readErr != nil {
			return readErr
		}
	}
}

// all returns the events of a type so far.
func (a *app) all(eventType string) []*mobile.Event {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(a.events), func(e *mobile.Event) bool { return e.Type != eventType })
}

// one returns the only event of a type so far.
func (a *app) one(eventType string) *mobile.Event {
	a.t.Helper()
	events := a.all(eventType)
	if len(events) != 1 {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.t.Fatalf("%d events of type %s, among %q", len(events), eventType, a.events)
	}
	return events[0]
}

// reports returns all that has been posted, as one text.
func (a *app) reports() string {
	var text strings.Builder
	for _, report := range a.bmsc.Reports() {
		text.Write(report.Body)
	}
	return text.String()
}
