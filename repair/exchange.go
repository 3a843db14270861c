package repair

import (
	"cmp"
	"fmt"
	"net/http"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/unicast"
)

// purpose is what a request is for.
type purpose int

const (
	forData purpose = iota
	forFDT
	forADPD
	forAnnouncedSDP
	forRedirectSDP
)

// exchange is the request in flight, and what its answer has done so far.
type exchange struct {
	purpose purpose
	file    *File // the head of the queue, on whose behalf it was sent
	request *unicast.Request
	whole   bool   // it asks for a whole file
	asked   string // what it asks for, before any redirect

	members   map[string]*File // of a set, by URI
	target    *File            // the file that the body is now about
	hadMember bool             // the body has held a file of a set, wanted or not
	progress  bool             // the body has brought something new
	sdp       []byte           // the body, if it was an SDP in place of data
}

// step sends a request for the head of the queue, or takes it off.
func (p *Procedure) step(now time.Time, file *File) {
	switch {
	case !p.settings.offered():
		p.fail(now, file, ErrNotOffered)
	case file.isFDT():
		p.fetch(now, file, forFDT, file.fdtOrSet.FDT)
	case file.isMissedSet() && !allMissed(file.fdtOrSet.members):
		p.endSet(now, file, nil)
	case file.complete():
		p.complete(now, file, Result{Size: file.Symbols.Layout().Size()})
	case p.announcedIsUntried(now):
		p.broadcast.Announced = now
		if p.settings.BroadcastSDP != nil {
			p.offer(now, p.settings.BroadcastSDP)
		} else {
			p.fetch(now, file, forAnnouncedSDP, p.settings.broadcastURI())
		}
	case p.chooseServer(now, file):
		if file.phase == queued && p.canSend() { // a hook may have run
			p.ask(now, file)
		}
	case p.shouldFetchADPD(now):
		p.servers.ADPDFetched = true
		p.fetch(now, file, forADPD, p.settings.ADPDURI)
	default:
		cause := ErrNoServer
		if last := cmp.Or(file.cause, p.servers.cause); last != nil {
			cause = fmt.Errorf("%w: %w", ErrNoServer, last)
		}
		p.fail(now, file, cause)
	}
}

// ask sends the next request for data to the file's server.
func (p *Procedure) ask(now time.Time, file *File) {
	a := &file.Attempt
	x := &exchange{file: file, target: file, whole: file.needsWhole()}
	answer := expectation{
		ranges: a.Ranges, anyVersion: a.IfRange, etag: a.ETag, mayBeSDP: !file.isSDP(),
		maxBytes: file.byteBudget(p.config.MaxFileSize) - a.Bytes, maxFileSize: p.config.MaxFileSize,
	}
	if !file.isFile() {
		x.target = nil
		p.expectSet(x, &answer)
	} else {
		answer.file = expect(file)
	}
	a.Requests++
	if a.Requests > file.requestBudget() || answer.maxBytes <= 0 {
		p.ruleOut(now, file, fmt.Errorf("%w: %d requests and %d bytes did not complete the file",
			unicast.ErrLimit, a.Requests-1, a.Bytes))
		return
	}

	request, err := p.dataRequest(file, x.whole)
	if err == nil {
		request.Decode = answer.decode
		x.asked = askedBy(request)
		err = p.send(x, request)
	}
	if err != nil {
		p.ruleOut(now, file, err)
	}
}

func (p *Procedure) dataRequest(file *File, whole bool) (unicast.Request, error) {
	if file.Attempt.Ranges {
		return p.rangeRequest(file, whole)
	}
	return p.symbolRequest(file, whole)
}

func askedBy(request unicast.Request) string { return request.URL + request.Header.Get("Range") }

func (p *Procedure) expectSet(x *exchange, answer *expectation) {
	answer.isSet = true
	x.members = make(map[string]*File)
	if set := x.file.fdtOrSet; set.members == nil {
		if set.kept == nil {
			set.kept = x.members
		}
		x.members = set.kept
		return
	}
	answer.members = make(map[string]expected)
	answer.maxBytes = -x.file.Attempt.Bytes
	for _, member := range x.file.fdtOrSet.members {
		x.members[member.Description.URI] = member
		answer.members[member.Description.URI] = expect(member)
		answer.maxBytes = min(answer.maxBytes+member.byteBudget(p.config.MaxFileSize), maxBudget)
	}
}

func (p *Procedure) fetch(now time.Time, file *File, why purpose, url string) {
	x := &exchange{purpose: why, file: file}
	if err := p.send(x, unicast.Request{URL: url, MaxBody: p.config.MaxDocumentSize}); err != nil {
		p.handleDocument(now, x, nil, err)
	}
}

func (p *Procedure) send(x *exchange, request unicast.Request) (err error) {
	request.Procedure = unicast.Repair
	request.Method = http.MethodGet
	request.Connection = p.connection
	request.APN = p.settings.APN
	x.request, err = p.config.Link.Send(request, p.receive)
	if err == nil {
		p.exchange = x
	}
	return err
}

// detach keeps the request in flight from touching a file again.
func (p *Procedure) detach(file *File) {
	switch x := p.exchange; {
	case x == nil:
	case x.file == file:
		p.config.Link.Cancel(x.request.ID)
		p.exchange = nil
		p.allowRefetch(x)
	case x.target == file:
		x.target = nil
	}
}

