package unicast

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// excerptSize is how much is read of a body that nobody asked for: enough for
// an error text (9.3.7.1) or an SDP (9.3.7.3), and to keep the connection.
const excerptSize = 64 << 10

var errNoResponse = errors.New("no response")

// Piece is one part of an answer. It owns its memory, so it may be queued or
// passed to another goroutine.
type Piece struct {
	ID ID
	// Content is what [Request.Decode] found. Only its procedure can read it.
	Content any
	// Outcome is set in the last piece, and only there.
	Outcome *Outcome
}

// Outcome is how a request ended.
type Outcome struct {
	// Status is the HTTP status code, or zero if no response came.
	Status int
	Header http.Header
	// Body holds the body, unless [Request.Decode] read it.
	Body []byte
	// Err says why there was no response, or why its body was not read to the end.
	Err error
}

// Answer reads the result of sending the request, closes its body, and yields
// the pieces to deliver. The last piece has the [Outcome]. The sequence can be
// used once, on any goroutine.
func (r *Request) Answer(response *http.Response, err error) iter.Seq[Piece] {
	return func(yield func(Piece) bool) {
		if err == nil && response == nil {
			err = errNoResponse
		}
		if err != nil {
			yield(Piece{ID: r.ID, Outcome: &Outcome{Err: err}})
			return
		}
		if response.Body == nil {
			response.Body = http.NoBody
		}
		defer response.Body.Close()

		outcome := &Outcome{Status: response.StatusCode, Header: response.Header}
		wanted := true
		if r.Decode != nil && outcome.succeeded() {
			outcome.Err = r.Decode(response, func(content any) bool {
				wanted = wanted && yield(Piece{ID: r.ID, Content: content})
				return wanted
			})
			if wanted && outcome.Err == nil {
				// A connection is reused only once its body has been read to the end.
				io.CopyN(io.Discard, response.Body, excerptSize)
			}
		} else {
			outcome.Body, outcome.Err = r.readBody(response.Body, outcome.succeeded())
		}
		if wanted {
			yield(Piece{ID: r.ID, Outcome: outcome})
		}
	}
}

func (r *Request) readBody(body io.Reader, succeeded bool) ([]byte, error) {
	if body == http.NoBody {
		return nil, nil
	}
	if r.MaxBody == 0 || !succeeded {
		// The status is the answer, so a body that breaks off does not matter.
		excerpt, _ := io.ReadAll(io.LimitReader(body, excerptSize))
		return excerpt, nil
	}
	document, err := io.ReadAll(io.LimitReader(body, min(int64(r.MaxBody), math.MaxInt64-1)+1))
	if len(document) > r.MaxBody {
		return nil, fmt.Errorf("%w: the body is longer than %d bytes", ErrLimit, r.MaxBody)
	}
	return document, err
}

func (o *Outcome) succeeded() bool { return o.Status >= 200 && o.Status <= 299 }

// Failure returns nil for a 2xx response that was read without trouble. For
// any other status it returns a [*StatusError], and otherwise Err. An outcome
// with no status is always a failure.
func (o *Outcome) Failure() error {
	if o.Status == 0 && o.Err == nil {
		return errNoResponse
	}
	if o.Status == 0 || o.succeeded() {
		return o.Err
	}
	failure := &StatusError{Status: o.Status}
	if kind := strings.ToLower(o.Header.Get("Content-Type")); kind == "" || strings.HasPrefix(kind, "text/plain") {
		line, _, _ := strings.Cut(strings.TrimSpace(string(o.Body[:min(len(o.Body), 200)])), "\n")
		failure.Text = strings.TrimSpace(line)
	}
	return failure
}

// Redirected reports whether the response sends the request elsewhere.
func (o *Outcome) Redirected() bool {
	return o.Status >= 300 && o.Status <= 399 && o.Status != http.StatusNotModified && o.Header.Get("Location") != ""
}

// RetryAfter returns how long the Retry-After header asks to wait, from now,
// whether it gives seconds or a date (9.3.7.1).
func (o *Outcome) RetryAfter(now time.Time) (wait time.Duration, ok bool) {
	value := strings.TrimSpace(o.Header.Get("Retry-After"))
	if value == "" {
		return 0, false
	}
	if strings.Trim(value, "0123456789") == "" {
		seconds, _ := strconv.ParseUint(value, 10, 64) // the largest value, if out of range
		return time.Duration(min(seconds, uint64(math.MaxInt64/time.Second))) * time.Second, true
	}
	if date, err := http.ParseTime(value); err == nil {
		return max(date.Sub(now), 0), true
	}
	return 0, false
}
