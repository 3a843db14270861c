package mbmstest

import (
	"bytes"
	"io"
	"net/http"
	"slices"
	"sync/atomic"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/unicast"
)

// Short sends only the first n symbols, ranges or files that were asked for.
func Short(n int) Fault {
	if n <= 0 {
		return Empty
	}
	return func(r Request) (*http.Response, error) {
		r.Symbols = r.Symbols[:min(n, len(r.Symbols))]
		r.Ranges = r.Ranges[:min(n, len(r.Ranges))]
		r.Set = r.Set[:min(n, len(r.Set))]
		return r.Answer()
	}
}

// Empty sends the proper status and type, and no body.
func Empty(r Request) (*http.Response, error) {
	return alter(func(response *http.Response) { setBody(response, http.NoBody, 0) })(r)
}

// Reverse sends symbols, ranges or files last first.
func Reverse(r Request) (*http.Response, error) {
	r.Symbols = reversed(r.Symbols)
	r.Ranges = reversed(r.Ranges)
	r.Set = reversed(r.Set)
	return r.Answer()
}

func reversed[T any](list []T) []T {
	list = slices.Clone(list)
	slices.Reverse(list)
	return list
}

// MergeRanges sends one range that covers all those that were asked for.
func MergeRanges(r Request) (*http.Response, error) {
	if len(r.Ranges) > 0 {
		all := r.Ranges[0]
		for _, span := range r.Ranges {
			all = fdt.Span{Start: min(all.Start, span.Start), End: max(all.End, span.End)}
		}
		r.Ranges = []fdt.Span{all}
	}
	return r.Answer()
}

// WholeFile ignores the ranges or symbols that were asked for.
func WholeFile(r Request) (*http.Response, error) {
	r.Symbols, r.Ranges = nil, nil
	return r.Answer()
}

// RepairSymbols sends a Raptor repair symbol in place of each symbol that was
// asked for (9.3.6.0). ESIs count down from the highest, so that they are new to
// the device.
func RepairSymbols() Fault {
	var sent atomic.Uint32
	return func(r Request) (*http.Response, error) {
		r.Symbols = slices.Clone(r.Symbols)
		for i, s := range r.Symbols {
			if r.Object != nil && r.Object.geometry.has(Symbol{s.SBN, idRange - 1}) {
				r.Symbols[i].ESI = int(-sent.Add(1) % idRange)
			}
		}
		return r.Answer()
	}
}

// Stale is a server that has only these versions of their files. A request for
// another version gets error 0002 or status 412, unless [IgnoreVersion] follows in a [Chain].
func Stale(versions ...*Object) Fault {
	return substitute(func(object *Object) *Object {
		for _, version := range versions {
			if version.File.URI == object.File.URI {
				return version
			}
		}
		return object
	})
}

// IgnoreVersion ignores Content-MD5, If-Match and If-Range.
func IgnoreVersion(r Request) (*http.Response, error) {
	r.Query.MD5 = ""
	r.Header = r.Header.Clone()
	r.Header.Del("If-Match")
	r.Header.Del("If-Range")
	return r.Answer()
}

// Corrupt sends a well-formed answer in which every byte of a file is wrong.
func Corrupt(r Request) (*http.Response, error) {
	invert := func(r *io.SectionReader) *io.SectionReader { return io.NewSectionReader(inverted{r}, 0, r.Size()) }
	return substitute(func(o *Object) *Object {
		return &Object{File: o.File, digest: o.digest, geometry: o.geometry, plain: invert(o.plain), wire: invert(o.wire)}
	})(r)
}

func substitute(other func(*Object) *Object) Fault {
	return func(r Request) (*http.Response, error) {
		if r.Object != nil {
			r.Object = other(r.Object)
		}
		r.Set = slices.Clone(r.Set)
		for i, object := range r.Set {
			r.Set[i] = other(object)
		}
		return r.Answer()
	}
}

type inverted struct{ io.ReaderAt }

func (r inverted) ReadAt(p []byte, offset int64) (int, error) {
	n, err := r.ReaderAt.ReadAt(p, offset)
	for i := range p[:n] {
		p[i] = ^p[i]
	}
	return n, err
}

// Cut closes the connection after n bytes of a body that is longer.
func Cut(n int64) Fault { return breakOff(n, io.ErrUnexpectedEOF) }

// Stall goes silent after n bytes of a body that is longer.
func Stall(n int64) Fault { return breakOff(n, unicast.ErrSilence) }

func breakOff(n int64, cause error) Fault {
	return alter(func(response *http.Response) {
		response.Body = &brokenBody{response.Body, max(n, 0), cause}
	})
}

// brokenBody fails after some bytes, unless the body ends there anyway.
type brokenBody struct {
	io.ReadCloser
	// left is how many bytes may still be read, and -1 once cause is final.
	left  int64
	cause error
}

func (b *brokenBody) Read(p []byte) (int, error) {
	if b.left == 0 {
		if _, err := io.ReadFull(b.ReadCloser, make([]byte, 1)); err != nil {
			b.cause = err // the body has ended by itself
		}
		b.left = -1
	}
	if b.left < 0 {
		return 0, b.cause
	}
	n, err := b.ReadCloser.Read(p[:min(int64(len(p)), b.left)])
	b.left -= int64(n)
	return n, err
}

// Oversize adds n bytes of noise to the body, and to its declared length.
func Oversize(n int64) Fault {
	return alter(func(response *http.Response) {
		extra, length := NoiseReader(0, n), response.ContentLength
		if length >= 0 {
			length += extra.Size()
		}
		setBody(response, io.MultiReader(response.Body, extra), length)
	})
}

// Endless repeats the body for ever. An empty one becomes spaces.
func Endless(r Request) (*http.Response, error) {
	return alter(func(response *http.Response) {
		setBody(response, &endlessBody{request: r, turn: response.Body}, -1)
	})(r)
}

type endlessBody struct {
	request Request
	turn    io.Reader // the repeat of the body that is being read
	fresh   bool      // turn is a repeat that has given no byte yet
}

func (b *endlessBody) Read(p []byte) (int, error) {
	n, err := b.turn.Read(p)
	switch {
	case n > 0 && err == io.EOF:
		b.fresh, err = false, nil
	case err != io.EOF:
		b.fresh = b.fresh && n == 0
	case b.fresh:
		return copy(p, bytes.Repeat([]byte{' '}, len(p))), nil
	default:
		var response *http.Response
		if response, err = b.request.Answer(); err == nil {
			b.turn, b.fresh = response.Body, true
			return b.Read(p)
		}
	}
	return n, err
}
