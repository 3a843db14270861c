package unicast_test

import (
	"bufio"
	"errors"
	"io"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/go-mbms/mbms/unicast"
)

const excerpt = 64 << 10

// body counts what is done to it.
type body struct {
	io.Reader
	read, closed int
}

func (b *body) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	b.read += n
	return n, err
}

func (b *body) Close() error {
	b.closed++
	return nil
}

func whole(text string) *body { return &body{Reader: strings.NewReader(text)} }

func cutOff(text string) *body {
	return &body{Reader: io.MultiReader(strings.NewReader(text), iotest.ErrReader(io.ErrUnexpectedEOF))}
}

// decodeLines yields each line of a body, up to one that says "end".
func decodeLines(response *http.Response, yield func(any) bool) error {
	lines := bufio.NewScanner(response.Body)
	for lines.Scan() && lines.Text() != "end" && yield(lines.Text()) {
	}
	return lines.Err()
}

// answer checks what holds for every answer, and returns its parts.
func answer(t *testing.T, request unicast.Request, status int, b *body) (contents []any, outcome *unicast.Outcome) {
	t.Helper()
	request.ID = 7
	for piece := range request.Answer(&http.Response{StatusCode: status, Header: http.Header{"Etag": {"v1"}}, Body: b}, nil) {
		if piece.ID != 7 || outcome != nil {
			t.Fatalf("%+v has another ID, or follows the outcome", piece)
		}
		if outcome = piece.Outcome; outcome == nil {
			contents = append(contents, piece.Content)
		}
	}
	if outcome == nil || outcome.Status != status || outcome.Header.Get("ETag") != "v1" || b.closed != 1 {
		t.Fatalf("outcome %+v, with the body closed %d times", outcome, b.closed)
	}
	return contents, outcome
}

func TestNoResponseIsAFailure(t *testing.T) {
	request := unicast.Request{ID: 7}
	for _, cause := range []error{unicast.ErrSilence, nil} {
		pieces := slices.Collect(request.Answer(nil, cause))
		if len(pieces) != 1 || pieces[0].ID != 7 || pieces[0].Outcome.Status != 0 {
			t.Fatalf("pieces = %+v", pieces)
		}
		if err := pieces[0].Outcome.Failure(); err == nil || (cause != nil && !errors.Is(err, cause)) {
			t.Errorf("for %v: failure = %v", cause, err)
		}
	}
	// A host with its own HTTP stack fills in outcomes itself.
	if new(unicast.Outcome).Failure() == nil {
		t.Error("an outcome with neither a status nor an error counts as success")
	}
}

func TestAResponseMayHaveNoBody(t *testing.T) {
	for _, request := range []unicast.Request{{}, {MaxBody: 10}, {Decode: decodeLines}} {
		pieces := slices.Collect(request.Answer(&http.Response{StatusCode: http.StatusNoContent}, nil))
		if len(pieces) != 1 || pieces[0].Outcome.Failure() != nil || len(pieces[0].Outcome.Body) != 0 {
			t.Errorf("pieces = %+v", pieces)
		}
	}
}

func TestWhatArrivedBeforeACutCounts(t *testing.T) {
	contents, outcome := answer(t, unicast.Request{Decode: decodeLines}, 206, cutOff("a\nb\n"))
	if !slices.Equal(contents, []any{"a", "b"}) || !errors.Is(outcome.Failure(), io.ErrUnexpectedEOF) || outcome.Body != nil {
		t.Errorf("contents %v, then %+v", contents, outcome)
	}
}

func TestOnlyASuccessIsDecoded(t *testing.T) {
	for status, decoded := range map[int]bool{199: false, 200: true, 299: true, 300: false, 404: false} {
		contents, outcome := answer(t, unicast.Request{Decode: decodeLines}, status, whole("a\n"))
		if (len(contents) == 1) != decoded || (string(outcome.Body) == "a\n") == decoded || (outcome.Failure() == nil) != decoded {
			t.Errorf("status %d: contents %v, then %+v", status, contents, outcome)
		}
	}
}

func TestWhatFollowsTheContentIsDrainedWithinABound(t *testing.T) {
	short, long := whole("end\n"+strings.Repeat("x", excerpt/2)), whole("end\n"+strings.Repeat("x", 4*excerpt))
	answer(t, unicast.Request{Decode: decodeLines}, 200, short)
	answer(t, unicast.Request{Decode: decodeLines}, 200, long)
	if short.read != 4+excerpt/2 || long.read > 2*excerpt {
		t.Errorf("read %d bytes of the short body and %d of the long one", short.read, long.read)
	}
}

func TestAHostThatStopsListeningStopsTheReading(t *testing.T) {
	stubborn := func(_ *http.Response, yield func(any) bool) error {
		if yield(1) || yield(2) {
			t.Error("the decoder was asked for more")
		}
		return nil
	}
	request, b := unicast.Request{Decode: stubborn}, whole("unread")
	for range request.Answer(&http.Response{StatusCode: 200, Body: b}, nil) {
		break
	}
	if b.read != 0 || b.closed != 1 {
		t.Errorf("read %d bytes, and closed the body %d times", b.read, b.closed)
	}
}

