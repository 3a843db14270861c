package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/unicast"
)

const progressEvery = 100 * time.Millisecond

// output prints what happens, as a timeline or as JSON lines. It is safe for
// concurrent use.
type output struct {
	mu             sync.Mutex
	stdout, stderr io.Writer
	json           bool
	files          tally
	day            string // of the last line of the timeline
	stopped        bool   // before the end of a replay

	// The progress line is on standard error, if that is a terminal.
	terminal bool
	progress func() string
	status   string    // what it says
	updated  time.Time // when that was worked out
	shown    bool
}

// line is one event in JSON.
type line struct {
	Event string    `json:"event"`
	Time  time.Time `json:"time"`

	Kind   unicast.Procedure `json:"kind,omitzero"`
	Method string            `json:"method,omitzero"`
	URL    string            `json:"url,omitzero"`

	URI         string              `json:"uri,omitzero"`
	Status      mbms.Status         `json:"status,omitzero"`
	Path        string              `json:"path,omitzero"`
	AirBytes    int64               `json:"airBytes,omitzero"`
	RepairBytes int64               `json:"repairBytes,omitzero"`
	Digest      bool                `json:"digestChecked,omitzero"`
	Error       string              `json:"error,omitzero"`
	Reason      mbms.EvictionReason `json:"reason,omitzero"`

	Address string `json:"address,omitzero"`
	Text    string `json:"text,omitzero"`
}

func (l *line) setReport(kind unicast.Procedure, server, problem string) {
	l.Event = "report"
	l.Kind = kind
	l.URL = server
	l.Error = problem
}

func newOutput(stdout, stderr io.Writer, asJSON bool) *output {
	o := &output{stdout: stdout, stderr: stderr, json: asJSON}
	if file, ok := stderr.(*os.File); ok && !asJSON {
		info, err := file.Stat()
		o.terminal = err == nil && info.Mode()&os.ModeCharDevice != 0 && os.Getenv("TERM") != "dumb"
	}
	return o
}

func (o *output) event(event mbms.Event) {
	entry := line{Event: "note", Time: event.From().Time, Text: event.String()}
	switch e := event.(type) {
	case mbms.Warning:
		o.warn(e.Err)
		return
	case mbms.FileStarted:
		o.record(mbms.FileDone{File: e.File})
		return
	case mbms.FileDone:
		o.record(e)
		entry.Event, entry.URI = string(e.Status), e.File.URI
		if e.Status.Whole() || e.Status == mbms.Failed {
			entry.Event = "file"
			entry.Status = e.Status
			entry.Path = e.Path
			entry.AirBytes, entry.RepairBytes = e.AirBytes, e.RepairBytes
			entry.Digest = e.DigestChecked
		}
		entry.Error = o.problem(event, e.Err)
	case mbms.FileEvicted:
		entry.Event, entry.URI, entry.Path = "evicted", e.URI, e.Path
		entry.Reason = e.Reason
	case mbms.ReceptionReported:
		entry.setReport(unicast.Reception, e.Server, o.problem(event, e.Err))
	case mbms.ConsumptionReported:
		entry.setReport(unicast.Consumption, e.Server, o.problem(event, e.Err))
	}
	o.print(entry)
}

// problem returns the text of an event's error. With -json it also prints the
// event on standard error, where a person will see it.
func (o *output) problem(event mbms.Event, err error) string {
	if err == nil {
		return ""
	}
	if o.json {
		o.warn(fmt.Errorf("%s", event))
	}
	return err.Error()
}

func (o *output) request(now time.Time, request *unicast.Request) {
	text := request.Method + " " + request.URL
	if ranges := request.Header.Get("Range"); ranges != "" {
		text += " " + ranges
	}
	o.print(line{Event: "request", Time: now, Kind: request.Procedure, Method: request.Method, URL: request.URL, Text: abridge(text, 160)})
}

func (o *output) joined(now time.Time, session *mbms.Session) {
	o.print(line{Event: "join", Time: now, Text: "joined session " + session.Channel().SessionID()})
}

func (o *output) listening(address netip.AddrPort) {
	o.print(line{Event: "listen", Time: time.Now(), Address: address.String(), Text: "listening on " + address.String() + "; Ctrl-C stops"})
}

func (o *output) serving(url string) {
	o.print(line{Event: "serving", Time: time.Now(), URL: url, Text: "serving finished files at " + url + "; Ctrl-C stops"})
}

func (o *output) print(entry line) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.erase()
	entry.Time = entry.Time.UTC()
	if o.json {
		encoder := json.NewEncoder(o.stdout)
		encoder.SetEscapeHTML(false)
		encoder.Encode(entry)
		return
	}
	if day := entry.Time.Format(time.DateOnly); day != o.day {
		o.day = day
		fmt.Fprintln(o.stdout, day, "UTC")
	}
	fmt.Fprintf(o.stdout, "%s  %s\n", entry.Time.Format("15:04:05.000"), printable(entry.Text))
}

// warn does nothing with a nil error.
func (o *output) warn(err error) {
	if err == nil {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.erase()
	fmt.Fprintln(o.stderr, "warning:", printable(err.Error()))
}

func (o *output) record(done mbms.FileDone) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.files.record(done)
}

// resume counts the files that an earlier run left unfinished. With no input, there
// are no files to find, and the run may well have only reports to send.
func (o *output) resume(client *mbms.Client, noInput bool) {
	o.files.found = noInput && !client.Time().IsZero()
	for _, service := range client.Services() {
		for _, session := range service.Sessions() {
			stats := session.Stats()
			o.files.found = o.files.found || stats.FilesReceived+stats.FilesRepaired > 0
			for _, file := range session.Progress() {
				o.record(mbms.FileDone{File: file.File, AirBytes: file.AirBytes, RepairBytes: file.RepairBytes})
			}
		}
	}
}

func (o *output) interrupted() {
	o.stopped = true
	o.warn(errors.New("interrupted; with -state, a later run finishes what is pending"))
}

// watch sets what the progress line says.
func (o *output) watch(progress func() string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.progress = progress
}

// tick redraws the progress line, and refreshes its text every progressEvery. It
// reads the Client, so call it only where the Client may be used.
func (o *output) tick() {
	if !o.terminal {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.progress != nil && time.Since(o.updated) >= progressEvery {
		o.status = fmt.Sprintf("%s; %d whole", o.progress(), o.files.whole)
		o.updated = time.Now()
		o.erase()
	}
	if !o.shown && o.status != "" {
		fmt.Fprint(o.stderr, o.status)
		o.shown = true
	}
}

func (o *output) erase() {
	if o.shown {
		fmt.Fprint(o.stderr, "\r\x1b[K")
		o.shown = false
	}
}

// conclude prints the closing table, and reports whether every file is whole.
func (o *output) conclude() bool {
	o.erase()
	if !o.json {
		o.files.print(o.stdout)
	}
	if o.files.empty() {
		fmt.Fprintln(o.stderr, "no file was found")
	}
	return o.files.allWhole() && !o.stopped
}

func progressOf(services []*mbms.Service) string {
	var files, have, total int64
	for _, service := range services {
		for _, session := range service.Sessions() {
			for _, file := range session.Progress() {
				size := max(file.File.Size(), 0)
				files++
				have += min(file.AirBytes+file.RepairBytes, size)
				total += size
			}
		}
	}
	return fmt.Sprintf("%d under way, %.1f of %.1f MB", files, float64(have)/1e6, float64(total)/1e6)
}

// printable keeps text from the air from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return ' '
		}
		return r
	}, text)
}

func abridge(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit], "") + "..."
}
