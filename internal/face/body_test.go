package face_test

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/go-mbms/mbms/internal/face"
	"github.com/go-mbms/mbms/unicast"
)

// sink keeps what a Body delivers, for a decoder that yields each byte as a piece.
type sink struct {
	content []byte
	outcome *unicast.Outcome
}

func (s *sink) body(headers string) *face.Body {
	request := &unicast.Request{Decode: func(response *http.Response, yield func(any) bool) error {
		for b := make([]byte, 1); ; {
			_, err := io.ReadFull(response.Body, b)
			switch {
			case err == io.EOF:
				return nil
			case err != nil || !yield(b[0]):
				return err
			case b[0] == '!':
				panic("a fault")
			}
		}
	}}
	return face.NewBody(request, face.NewResponse(200, headers), func(piece unicast.Piece) {
		s.outcome = piece.Outcome
		if b, ok := piece.Content.(byte); ok {
			s.content = append(s.content, b)
		}
	})
}

// A bubble fails if a decoder's goroutine is left behind.

func TestEachWriteIsDeliveredBeforeItReturns(t *testing.T) {
	text := bytes.Repeat([]byte("abcdefg"), 100)
	for _, size := range []int{1, 63, 64, 65, 128, len(text)} {
		synctest.Test(t, func(t *testing.T) {
			var s sink
			body, written := s.body(""), 0
			for piece := range slices.Chunk(text, size) {
				more, err := body.Write(piece)
				written += len(piece)
				if !more || err != nil || !bytes.Equal(s.content, text[:written]) {
					t.Fatalf("in pieces of %d, %d of %d bytes are delivered: %t, %v", size, len(s.content), written, more, err)
				}
			}
			if err := body.End(nil); err != nil || s.outcome.Failure() != nil {
				t.Errorf("in pieces of %d: %v, %+v", size, err, s.outcome)
			}
		})
	}
}

func TestTheOutcomeSaysHowABodyEnded(t *testing.T) {
	reset := errors.New("connection reset")
	for _, c := range []struct {
		headers       string
		failure, want error
		content       string
	}{
		{"", reset, reset, "abc"},
		{"Content-Length: 4", nil, io.ErrUnexpectedEOF, "abc"},
		{"Content-Length: 2", reset, nil, "ab"}, // the host was told to stop
	} {
		synctest.Test(t, func(t *testing.T) {
			var s sink
			body := s.body(c.headers)
			more, _ := body.Write([]byte("abc"))
			body.End(c.failure)
			if string(s.content) != c.content || more != (c.content == "abc") || !errors.Is(s.outcome.Err, c.want) {
				t.Errorf("%+v: got %q, %t, %v", c, s.content, more, s.outcome.Err)
			}
		})
	}
}

func TestAnAbandonedBodyDeliversNoMore(t *testing.T) {
	for _, before := range []string{"", "abc"} {
		synctest.Test(t, func(t *testing.T) {
			var s sink
			body := s.body("")
			if before != "" {
				body.Write([]byte(before))
			}
			body.Abandon()
			if more, _ := body.Write([]byte("def")); more || string(s.content) != before || s.outcome != nil {
				t.Errorf("after %q: %t, %q, %+v", before, more, s.content, s.outcome)
			}
		})
	}
}

func TestAPanicInTheDecoderReachesTheWriter(t *testing.T) {
	if more, err := new(sink).body("").Write([]byte("a!")); more || !errors.Is(err, face.ErrPanic) {
		t.Errorf("got %t, %v", more, err)
	}
}
