package repair

import (
	"time"

	"github.com/go-mbms/mbms/fdt"
)

// maxBufferedCopy is the longest copy that waits in memory for its confirmation, if
// the owner has no [Stager].
const maxBufferedCopy = 8 << 20

// Stager keeps a whole copy of a file apart from the bytes that are held, until the
// copy's end shows whether it is the file. A procedure stages one copy at a time, and
// ends it with one call to AdoptCopy or DropCopy. A copy is not saved, so one that is
// left after a restart is garbage. No method may call the procedure.
type Stager interface {
	// WriteCopy stores the next bytes of the copy. After an error the copy is dropped.
	WriteCopy(file *File, offset int64, p []byte) error
	// AdoptCopy makes the copy the file's bytes. It follows the Discard hook, and
	// comes before the Complete hook.
	AdoptCopy(file *File)
	// DropCopy throws the copy away, and leaves the file as it is.
	DropCopy(file *File)
}

// destination is where the bytes of a whole copy go as they arrive. Until a copy is
// known to be the file, it goes nowhere that would change a byte that is held.
type destination int

const (
	// toSymbols writes the copy to the file and records its symbols, so that what
	// comes before a cut counts.
	toSymbols destination = iota
	// toEmptyFile writes it to a file that holds nothing, and records nothing.
	toEmptyFile
	toStager
	toMemory
	// toNowhere only reads the copy, for want of room. If its end confirms it, the
	// file is discarded and asked for again.
	toNowhere
)

// incomingCopy is the whole copy that an answer is bringing.
type incomingCopy struct {
	copyStart
	file     *File
	to       destination
	received int64
	buffered []Data // under toMemory
}

func (p *Procedure) startCopy(now time.Time, x *exchange, start copyStart) {
	file := x.target
	x.copy = &incomingCopy{copyStart: start, file: file, to: p.destinationOf(file, start)}
	switch x.copy.to {
	case toSymbols:
		file.noteContentType(start.contentType)
	case toEmptyFile:
		p.discard(now, file)
		file.replacing = p.isTarget(x, file)
	}
}

func (p *Procedure) destinationOf(file *File, start copyStart) destination {
	switch {
	case start.credible && (file.holdsNothing() || start.certain):
		return toSymbols
	case p.config.Stager != nil && !file.Attempt.Unstaged:
		return toStager
	case file.holdsNothing():
		return toEmptyFile
	case start.size <= maxBufferedCopy:
		return toMemory
	case start.credible && start.declared && file.Description.MD5 == "":
		return toSymbols // its end could show no more than its header has
	}
	return toNowhere
}

// keepApart takes the next bytes of a copy, unless they are for the file itself.
func (p *Procedure) keepApart(now time.Time, c *incomingCopy, data Data) (taken bool) {
	if c == nil || c.to == toSymbols || c.to == toEmptyFile {
		return false
	}
	c.received += int64(len(data.Bytes))
	switch {
	case c.to == toStager:
		if err := p.config.Stager.WriteCopy(c.file, data.Offset, data.Bytes); err != nil {
			p.stagingFailed(now, c, err)
		}
	case c.to == toMemory && c.received <= maxBufferedCopy:
		c.buffered = append(c.buffered, data)
	default:
		c.to, c.buffered = toNowhere, nil
	}
	return true
}

func (p *Procedure) stagingFailed(now time.Time, c *incomingCopy, err error) {
	if c.file.holdsNothing() {
		p.fail(now, c.file, err)
		return
	}
	// There may be room for one copy of the file and not for two.
	p.config.Stager.DropCopy(c.file)
	c.to = toNowhere
	c.file.Attempt.Unstaged = true
}

// confirmCopy is for a copy whose end has shown it to be the file.
func (p *Procedure) confirmCopy(now time.Time, x *exchange, result Result) {
	c, file := x.copy, x.target
	if c.to == toSymbols {
		x.copy = nil
		return // the file is complete by its symbols
	}
	// The request goes on, so that its connection is kept.
	p.noteProgress(x)
	// A copy in the file's own layout can be written over what is held.
	overwrites := c.to == toMemory && c.credible && !file.Attempt.OutOfRange
	if c.to != toEmptyFile && !overwrites {
		p.discard(now, file)
		if !p.isTarget(x, file) {
			return
		}
	}
	x.copy = nil
	switch c.to {
	case toNowhere:
		return
	case toStager:
		p.config.Stager.AdoptCopy(file)
		if c.credible {
			file.Symbols.AddBytes(fdt.Span{End: result.Size})
		}
	case toMemory:
		file.replacing = !c.credible
		for _, data := range c.buffered {
			p.write(now, x, file, data)
			if !p.isTarget(x, file) {
				return
			}
		}
	}
	file.noteContentType(c.contentType)
	p.complete(now, file, result)
}

// refuteCopy is for a copy whose length has shown it to be another file.
func (p *Procedure) refuteCopy(now time.Time, x *exchange) {
	c := x.copy
	if c.to != toSymbols {
		p.abandonCopy(now, x)
		return
	}
	x.copy = nil
	x.progress = x.progress && x.file != c.file // a set keeps its earlier files
	c.file.contentType = ""
	p.discard(now, c.file)
}

// abandonCopy ends a copy that has not been confirmed, if there is one. The file is
// then as it was before, but for any symbols that were recorded.
func (p *Procedure) abandonCopy(now time.Time, x *exchange) {
	if c := p.dropCopy(x); c != nil && c.file.replacing {
		p.discard(now, c.file)
	}
}

// dropCopy calls no hook, and returns the copy that there was.
func (p *Procedure) dropCopy(x *exchange) *incomingCopy {
	c := x.copy
	x.copy = nil
	if c != nil && c.to == toStager {
		p.config.Stager.DropCopy(c.file)
	}
	return c
}

// gotFurther reports whether a credible copy that was cut off is the longest that its
// server has sent. Like an answer with new symbols, that earns another request.
func (c *incomingCopy) gotFurther() bool {
	if c == nil || !c.credible || c.received <= c.file.Attempt.longestCopy {
		return false
	}
	c.file.Attempt.longestCopy = c.received
	return true
}

func (f *File) noteContentType(served string) {
	if f.Description.ContentType == "" {
		f.contentType = served
	}
}
