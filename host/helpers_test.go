package host_test

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/mbmstest"
)

const (
	// These servers are in process; no name is ever looked up.
	serverA, serverB = "http://a.example/repair", "http://b.example/repair"
	reportServer     = "http://reports.example/"

	symbolSize = 1024 // the test sender's default
	// patience only bounds a test that has already failed.
	patience = 2 * time.Minute
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(request *http.Request) (*http.Response, error) { return f(request) }

// hang is a server that accepts a request and never answers.
func hang(request *http.Request) (*http.Response, error) {
	<-request.Context().Done()
	return nil, request.Context().Err()
}

func noiseFile(name string, symbols int) mbmstest.File {
	return mbmstest.File{URI: "http://cdn.example/" + name, Data: mbmstest.Noise(uint64(name[0]), symbols*symbolSize)}
}

func oddSymbols(packet mbmstest.Packet) bool { return packet.TOI != 0 && packet.ESI%2 == 1 }

func repairAfter(offset time.Duration, servers ...string) *adpd.Description {
	return &adpd.Description{FileRepair: &adpd.FileRepair{OffsetTime: offset, ServiceURIs: servers}}
}

func withRAck(description *adpd.Description, server string) *adpd.Description {
	description.ReceptionReport = &adpd.ReceptionReport{ServiceURIs: []string{server}}
	return description
}

// withLaterRAck asks for a report that does not follow repair at once (9.4.4).
func withLaterRAck(description *adpd.Description, offset time.Duration) *adpd.Description {
	withRAck(description, reportServer).ReceptionReport.OffsetTime = offset
	description.ReceptionReport.ForceTimeIndependence = true
	return description
}

// journal keeps events, for any goroutine to read or wait for.
type journal struct {
	mu     sync.Mutex
	events []mbms.Event
	grown  chan struct{}
}

func (j *journal) add(event mbms.Event) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.events = append(j.events, event); j.grown != nil {
		close(j.grown)
		j.grown = nil
	}
}

func eventsOf[E mbms.Event](j *journal) (found []E) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, event := range j.events {
		if e, ok := event.(E); ok {
			found = append(found, e)
		}
	}
	return found
}

// await returns the nth event of a type, counted from 1, once it has come.
func await[E mbms.Event](t *testing.T, j *journal, n int) E {
	t.Helper()
	for ctx := patient(t); ; {
		grown := make(chan struct{})
		j.mu.Lock()
		j.grown = grown
		j.mu.Unlock()
		if found := eventsOf[E](j); len(found) >= n {
			return found[n-1]
		}
		select {
		case <-grown:
		case <-ctx.Done():
			t.Fatalf("%T number %d has not come, in %v", *new(E), n, eventsOf[mbms.Event](j))
		}
	}
}

// outcome returns the latest FileDone of a file.
func (j *journal) outcome(file mbmstest.File) mbms.FileDone {
	for _, done := range slices.Backward(eventsOf[mbms.FileDone](j)) {
		if done.File.URI == file.URI {
			return done
		}
	}
	return mbms.FileDone{}
}

// world is the network's side of a test, and what the device has told it.
type world struct {
	t      *testing.T
	bmsc   mbmstest.BMSC
	sender mbmstest.Sender
	journal
	config host.Config // as the latest Host or Replay was given it
}

// complete fills in the BM-SC, a directory, and draws that pick the first server.
func (w *world) complete(config host.Config) host.Config {
	if config.Transport == nil {
		config.Transport = &w.bmsc
	}
	if config.FilesDir == "" && config.Client.Store == nil {
		config.FilesDir = w.t.TempDir()
	}
	if config.Client.Random == nil {
		config.Client.Random = &mbmstest.Random{Servers: make([]int, 100)}
	}
	w.config = config
	onEvent := config.OnEvent
	config.OnEvent = func(event mbms.Event) {
		if onEvent != nil {
			onEvent(event)
		}
		w.add(event)
	}
	return config
}

func (w *world) host(config host.Config) *host.Host {
	w.t.Helper()
	h, err := host.New(w.complete(config))
	check(w.t, err)
	w.t.Cleanup(func() { h.Close() })
	return h
}

// running starts Run. The function that it returns ends that, and gives its error.
func running(t *testing.T, h *host.Host) (stop func() error) {
	ctx, cancel := context.WithCancel(t.Context())
	result := make(chan error, 1)
	go func() { result <- h.Run(ctx) }()
	stop = sync.OnceValue(func() error {
		cancel()
		return <-result
	})
	t.Cleanup(func() { stop() })
	return stop
}

// offer describes files in an FDT instance, and has the BM-SC serve them.
func (w *world) offer(now time.Time, files ...mbmstest.File) *mbmstest.Instance {
	w.t.Helper()
	instance, err := w.sender.Send(now.Add(24*time.Hour), files...)
	check(w.t, err)
	w.bmsc.Serve(instance)
	return instance
}

func join(now time.Time, client *mbms.Client, description *adpd.Description, channel announce.Channel) (*mbms.Session, error) {
	service, err := client.Add(now, announce.Service{ADPD: description})
	if err != nil {
		return nil, err
	}
	return service.Join(now, channel)
}

func joined(t *testing.T, h *host.Host, description *adpd.Description, channel announce.Channel) (session *mbms.Session) {
	t.Helper()
	check(t, h.Do(func(now time.Time, client *mbms.Client) (err error) {
		session, err = join(now, client, description, channel)
		return err
	}))
	return session
}

// do is for calls that return no error.
func do(t *testing.T, h *host.Host, f func(now time.Time)) {
	t.Helper()
	check(t, h.Do(func(now time.Time, _ *mbms.Client) error {
		f(now)
		return nil
	}))
}

// feed gives a session the even symbols of files.
func (w *world) feed(now time.Time, session *mbms.Session, files ...mbmstest.File) {
	for packet := range mbmstest.Loss(oddSymbols).Apply(w.offer(now, files...).Packets()) {
		session.Packet(now, packet.Datagram())
	}
}

// halfBroadcast joins a session, which brings the even symbols of files and is left.
func (w *world) halfBroadcast(h *host.Host, description *adpd.Description, files ...mbmstest.File) *mbms.Session {
	w.t.Helper()
	session := joined(w.t, h, description, announce.Channel{})
	do(w.t, h, func(now time.Time) {
		w.feed(now, session, files...)
		session.Leave(now)
	})
	return session
}

// closedObject joins a session that stays joined, and brings it half of a file and
// that file's B flag.
func (w *world) closedObject(h *host.Host, description *adpd.Description) mbmstest.File {
	w.t.Helper()
	file := noiseFile("a", 5)
	file.CloseObject = true
	session := joined(w.t, h, description, announce.Channel{})
	do(w.t, h, func(now time.Time) { w.feed(now, session, file) })
	return file
}

// wantFiles checks the outcome of files, and their bytes in FilesDir.
func (w *world) wantFiles(status mbms.Status, files ...mbmstest.File) {
	w.t.Helper()
	for _, file := range files {
		done := w.outcome(file)
		data, err := os.ReadFile(filepath.Join(w.config.FilesDir, done.Path))
		if done.Status != status || !bytes.Equal(data, file.Data) {
			w.t.Errorf("%s is %q with %d bytes, want %q with the %d that were sent: %v",
				file.URI, done.Status, len(data), status, len(file.Data), errors.Join(done.Err, err))
		}
	}
}

func stats(t *testing.T, h *host.Host, session *mbms.Session) (counters mbms.Stats) {
	t.Helper()
	check(t, h.View(func(*mbms.Client) { counters = session.Stats() }))
	return counters
}
