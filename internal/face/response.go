package face

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/go-mbms/mbms/unicast"
)

// HeaderLines returns a request's headers, each as "Name: value".
func HeaderLines(request *unicast.Request) (lines []string) {
	var text strings.Builder
	request.Header.Write(&text)
	for line := range strings.Lines(text.String()) {
		lines = append(lines, strings.TrimSpace(line))
	}
	return lines
}

// CheckStatus refuses a number that is no HTTP status.
func CheckStatus(status int) error {
	if status < 100 || status > 999 {
		return BadArgument("%d is not an HTTP status", status)
	}
	return nil
}

// NewResponse returns a response that has no Body yet. The headers are one to a line.
// Other lines, such as the status line, are passed over.
func NewResponse(status int, headers string) *http.Response {
	response := &http.Response{StatusCode: status, Header: make(http.Header), ContentLength: -1}
	var values []string // of the latest header
	for line := range strings.Lines(headers) {
		name, value, isHeader := strings.Cut(line, ":")
		folded := values != nil && (line[0] == ' ' || line[0] == '\t') // RFC 9112 5.2
		if folded {
			values[len(values)-1] = strings.TrimSpace(values[len(values)-1] + " " + strings.TrimSpace(line))
		} else if isHeader {
			name = strings.TrimSpace(name)
			response.Header.Add(name, strings.TrimSpace(value))
			values = response.Header.Values(name)
		}
	}
	// RFC 9112 6.3.
	length, err := strconv.ParseUint(response.Header.Get("Content-Length"), 10, 63)
	if status == http.StatusNoContent || status == http.StatusNotModified {
		response.ContentLength = 0
	} else if err == nil && response.Header.Get("Transfer-Encoding") == "" {
		response.ContentLength = int64(length)
	}
	return response
}

// Owed is how much of a body's declared length has yet to come. It is negative if no
// length was declared.
type Owed int64

// Take counts a piece, and returns the part of it that belongs to the body. As in HTTP,
// what follows the declared length does not.
func (o *Owed) Take(piece []byte) []byte {
	if *o >= 0 {
		piece = piece[:min(Owed(len(piece)), *o)]
		*o -= Owed(len(piece))
	}
	return piece
}

// End returns an error if the body has ended early. Some HTTP stacks, such as
// HttpURLConnection, let that pass without a word.
func (o Owed) End() error {
	if o > 0 {
		return fmt.Errorf("%w: %d bytes of the body are missing", io.ErrUnexpectedEOF, o)
	}
	return nil
}
