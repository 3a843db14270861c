package report_test

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/unicast"
)

func (s *script) print(format string, args ...any) {
	s.output = append(s.output, fmt.Sprintf("%g: ", s.now.Sub(epoch).Seconds())+fmt.Sprintf(format, args...))
}

func (s *script) printError(err error) {
	if err != nil {
		s.print("error: %v", err)
	}
}

func (s *script) printStatus(names []string) {
	line := fmt.Sprintf("%d pending", s.Pending())
	if next := s.Poll(s.now); !next.IsZero() {
		line += fmt.Sprintf(", poll at %g", next.Sub(epoch).Seconds())
	}
	for _, name := range names {
		switch session := s.session(name); {
		case session == nil:
			line += ", " + name + " dropped"
		case session.Done():
			line += ", " + name + " done"
		default:
			line += ", " + name + " not done"
		}
	}
	s.print("%s", line)
}

// settle polls and answers until nothing more happens, and returns the deadline.
func (s *script) settle() time.Time {
	for {
		next := s.Poll(s.now)
		if !next.IsZero() && !next.After(s.now) {
			s.t.Fatalf("Poll at %v asks to be called at %v", s.now, next)
		}
		sent, abandoned := s.config.Link.Take()
		for range abandoned {
			s.print("POST abandoned")
		}
		s.printResults()
		if len(sent) == 0 {
			return next
		}
		if len(sent) > 1 || sent[0].Method != http.MethodPost || sent[0].Procedure != unicast.Reception {
			s.t.Fatalf("want one POST at a time, got %+v", sent)
		}
		s.serve(sent[0])
	}
}

func host(url string) string { return strings.TrimSuffix(strings.TrimPrefix(url, "http://"), "/") }

func (s *script) serve(request *unicast.Request) {
	server, answer := host(request.URL), "200"
	if scripted := s.answers[server]; len(scripted) > 0 {
		answer, s.answers[server] = scripted[0], scripted[1:]
	}
	how := ""
	if request.Connection == repairConnection {
		how += " on the repair's connection"
	}
	if request.APN != "" {
		how += " through " + request.APN
	}
	if request.Header.Get("Content-Encoding") != "" {
		how += " gzipped"
	}
	s.print("POST to %s%s: %s", server, how, answer)
	for _, p := range parts(s.t, request) {
		s.output = append(s.output, "  "+s.describe(p))
	}
	if s.hung = request; answer != "hang" {
		s.answer(s.now, request, s.outcome(answer))
	}
}

// outcome reads a status, "silence", a status with Retry-After such as "503+90",
// or a redirect such as "302>y".
func (s *script) outcome(text string) unicast.Outcome {
	if text == "silence" {
		return unicast.Outcome{Err: unicast.ErrSilence}
	}
	header := http.Header{}
	text, wait, ok := strings.Cut(text, "+")
	if ok {
		header.Set("Retry-After", wait)
	}
	text, target, ok := strings.Cut(text, ">")
	if ok {
		header.Set("Location", "http://"+target+"/")
	}
	return unicast.Outcome{Status: int(s.number(text)), Header: header}
}

// describe gives a document in one line, with a bar between its statisticalReport
// elements. A failed file has an exclamation mark.
func (s *script) describe(p part) string {
	if p.mediaType == "application/3gpdash-qoe-report+xml" {
		return "DASH " + string(p.body)
	}
	if p.mediaType != "application/mbms-reception-report+xml" {
		s.t.Fatalf("a part of type %s", p.mediaType)
	}
	s.documents[string(p.body)] = true
	var reports []string
	for _, element := range parse(s.t, p.body).Children {
		var words []string
		files := element.all("fileURI")
		if element.XMLName.Local == "receptionAcknowledgement" {
			words = []string{"ack", files[0].attributes()["sessionId"]}
		}
		var measured []string
		for _, metrics := range element.all("qoeMetrics") {
			times := metrics.attributes()
			span := fmt.Sprintf("%g..%g", s.number(times["sessionStartTime"])-epochNTP, s.number(times["sessionStopTime"])-epochNTP)
			words = []string{"statistics", metrics.Children[0].attributes()["sessionId"], span}
			for _, attribute := range metrics.Attrs[2:] {
				measured = append(measured, fmt.Sprintf("%s=%q", attribute.Name.Local, attribute.Value))
			}
		}
		for _, file := range files {
			if file.attributes()["receptionSuccess"] == "false" {
				file.Text = "!" + file.Text
			}
			words = append(words, file.Text)
		}
		reports = append(reports, strings.Join(append(words, measured...), " "))
	}
	return strings.Join(reports, " | ")
}

// printResults leaves out a plain success, which the status of its POST shows.
// It does check that every result names the services of its sessions.
func (s *script) printResults() {
	for _, result := range s.results {
		var names []string
		services := map[int64]bool{}
		for _, id := range result.Sessions {
			for name := range s.ids {
				if s.ids[name] == id {
					names, services[s.params(name).Service] = append(names, name), true
				}
			}
		}
		for _, service := range result.Services {
			if !services[service] || len(services) != len(result.Services) {
				s.t.Fatalf("sessions %v are not of services %v", names, result.Services)
			}
		}
		about := typeNames[result.Type] + " of " + strings.Join(names, ", ")
		switch err := result.Err; {
		case err == nil && result.Server != s.hung.URL:
			s.t.Fatalf("%s went to %s, not %s", about, s.hung.URL, result.Server)
		case errors.Is(err, report.ErrCancelled), errors.Is(err, report.ErrNoServer), errors.Is(err, report.ErrLimit):
			s.print("%s: %v", about, err)
		case err != nil:
			s.t.Fatalf("%s: %v has no known cause", about, err)
		}
	}
	s.results = nil
}
