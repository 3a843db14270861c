package mbmstest

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
)

// fixedAnswer is a response that can be given any number of times.
type fixedAnswer struct {
	status      int
	contentType string
	body        []byte
}

func (a *fixedAnswer) response() *http.Response {
	response := newResponse(a.status, a.contentType, bytes.NewReader(a.body), int64(len(a.body)))
	if a.status == http.StatusNotImplemented {
		response.Header.Set("Server", "MBMS/6") // 9.3.7.1
	}
	return response
}

func plainText(status int, line string) *fixedAnswer {
	if line == "" {
		return &fixedAnswer{status: status}
	}
	return &fixedAnswer{status, "text/plain", []byte(line + "\r\n")}
}

// The error codes of a symbol server (9.3.7.1).
const (
	fileNotFound = iota + 1
	digestNotValid
	symbolOutOfRange
	serviceNotFound
	instanceNotFound
	groupNotFound
)

// repairError returns the answer with one of those codes.
func repairError(code int) *fixedAnswer {
	text := "Unknown error"
	known := [...]string{
		fileNotFound:     "File not found",
		digestNotValid:   "Content-MD5 not valid",
		symbolOutOfRange: "SBN or ESI out of range",
		serviceNotFound:  "ServiceId not found",
		instanceNotFound: "fdtInstanceId not found",
		groupNotFound:    "fdtGroupId not found",
	}
	if code > 0 && code < len(known) {
		text = known[code]
	}
	return plainText(http.StatusBadRequest, fmt.Sprintf("%04d %s", code, text))
}

func newResponse(status int, contentType string, body io.Reader, length int64) *http.Response {
	response := &http.Response{
		StatusCode: status, Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1, Header: make(http.Header),
	}
	if contentType != "" {
		response.Header["Content-Type"] = []string{contentType}
	}
	setBody(response, body, length)
	return response
}

// setBody takes a length of -1 for none declared.
func setBody(response *http.Response, body io.Reader, length int64) {
	response.Body, response.ContentLength = io.NopCloser(body), length
	if length == 0 {
		response.Body = http.NoBody
	}
	if length >= 0 {
		response.Header["Content-Length"] = []string{strconv.FormatInt(length, 10)}
	} else {
		delete(response.Header, "Content-Length")
	}
}

// completed fills in what a fault has left out of a response that it made itself.
func completed(response *http.Response) (*http.Response, error) {
	if response == nil {
		return nil, errors.New("mbmstest: a fault returned neither a response nor an error")
	}
	response.StatusCode = cmp.Or(response.StatusCode, http.StatusOK)
	if response.StatusCode < 200 || response.StatusCode > 999 {
		return nil, fmt.Errorf("%w: status %d", errNotHTTP, response.StatusCode)
	}
	if response.Header == nil {
		response.Header = make(http.Header)
	}
	if response.Body == nil {
		response.Body = http.NoBody
	} else if response.ContentLength == 0 && response.Body != http.NoBody {
		response.ContentLength = -1
	}
	return response, nil
}

// parts builds a multipart body that is read as it is sent, yet has a known length.
type parts struct {
	boundary string
	readers  []io.Reader
	length   int64
}

// newParts takes its boundary from a digest, which the content is unlikely to hold.
func newParts(digest string) *parts { return &parts{boundary: fmt.Sprintf("mbms-%x", digest)} }

func (p *parts) add(content *io.SectionReader, header http.Header) {
	var head strings.Builder
	head.WriteString("--" + p.boundary + "\r\n")
	header.Write(&head)
	p.text(head.String() + "\r\n")
	p.readers = append(p.readers, content)
	p.length += content.Size()
	p.text("\r\n")
}

func (p *parts) text(text string) {
	p.readers = append(p.readers, strings.NewReader(text))
	p.length += int64(len(text))
}

func (p *parts) response(status int, mediaType string) *http.Response {
	p.text("--" + p.boundary + "--\r\n")
	return newResponse(status, mediaType+"; boundary="+p.boundary, io.MultiReader(p.readers...), p.length)
}
