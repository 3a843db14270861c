package main

import (
	"fmt"
	"io"
	"path"
	"strings"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/unicast"
)

// timeline prints what the device does, and keeps the figures for a closing table.
type timeline struct {
	w       io.Writer
	start   time.Time
	shorten *strings.Replacer

	// By TOI.
	sent, lost map[uint64]int
	done       map[uint64]mbms.FileDone
}

func newTimeline(w io.Writer, start time.Time, server string) *timeline {
	fmt.Fprintf(w, "Broadcasting through a channel that loses %.0f%% of packets.\n", 100*lossRate)
	fmt.Fprintf(w, "The BM-SC is at %s. HTTP is real; the clock is simulated.\n\n", server)
	return &timeline{
		w: w, start: start, shorten: strings.NewReplacer(server, "", `"`+site, "", `"`, ""),
		sent: make(map[uint64]int), lost: make(map[uint64]int), done: make(map[uint64]mbms.FileDone),
	}
}

func (t *timeline) packet(toi uint64, lost bool) {
	t.sent[toi]++
	if lost {
		t.lost[toi]++
	}
}

func (t *timeline) event(event mbms.Event) {
	switch e := event.(type) {
	case mbms.FileStarted:
		return
	case mbms.FileDone:
		t.done[e.File.TOI] = e
	}
	t.print(event.From().Time, event.String())
}

func (t *timeline) request(now time.Time, request *unicast.Request) {
	text := request.Method + " " + request.URL
	if before, after, ok := strings.Cut(text, "&Content-MD5="); ok {
		_, symbols, _ := strings.Cut(after, "&")
		text = before + "&...&" + symbols
	}
	if ranges := request.Header.Get("Range"); ranges != "" {
		text += "  Range: " + ranges
	}
	t.print(now, text)
}

func (t *timeline) print(at time.Time, text string) {
	fmt.Fprintf(t.w, "%5.1f s  %s\n", at.Sub(t.start).Seconds(), t.shorten.Replace(text))
}

func (t *timeline) table(instance *mbmstest.Instance) {
	const row = "%-10s  %-7s  %7v  %12s  %15v  %s\n"
	fmt.Fprintf(t.w, "\n"+row, "file", "sent as", "bytes", "packets lost", "bytes by repair", "outcome")
	for _, object := range instance.Objects {
		file, done := object.File, t.done[object.File.TOI]
		lost := fmt.Sprintf("%d of %3d", t.lost[file.TOI], t.sent[file.TOI])
		fmt.Fprintf(t.w, row, path.Base(file.URI), coding(file), file.ContentLength, lost, done.RepairBytes, done.Status)
	}
}

func coding(file fdt.File) string {
	switch {
	case file.FEC.Scheme == fdt.Raptor:
		return "Raptor"
	case file.ContentEncoding != "":
		return file.ContentEncoding
	}
	return "plain"
}
