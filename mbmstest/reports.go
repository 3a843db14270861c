package mbmstest

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"strings"
	"time"
)

const (
	// maxBody limits a request's body, as sent and in all once it is unpacked.
	maxBody = 64 << 20
	// maxNesting limits multiparts inside multiparts.
	maxNesting = 4
)

// Report is one document that was posted, with multipart and gzip undone.
type Report struct {
	// Time and URL are those of its request.
	Time time.Time
	URL  string
	// MediaType tells reception, consumption and DASH QoE reports apart.
	MediaType string
	Body      []byte
}

func (r *Request) readReports() error {
	budget := int64(maxBody)
	return r.unpack(r.Header, r.Body, &budget, 0)
}

func (r *Request) unpack(header http.Header, body []byte, budget *int64, depth int) error {
	if strings.EqualFold(header.Get("Content-Encoding"), "gzip") {
		unzipped, err := gzip.NewReader(bytes.NewReader(body))
		if err == nil {
			body, err = readBody(unzipped, *budget)
		}
		if err != nil {
			return fmt.Errorf("gzip: %w", err)
		}
		*budget -= int64(len(body))
	}
	mediaType, parameters, _ := mime.ParseMediaType(header.Get("Content-Type"))
	if !strings.HasPrefix(mediaType, "multipart/") {
		r.Reports = append(r.Reports, Report{r.Time, r.URL, mediaType, body})
		return nil
	}
	if depth == maxNesting {
		return errors.New("multiparts are nested too deeply")
	}
	// mime/multipart takes a body that ends among a part's headers for a whole one.
	if !bytes.Contains(body, []byte("--"+parameters["boundary"]+"--")) {
		return errors.New("the multipart has no closing boundary")
	}
	for parts := multipart.NewReader(bytes.NewReader(body), parameters["boundary"]); ; {
		part, err := parts.NextPart()
		if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
		content, err := io.ReadAll(part)
		if err == nil {
			err = r.unpack(http.Header(part.Header), content, budget, depth+1)
		}
		if err != nil {
			return err
		}
	}
}

func readBody(r io.Reader, budget int64) ([]byte, error) {
	body, err := io.ReadAll(io.LimitReader(r, budget+1))
	if int64(len(body)) > budget {
		return nil, fmt.Errorf("the body is longer than %d bytes", maxBody)
	}
	return body, err
}
