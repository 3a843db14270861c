package mbmstest

import (
	"errors"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/go-mbms/mbms/unicast"
)

// Fault answers a request in a server's place; see [BMSC.Script]. It may change
// its copy of the request and call [Request.Answer], but must clone a slice or
// header before it writes to it. An error means that no response comes.
type Fault func(Request) (*http.Response, error)

var (
	errRefused = errors.New("connection refused")
	errNotHTTP = errors.New("malformed HTTP response")
)

// Chain combines faults. Each one's [Request.Answer] leads to the next.
func Chain(faults ...Fault) Fault {
	return func(r Request) (*http.Response, error) {
		for _, fault := range slices.Backward(faults) {
			if inner := r.fault; fault != nil {
				r.fault = func(r Request) (*http.Response, error) {
					r.fault = inner
					return fault(r)
				}
			}
		}
		return r.Answer()
	}
}

// Refuse is a server to which no connection can be made (9.3.8, condition 1).
func Refuse(Request) (*http.Response, error) { return nil, errRefused }

// Silence is a server that never answers (9.3.8, condition 2).
func Silence(Request) (*http.Response, error) { return nil, unicast.ErrSilence }

// NotHTTP is a server that speaks another protocol (9.3.8, condition 3).
func NotHTTP(Request) (*http.Response, error) { return nil, errNotHTTP }

// Status answers with a status code and no body.
func Status(code int) Fault { return Respond(code, "", nil) }

// Respond answers with a status code and a body.
func Respond(code int, contentType string, body []byte) Fault {
	return fixed(&fixedAnswer{code, contentType, body})
}

// RepairError answers with 400 and one of the errors 0001 to 0006 of 9.3.7.1.
func RepairError(code int) Fault { return fixed(repairError(code)) }

// Overloaded answers with 503, and a Retry-After in seconds.
func Overloaded(retryAfter time.Duration) Fault {
	seconds := strconv.FormatInt(divideUp(int64(max(retryAfter, 0)), int64(time.Second)), 10)
	return Chain(Header("Retry-After", seconds), Status(http.StatusServiceUnavailable))
}

// OverloadedUntil answers with 503, and a Retry-After that is a date.
func OverloadedUntil(until time.Time) Fault {
	return Chain(Header("Retry-After", until.UTC().Format(http.TimeFormat)), Status(http.StatusServiceUnavailable))
}

// Redirect answers with 302, to another server or to the SDP of a broadcast
// repair session.
func Redirect(location string) Fault {
	return Chain(Header("Location", location), Status(http.StatusFound))
}

// RedirectToBroadcast answers with 302, and has the SDP in its body (9.3.7.3).
func RedirectToBroadcast(location string, sdp []byte) Fault {
	return Chain(Header("Location", location), Respond(http.StatusFound, "application/sdp", sdp))
}

// RedirectLoop answers with 302, to the URL that was asked for.
func RedirectLoop(r Request) (*http.Response, error) { return Redirect(r.URL)(r) }

// CaptivePortal answers with 200 and a web page.
func CaptivePortal(r Request) (*http.Response, error) {
	const page = "<!DOCTYPE html>\n<title>Sign in</title>\n<p>Sign in to use this network.</p>\n"
	return Respond(http.StatusOK, "text/html; charset=utf-8", []byte(page))(r)
}

// Header sets a header of the answer. An empty value removes it.
func Header(name, value string) Fault {
	return alter(func(response *http.Response) {
		response.Header.Del(name)
		if value != "" {
			response.Header.Set(name, value)
		}
	})
}

func fixed(answer *fixedAnswer) Fault {
	return func(Request) (*http.Response, error) { return answer.response(), nil }
}

func alter(change func(*http.Response)) Fault {
	return func(r Request) (*http.Response, error) {
		response, err := r.Answer()
		if err == nil {
			change(response)
		}
		return response, err
	}
}