func TestADocumentIsLimitedToMaxBody(t *testing.T) {
	document := strings.Repeat("x", 2*excerpt)
	for _, limit := range []int{len(document), math.MaxInt} {
		if _, outcome := answer(t, unicast.Request{MaxBody: limit}, 200, whole(document)); outcome.Err != nil || string(outcome.Body) != document {
			t.Errorf("within %d: %d bytes, %v", limit, len(outcome.Body), outcome.Err)
		}
	}
	for _, limit := range []int{len(document) - 1, 10} {
		b := whole(document)
		if _, outcome := answer(t, unicast.Request{MaxBody: limit}, 200, b); !errors.Is(outcome.Failure(), unicast.ErrLimit) || outcome.Body != nil || b.read > limit+1 {
			t.Errorf("past %d: read %d bytes, kept %d, %v", limit, b.read, len(outcome.Body), outcome.Err)
		}
	}
	if _, outcome := answer(t, unicast.Request{MaxBody: 10}, 200, cutOff("half")); !errors.Is(outcome.Failure(), io.ErrUnexpectedEOF) {
		t.Errorf("half a document: %v", outcome.Failure())
	}
}

func TestABodyThatNobodyAskedForIsCutShortWithoutAnError(t *testing.T) {
	for status, request := range map[int]unicast.Request{200: {}, 500: {MaxBody: 10}} {
		long := whole(strings.Repeat("x", 4*excerpt))
		if _, outcome := answer(t, request, status, long); outcome.Err != nil || len(outcome.Body) != excerpt || long.read != excerpt {
			t.Errorf("status %d: read %d bytes, kept %d, %v", status, long.read, len(outcome.Body), outcome.Err)
		}
		if _, outcome := answer(t, request, status, cutOff("half")); outcome.Err != nil || string(outcome.Body) != "half" {
			t.Errorf("status %d, cut off: %+v", status, outcome)
		}
	}
}

// 9.3.7.1: the body of an error is plain text that begins with a code.
func TestAFailureNamesTheStatusAndTheServersText(t *testing.T) {
	for _, c := range []struct{ contentType, body, want string }{
		{"text/plain", "0001 File not found\r\nmore", `HTTP status 400 "0001 File not found"`},
		{"Text/Plain; charset=utf-8", "\r\n 0003 SBN or ESI out of range ", `HTTP status 400 "0003 SBN or ESI out of range"`},
		{"", "a\x1b[2J", `HTTP status 400 "a\x1b[2J"`},
		{"", strings.Repeat("x", 1000), `HTTP status 400 "` + strings.Repeat("x", 200) + `"`},
		{"text/html", "<html>", "HTTP status 400"},
		{"text/plain", "", "HTTP status 400"},
	} {
		outcome := unicast.Outcome{Status: 400, Header: http.Header{"Content-Type": {c.contentType}}, Body: []byte(c.body)}
		if failure, ok := errors.AsType[*unicast.StatusError](outcome.Failure()); !ok || failure.Status != 400 || failure.Error() != c.want {
			t.Errorf("%q: %v, want %s", c.body, outcome.Failure(), c.want)
		}
	}
}

// 9.3.7.1, RFC 2616 14.37 and 3.3.1: seconds, or a date in any of three forms.
func TestRetryAfterIsSecondsOrADate(t *testing.T) {
	retryAfter := func(value string) (time.Duration, bool) {
		return (&unicast.Outcome{Status: 503, Header: http.Header{"Retry-After": {value}}}).RetryAfter(now)
	}
	const longest = 9_223_372_036 * time.Second
	for value, want := range map[string]time.Duration{
		"0":                                0,
		" 120 ":                            2 * time.Minute,
		"9223372037":                       longest,
		"99999999999999999999999":          longest,
		"Thu, 31 Jan 2030 18:01:30 GMT":    90 * time.Second,
		"Thursday, 31-Jan-30 18:01:30 GMT": 90 * time.Second,
		"Thu Jan 31 18:01:30 2030":         90 * time.Second,
		"Thu, 31 Jan 2030 17:00:00 GMT":    0,
		"Fri, 31 Dec 9999 23:59:59 GMT":    math.MaxInt64,
	} {
		if wait, ok := retryAfter(value); wait != want || !ok {
			t.Errorf("%q: %v, %v, want %v", value, wait, ok, want)
		}
	}
	for _, value := range []string{"", "soon", "-5", "1.5", "5 s", "0x10", "99999999999999999999999x", "2030-01-31"} {
		if wait, ok := retryAfter(value); wait != 0 || ok {
			t.Errorf("%q: %v, %v", value, wait, ok)
		}
	}
	if _, ok := new(unicast.Outcome).RetryAfter(now); ok {
		t.Error("an outcome with no headers has a Retry-After")
	}
}
