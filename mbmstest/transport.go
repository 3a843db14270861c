package mbmstest

import (
	"errors"
	"io"
	"iter"
	"maps"
	"net/http"
	"strconv"
	"time"

	"github.com/go-mbms/mbms/unicast"
)

// Answer sends a request in process at a simulated time, and returns the pieces
// to deliver. The request is answered and recorded before Answer returns.
//
// Silence takes no time: it is an outcome whose Err is [unicast.ErrSilence].
func (b *BMSC) Answer(now time.Time, request *unicast.Request) iter.Seq[unicast.Piece] {
	return request.Answer(b.exchange(Request{
		Time: now, Method: request.Method, URL: request.URL, Header: request.Header, Body: request.Body,
		Connection: strconv.FormatInt(request.Connection, 10), APN: request.APN,
	}))
}

// RoundTrip answers in process, for any host name. Silence is an immediate
// [unicast.ErrSilence].
func (b *BMSC) RoundTrip(request *http.Request) (*http.Response, error) {
	r, err := newRequest(request, request.URL.Scheme+"://"+request.URL.Host)
	if err != nil {
		return nil, err
	}
	response, err := b.exchange(r)
	if err != nil {
		return nil, err
	}
	response.Request = request
	response.Status = strconv.Itoa(response.StatusCode) + " " + http.StatusText(response.StatusCode)
	return response, nil
}

// ServeHTTP answers over a real connection. Silence lasts until the client hangs
// up. A handler cannot refuse a connection, so [Refuse] closes it unanswered.
func (b *BMSC) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	scheme := "http://"
	if request.TLS != nil {
		scheme = "https://"
	}
	r, err := newRequest(request, scheme+request.Host)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	control := http.NewResponseController(w)
	response, err := b.exchange(r)
	if err == nil {
		defer response.Body.Close()
		w.Header()["Content-Type"] = nil // or net/http would guess one
		maps.Copy(w.Header(), response.Header)
		w.WriteHeader(response.StatusCode)
		if _, err = io.Copy(w, response.Body); err == nil {
			return
		}
		control.Flush()
	}
	if errors.Is(err, unicast.ErrSilence) && request.Context().Done() != nil {
		<-request.Context().Done()
	}
	if connection, _, failure := control.Hijack(); failure == nil {
		if errors.Is(err, errNotHTTP) {
			io.WriteString(connection, "220 this is not HTTP\r\n\r\n")
		}
		connection.Close()
	} else if request.Context().Value(http.ServerContextKey) != nil {
		panic(http.ErrAbortHandler) // how net/http resets an HTTP/2 stream
	}
}

func newRequest(request *http.Request, origin string) (r Request, err error) {
	r = Request{
		Time: time.Now(), Method: request.Method, URL: origin + request.URL.RequestURI(),
		Header: request.Header.Clone(), Connection: request.RemoteAddr,
	}
	if r.Method == "" {
		r.Method = http.MethodGet
	}
	if request.Body != nil && request.Body != http.NoBody {
		defer request.Body.Close()
		if r.Body, err = readBody(request.Body, maxBody); err != nil {
			return r, err
		}
	}
	return r, request.Context().Err()
}
