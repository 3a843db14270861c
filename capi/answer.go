package main

// #include "glue.h"
import "C"

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unsafe"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/face"
	"github.com/go-mbms/mbms/unicast"
)

// maxHead bounds the headers of one response, which come from a server.
const maxHead = 1 << 20

// answer is what an mbms_answer stands for.
type answer struct {
	request *unicast.Request
	status  int // zero until it is known
	head    strings.Builder
	// body is nil until the head is complete, which the first write or the end says.
	body *face.Body
	// over says that the Client wants no more: it has the outcome, or has cancelled.
	over bool
}

func (a *answer) abandon() {
	a.over = true
	if a.body != nil {
		a.body.Abandon()
	}
}

func withAnswer(p *C.mbms_answer, f func(*client, *answer) error) C.mbms_result {
	return use(fromC(p), "answer", f)
}

//export mbms_answer_header
func mbms_answer_header(p *C.mbms_answer, lines *C.const_char, length C.size_t) C.mbms_result {
	return withAnswer(p, func(_ *client, a *answer) error {
		var in input
		given := in.borrow("lines", unsafe.Pointer(lines), length)
		if in.err != nil || a.body != nil {
			return in.err
		}
		for line := range strings.Lines(string(given)) {
			if err := a.addLine(strings.TrimRight(line, "\r\n")); err != nil {
				return err
			}
		}
		return nil
	})
}

func (a *answer) addLine(line string) error {
	if fields := strings.Fields(line); strings.HasPrefix(line, "HTTP/") {
		status, _ := strconv.Atoi(fields[min(1, len(fields)-1)])
		a.head.Reset()
		return a.setStatus(status)
	}
	if a.head.Len()+len(line) > maxHead {
		return fmt.Errorf("%w: the headers are longer than %d bytes", mbms.ErrLimit, maxHead)
	}
	a.head.WriteString(line + "\n")
	return nil
}

func (a *answer) setStatus(status int) error {
	if err := face.CheckStatus(status); err != nil {
		return err
	}
	a.status = status
	if status < 200 {
		a.status = 0 // The final response is still to come (RFC 9110 15.2).
	}
	return nil
}

//export mbms_answer_status
func mbms_answer_status(p *C.mbms_answer, status C.int) C.mbms_result {
	return withAnswer(p, func(_ *client, a *answer) error {
		if a.body != nil {
			return face.BadArgument("the status comes before the body")
		}
		return a.setStatus(int(status))
	})
}

//export mbms_answer_write
func mbms_answer_write(p *C.mbms_answer, piece *C.const_void, length C.size_t) C.mbms_result {
	return withAnswer(p, func(c *client, a *answer) error {
		var in input
		data := in.borrow("piece", unsafe.Pointer(piece), length)
		switch {
		case in.err != nil:
			return in.err
		case a.over:
			return errDone
		case a.status == 0:
			return face.BadArgument("the body is written before the status")
		}
		more, err := c.bodyOf(a).Write(data)
		if err == nil && !more {
			return errDone
		}
		return err
	})
}

func (c *client) bodyOf(a *answer) *face.Body {
	if a.body == nil {
		response := face.NewResponse(a.status, a.head.String())
		a.body = face.NewBody(a.request, response, func(piece unicast.Piece) { c.deliver(a, piece) })
	}
	return a.body
}

func (c *client) deliver(a *answer, piece unicast.Piece) {
	a.over = a.over || piece.Outcome != nil
	c.round.outdated = true
	c.runner.Deliver(piece) // It fails only once the client is closed.
}

//export mbms_answer_end
func mbms_answer_end(p *C.mbms_answer, ending C.mbms_ending, reason *C.const_char) C.mbms_result {
	return withAnswer(p, func(c *client, a *answer) error {
		var failure error
		switch ending {
		case C.MBMS_ENDING_COMPLETE:
		case C.MBMS_ENDING_BROKEN:
			failure = errors.New(cmp.Or(text(reason), "the transfer failed"))
		case C.MBMS_ENDING_SILENT:
			failure = unicast.ErrSilence
			if text(reason) != "" {
				failure = fmt.Errorf("%w: %s", unicast.ErrSilence, text(reason))
			}
		default:
			return face.BadArgument("%d is not an ending", ending)
		}
		delete(c.answers, a.request.ID)
		c.retire(a)
		return c.end(a, failure)
	})
}

func (c *client) end(a *answer, failure error) error {
	// A head with a failure straight after it may be cut short, or be a proxy's answer
	// to CONNECT. Its 200 must not count as a report's acceptance.
	noResponse := a.status == 0 || (failure != nil && a.body == nil)
	switch {
	case a.over:
	case noResponse:
		for piece := range a.request.Answer(nil, failure) {
			c.deliver(a, piece)
		}
	default:
		return c.bodyOf(a).End(failure)
	}
	return nil
}
