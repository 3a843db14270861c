package host_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/unicast"
)

const silence = 30 * time.Second // a Link's default

func issued(t *testing.T, request unicast.Request) *unicast.Request {
	t.Helper()
	sent, err := unicast.NewLink(unicast.Config{}).Send(request, func(time.Time, unicast.Piece) {})
	check(t, err)
	return sent
}

// byteByByte is a request whose answer comes in pieces of one byte.
func byteByByte(t *testing.T) *unicast.Request {
	return issued(t, unicast.Request{Method: "GET", URL: serverA, Decode: func(response *http.Response, yield func(any) bool) error {
		for {
			var b [1]byte
			if _, err := io.ReadFull(response.Body, b[:]); err == io.EOF {
				return nil
			} else if err != nil || !yield(string(b[:])) {
				return err
			}
		}
	}})
}

// trickle is a body that pauses before each byte.
type trickle struct {
	ctx   context.Context
	body  io.Reader
	pause time.Duration
}

func (r *trickle) Read(p []byte) (int, error) {
	select {
	case <-time.After(r.pause):
		return r.body.Read(p[:1])
	case <-r.ctx.Done():
		return 0, r.ctx.Err()
	}
}

// trickling answers "ab" at once, and then "cd" slowly.
func trickling(pause time.Duration) transportFunc {
	return func(request *http.Request) (*http.Response, error) {
		body := io.MultiReader(strings.NewReader("ab"), &trickle{request.Context(), strings.NewReader("cd"), pause})
		return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(body), ContentLength: -1}, nil
	}
}

func TestSendGivesUpOnSilenceAndNotOnSlowness(t *testing.T) {
	for name, c := range map[string]struct {
		transport transportFunc
		perPiece  time.Duration
		content   string
		err       error
		took      time.Duration
	}{
		"no answer":           {hang, 0, "", unicast.ErrSilence, silence},
		"a body that stalls":  {trickling(silence + 1), 0, "ab", unicast.ErrSilence, silence},
		"a body that is slow": {trickling(silence - 1), 0, "abcd", nil, 3 * (silence - 1)},
		"a Client that lags":  {trickling(0), time.Hour, "abcd", nil, 4 * time.Hour},
	} {
		synctest.Test(t, func(t *testing.T) {
			began, content, outcome := time.Now(), "", new(unicast.Outcome)
			for piece := range host.Send(t.Context(), c.transport, byteByByte(t)) {
				if outcome = piece.Outcome; outcome == nil {
					content += piece.Content.(string)
					time.Sleep(c.perPiece)
				}
			}
			if content != c.content || !errors.Is(outcome.Err, c.err) || time.Since(began) != c.took {
				t.Errorf("%s: %q and %v, after %v", name, content, outcome.Err, time.Since(began))
			}
		})
	}
}

func TestSendDoesNotTakeASlowUploadForSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slowLink := transportFunc(func(request *http.Request) (*http.Response, error) {
			body, err := io.ReadAll(&trickle{request.Context(), request.Body, silence - 1})
			if err != nil || string(body) != "report" {
				return nil, errors.Join(err, errors.New("only this came: "+string(body)))
			}
			return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody}, nil
		})
		request := issued(t, unicast.Request{Method: "POST", URL: reportServer, Body: []byte("report")})
		pieces := slices.Collect(host.Send(t.Context(), slowLink, request))
		check(t, pieces[len(pieces)-1].Outcome.Failure())
	})
}

func TestSendGivesNoOutcomeOnceItsContextHasEnded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		pieces := slices.Collect(host.Send(ctx, trickling(time.Minute), byteByByte(t)))
		if len(pieces) != 2 || pieces[1].Outcome != nil {
			t.Errorf("pieces: %v", pieces)
		}
	})
}

type closeCounter struct {
	io.Reader
	closes int
}

func (c *closeCounter) Close() error {
	c.closes++
	return nil
}

func TestSendClosesTheBodyWhenItsCallerStops(t *testing.T) {
	body := &closeCounter{Reader: strings.NewReader("abcd")}
	transport := transportFunc(func(*http.Request) (*http.Response, error) {
		return &http.Response{StatusCode: http.StatusOK, Body: body, ContentLength: -1}, nil
	})
	for range host.Send(t.Context(), transport, byteByByte(t)) {
		break
	}
	if body.closes != 1 {
		t.Errorf("the body was closed %d times", body.closes)
	}
}

func TestSendLeavesARedirectToTheClient(t *testing.T) {
	server := httptest.NewServer(http.RedirectHandler("/next", http.StatusFound))
	defer server.Close()
	request := issued(t, unicast.Request{Method: "GET", URL: server.URL})
	pieces := slices.Collect(host.Send(t.Context(), nil, request))
	if len(pieces) != 1 || pieces[0].ID != request.ID || pieces[0].Outcome.Header.Get("Location") != "/next" {
		t.Errorf("pieces: %+v", pieces)
	}
}

// A server may close an idle connection just as a report is written to it.
func TestSendRepeatsAReportThatMetAClosingConnection(t *testing.T) {
	var posts atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		if _, sent := request.Header["Idempotency-Key"]; sent || string(body) != "report" {
			t.Errorf("%q came with %v", body, request.Header)
		}
		if posts.Add(1) == 2 {
			panic(http.ErrAbortHandler)
		}
	}))
	defer server.Close()
	for range 2 {
		request := issued(t, unicast.Request{Method: "POST", URL: server.URL, Body: []byte("report")})
		check(t, slices.Collect(host.Send(t.Context(), server.Client().Transport, request))[0].Outcome.Failure())
	}
	if posts.Load() != 3 {
		t.Errorf("the server saw %d posts", posts.Load())
	}
}
