package unicast

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/url"
	"time"
)

// ID names a request. No two requests of one [Link] share it.
type ID int64

// Procedure says on whose behalf a request is sent.
type Procedure string

// The procedures that send requests.
const (
	Repair       Procedure = "repair"       // 9.3, with the documents that it fetches
	Reception    Procedure = "reception"    // 9.4
	Consumption  Procedure = "consumption"  // 9.4A
	Registration Procedure = "registration" // 7.4.2
)

// Request is one HTTP request for the host to send. It does not change once a
// [Link] has issued it.
type Request struct {
	ID        ID
	Procedure Procedure
	Method    string
	URL       string
	Header    http.Header
	Body      []byte

	// Connection is the same for requests that should share a TCP connection
	// where their server is the same (9.3.6.0, 9.4.4).
	Connection int64
	// Silence is how long the host should wait for the next byte of the answer
	// before it gives up, with [ErrSilence].
	Silence time.Duration
	// APN is the access point to send through, or empty for the default one.
	APN string

	// Decode is set by the procedure, and called by [Request.Answer] for a 2xx
	// response. It reads the body and yields what it finds, until yield returns
	// false. If it is nil, the start of the body goes into [Outcome.Body].
	Decode func(response *http.Response, yield func(content any) bool) error
	// MaxBody is the longest body that the procedure accepts in [Outcome.Body].
	// If it is zero, a long body is cut short without an error.
	MaxBody int

	parsed    *url.URL // URL, as the link checked it
	first     *url.URL // the URL before any redirect
	redirects int      // how many in a row led to this request
}

// HTTP converts a request that a [Link] issued. Send the result with an
// [http.RoundTripper], or a client that does not follow redirects.
func (r *Request) HTTP(ctx context.Context) *http.Request {
	var target url.URL
	if r.parsed != nil {
		target = *r.parsed
	}
	request := http.Request{
		Method: r.Method, URL: &target, Host: target.Host, Header: r.Header.Clone(),
		Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1, ContentLength: int64(len(r.Body)),
	}
	if request.Header == nil {
		request.Header = make(http.Header)
	}
	if len(r.Body) > 0 {
		request.Body = io.NopCloser(bytes.NewReader(r.Body))
		request.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(r.Body)), nil }
	}
	return request.WithContext(ctx)
}
