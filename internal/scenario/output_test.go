package scenario

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/mbmstest"
)

var (
	urlPattern    = regexp.MustCompile(`http://\w+\.example/\w?`)
	digestPattern = regexp.MustCompile(`[A-Za-z0-9+/]{22}==`)
)

func (s *script) print(at time.Time, who, text string) {
	s.output = append(s.output, fmt.Sprintf("%-4s %-7s %s", s.formatTime(at), cmp.Or(who, "host"), s.shorten(text)))
}

// shorten gives servers their names in the script, and writes the digest of a as <a>.
func (s *script) shorten(text string) string {
	text = urlPattern.ReplaceAllStringFunc(strings.ReplaceAll(text, "\n", "; "), func(url string) string {
		server, path, _ := strings.Cut(strings.TrimPrefix(url, "http://"), ".example/")
		return strings.TrimPrefix(strings.TrimSuffix(server+"/"+path, "/"), "bmsc/")
	})
	return digestPattern.ReplaceAllStringFunc(text, func(digest string) string {
		return "<" + cmp.Or(s.labels[digest], digest) + ">"
	})
}

func (s *script) label(file mbms.File) string { return cmp.Or(s.labels[file.MD5], file.URI) }

func (s *script) printEvent(event mbms.Event) {
	switch event.(type) {
	case mbms.RepairData, mbms.Discard:
		if !s.header.has("events-only") {
			return // a Client with a store has none
		}
	case mbms.RepairOffered, mbms.DASHMetricsWanted, mbms.VerdictNeeded:
		if s.restoring {
			return // a host that has restarted is told again
		}
	}
	text := event.String()
	labelled := func(file mbms.File) { text = strings.Replace(text, strconv.Quote(file.URI), s.label(file), 1) }
	switch e := event.(type) {
	case mbms.FileStarted:
		labelled(e.File)
	case mbms.FileDone:
		labelled(e.File)
	case mbms.VerdictNeeded:
		labelled(e.File)
	case mbms.RepairScheduled:
		text = s.label(e.File) + " is incomplete; repair at " + s.formatTime(e.Due)
	case mbms.RepairData:
		labelled(e.File)
	case mbms.Discard:
		labelled(e.File)
	case mbms.Warning:
		text = "warning: " + text
	}
	s.print(event.From().Time, s.who(event.From()), text)
}

// who names a session by its service and TSI. One that was never joined has a dash.
func (s *script) who(origin mbms.Origin) string {
	switch {
	case origin.Service == nil:
		return "client"
	case origin.Session == nil:
		return origin.Service.ID()
	}
	return origin.Service.ID() + "/" + cmp.Or(s.joined[origin.Session.ID()], "-")
}

func (s *script) printStats(session *mbms.Session) {
	counters, err := json.Marshal(session.Stats())
	s.must(err)
	who := s.who(mbms.Origin{Service: session.Service(), Session: session})
	s.print(s.Now, who, strings.NewReplacer(`"`, "", ":", "=", ",", " ").Replace(string(counters)))
}

// printRequest numbers connections in order of first use.
func (s *script) printRequest(r mbmstest.Request) {
	connection := fmt.Sprint(s.restarts, "/", r.Connection)
	if s.connections[connection] == 0 {
		s.connections[connection] = len(s.connections) + 1
	}
	text := r.Method + " " + r.URL
	for _, name := range []string{"Range", "If-Match", "If-Range", "Content-Encoding"} {
		if value := r.Header.Get(name); value != "" {
			text += " [" + name + ": " + value + "]"
		}
	}
	if r.APN != "" {
		text += " [APN " + r.APN + "]"
	}
	if strings.HasPrefix(r.Header.Get("Content-Type"), "multipart/mixed") {
		text += " [multipart/mixed]"
	}
	answer := "no answer"
	if r.Status != 0 {
		answer = strconv.Itoa(r.Status)
	}
	s.print(r.Time, "conn "+strconv.Itoa(s.connections[connection]), text+" -> "+answer)
	for _, report := range r.Reports {
		document := etree.NewDocument()
		s.must(document.ReadFromBytes(report.Body))
		elements := []*etree.Element{document.Root()}
		if document.Root().Tag == "receptionReport" {
			elements = document.Root().ChildElements()
		}
		s.printElements(r, elements, strings.Repeat(" ", 15))
	}
}

// printElements writes a report as scripts write documents, less what is the same in all.
func (s *script) printElements(r mbmstest.Request, elements []*etree.Element, indent string) {
	for _, e := range elements {
		if e.Tag == "schemaVersion" {
			continue
		}
		fields := append([]string{e.Tag}, strings.Fields(e.Text())...)
		for _, attribute := range e.Attr {
			value := attribute.Value
			switch key := attribute.Key; {
			case key == "xmlns" || attribute.Space == "xmlns" || (key == "serviceURI" && value == r.URL):
				continue
			case key == "sessionStartTime" || key == "sessionStopTime":
				seconds, err := strconv.ParseInt(value, 10, 64)
				s.must(err)
				value = s.formatTime(time.Unix(seconds-ntpEpoch, 0).UTC())
			case key == "reportTime":
				at, err := time.Parse(time.RFC3339, value)
				s.must(err)
				value = s.formatTime(at)
			case strings.Contains(value, " "):
				value = strconv.Quote(value)
			}
			fields = append(fields, attribute.Key+"="+value)
		}
		s.output = append(s.output, indent+s.shorten(strings.Join(fields, " ")))
		s.printElements(r, e.ChildElements(), indent+"  ")
	}
}
