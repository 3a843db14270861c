package unicast_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/go-mbms/mbms/unicast"
)

func serve(t *testing.T, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server
}

// exchange sends a request as a host does, and returns its outcome.
func exchange(ctx context.Context, server *httptest.Server, request *unicast.Request) *unicast.Outcome {
	pieces := slices.Collect(request.Answer(server.Client().Transport.RoundTrip(request.HTTP(ctx))))
	return pieces[len(pieces)-1].Outcome
}

func TestTheServerSeesTheRequestAsItWasWritten(t *testing.T) {
	server := serve(t, func(w http.ResponseWriter, r *http.Request) {
		sent, _ := io.ReadAll(r.Body)
		fmt.Fprintf(w, "%s %s %s %d %v %s", r.Method, r.RequestURI, r.Header.Get("If-Match"), r.ContentLength, r.TransferEncoding, sent)
	})
	const target = "/repair?fileURI=www.example.com/news/latest.3gp&SBN=5;ESI=12&SBN=20;ESI=27" // 9.3.6.1
	link := unicast.NewLink(unicast.Config{})
	for want, request := range map[string]unicast.Request{
		"GET " + target + ` "v1" 0 [] `: {URL: server.URL + target, Header: http.Header{"If-Match": {`"v1"`}}},
		"POST /  9 [] <report/>":        {URL: server.URL, Method: http.MethodPost, Body: []byte("<report/>")},
		"POST /?a%20b  0 [] ":           {URL: server.URL + "?a b", Method: http.MethodPost},
	} {
		sent := issue(t, link, request, ignore)
		for range 2 { // converting a request does not use it up
			if outcome := exchange(t.Context(), server, sent); string(outcome.Body) != want {
				t.Errorf("the server saw %q, %v, want %q", outcome.Body, outcome.Err, want)
			}
		}
	}
}

// net/http needs GetBody to send again when an idle connection turns out closed.
func TestABodyCanBeSentAgain(t *testing.T) {
	request := get()
	request.Method, request.Body = http.MethodPost, []byte("<report/>")
	converted := issue(t, unicast.NewLink(unicast.Config{}), request, ignore).HTTP(t.Context())
	io.Copy(io.Discard, converted.Body)
	again, _ := converted.GetBody()
	if text, _ := io.ReadAll(again); string(text) != "<report/>" {
		t.Errorf("the second copy is %q", text)
	}
}

// 9.3.6.0: one TCP connection, so every kind of answer must leave it usable.
func TestAnswersLeaveTheConnectionOpen(t *testing.T) {
	server := serve(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Client", r.RemoteAddr)
		if r.URL.Path == "/missing" {
			w.WriteHeader(http.StatusNotFound)
		}
		io.WriteString(w, "a\nend\n"+strings.Repeat("epilogue", 4000))
	})
	link, clients := unicast.NewLink(unicast.Config{}), make(map[string]int)
	for _, request := range []unicast.Request{
		{URL: server.URL, Decode: decodeLines}, {URL: server.URL + "/missing", Decode: decodeLines},
		{URL: server.URL, MaxBody: 1 << 20}, {URL: server.URL}, {URL: server.URL},
	} {
		outcome := exchange(t.Context(), server, issue(t, link, request, ignore))
		if outcome.Err != nil {
			t.Fatal(outcome.Err)
		}
		clients[outcome.Header.Get("Client")]++
	}
	if len(clients) != 1 {
		t.Errorf("requests on each connection: %v", clients)
	}
}

func TestCancellingTheContextEndsAnAnswerUnderWay(t *testing.T) {
	server := serve(t, func(w http.ResponseWriter, r *http.Request) {
		io.WriteString(w, "first\n")
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	})
	link := unicast.NewLink(unicast.Config{})
	var in inbox
	request := issue(t, link, unicast.Request{URL: server.URL, Decode: decodeLines}, in.handle)
	ctx, cancel := context.WithCancelCause(t.Context())
	defer cancel(nil)
	for piece := range request.Answer(server.Client().Transport.RoundTrip(request.HTTP(ctx))) {
		link.Deliver(now, piece)
		cancel(unicast.ErrSilence)
	}
	if len(in) != 2 || in[0].Content != "first" || !errors.Is(in[1].Outcome.Failure(), unicast.ErrSilence) {
		t.Errorf("handed %+v", in)
	}
}