// isTarget reports whether the answer in flight may still write to a file. Any hook
// can change that, so it is asked again after each.
func (p *Procedure) isTarget(x *exchange, file *File) bool {
	return p.exchange == x && x.target == file && file.phase == queued
}

func (p *Procedure) receive(now time.Time, piece unicast.Piece) {
	x := p.exchange
	if piece.Outcome != nil {
		p.exchange = nil
		p.handleOutcome(now, x, piece.Outcome)
		return
	}
	switch content := piece.Content.(type) {
	case bodySize:
		x.file.Attempt.Bytes += int64(content)
	case servedTag:
		x.file.Attempt.ETag = string(content)
	case sdpBody:
		x.sdp = content
	case memberStart:
		x.target = p.member(now, x, content.description)
		x.hadMember = true
	default:
		if x.target != nil && p.isTarget(x, x.target) {
			p.apply(now, x, content)
		}
	}
}

// member returns the file that a part of a set's answer is for, or nil.
func (p *Procedure) member(now time.Time, x *exchange, description fdt.File) *File {
	if known, ok := x.members[description.URI]; ok || x.file.isMissedSet() {
		return known
	}
	file := &File{Description: &description}
	if p.hooks.Member == nil || !p.hooks.Member(now, file) {
		return nil
	}
	// If its part breaks off, the file is in the queue to be asked for alone.
	p.pending++
	p.enqueue(file)
	x.members[description.URI] = file
	return file
}

// apply takes in what a body holds for the target file.
func (p *Procedure) apply(now time.Time, x *exchange, content any) {
	file := x.target
	switch content := content.(type) {
	case []Data:
		for _, data := range content {
			if p.isTarget(x, file) && p.write(now, x, file, data) {
				p.noteProgress(x)
			}
		}
	case copyStart:
		p.discard(now, file)
		file.replacing = p.isTarget(x, file)
	case copyEnd:
		// The request goes on, so that its connection is kept.
		p.noteProgress(x)
		p.complete(now, file, Result(content))
	case copyVoid:
		x.progress = x.progress && x.file != file // a set keeps its earlier files
		p.discard(now, file)
	}
}

// noteProgress clears the server's count of empty answers. It cannot wait for the
// end of the answer, since by then the file may be complete and gone.
func (p *Procedure) noteProgress(x *exchange) {
	if !x.progress && len(p.servers.Statuses) > 0 {
		delete(p.servers.Statuses, x.file.Attempt.key())
	}
	x.progress = true
}

// write reports whether the data was new.
func (p *Procedure) write(now time.Time, x *exchange, file *File, data Data) bool {
	if data.IsSymbol && (file.Symbols == nil || !file.Symbols.Wants(data.SBN, data.ESI)) {
		return false
	}
	if p.hooks.Write != nil {
		if err := p.hooks.Write(now, file, data); err != nil {
			p.fail(now, file, err)
			return false
		}
	}
	switch {
	case !p.isTarget(x, file) || file.replacing || file.Symbols == nil:
		return false
	case data.IsSymbol:
		return file.Symbols.Add(data.SBN, data.ESI)
	}
	return file.Symbols.AddBytes(fdt.Span{Start: data.Offset, End: data.Offset + int64(len(data.Bytes))}) > 0
}

func (p *Procedure) discard(now time.Time, file *File) {
	if file.Symbols != nil {
		*file.Symbols = *fdt.NewSymbols(*file.Symbols.Layout())
	}
	file.replacing = false
	file.Attempt.firstGap = 0
	if p.hooks.Discard != nil {
		p.hooks.Discard(now, file)
	}
}

func (p *Procedure) complete(now time.Time, file *File, result Result) {
	if p.exchange != nil && p.exchange.file == file {
		// What is left of the answer no longer concerns the file, whatever its verdict.
		p.exchange.file, p.exchange.target = &File{}, nil
	}
	file.phase, file.replacing = verifying, false
	p.verifying[file] = struct{}{}
	if p.hooks.Complete != nil {
		p.hooks.Complete(now, file, result)
	} else {
		p.Remove(file)
	}
}

func (p *Procedure) fail(now time.Time, file *File, cause error) {
	if file.phase == idle {
		return
	}
	p.Remove(file)
	switch {
	case file.isFile():
		if p.hooks.Fail != nil {
			p.hooks.Fail(now, file, cause)
		}
	case file.isFDT():
		p.handOverFDT(now, file.fdtOrSet.FDT, nil, cause)
	default:
		p.endSet(now, file, cause)
	}
}

// endSet ends the request for a set. The owner hears only of a set that it asked
// for, since missed files are still in the queue, and go on one by one.
func (p *Procedure) endSet(now time.Time, set *File, cause error) {
	p.Remove(set)
	if !set.isMissedSet() && p.hooks.SetDone != nil {
		p.hooks.SetDone(now, *set.fdtOrSet.Set, cause)
	}
}

func (p *Procedure) handOverFDT(now time.Time, url string, document []byte, err error) {
	if p.hooks.FDT != nil {
		p.addAtOnce = true
		p.hooks.FDT(now, url, document, err)
		p.addAtOnce = false
	}
}

func (p *Procedure) warn(now time.Time, cause error) {
	if p.hooks.Warn != nil {
		p.hooks.Warn(now, cause)
	}
}
