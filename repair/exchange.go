package repair

import (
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
	query   string // as in dataRequest
	server  string // the key of the server that it went to, after any redirect

	members    map[string]*File // of a set, by URI
	target     *File            // the file that the body is now about
	copy       *incomingCopy    // of the target, from its start until it is confirmed or dropped
	unanswered bool             // the connection failed before any answer
	brokeOff   bool             // the connection failed during the body
	hadMember  bool             // the body has held a file of a set, wanted or not
	progress   bool             // the body has brought something new
	sdp        []byte           // the body, if it was an SDP in place of data
}

// step sends a request for the head of the queue, or takes it off.
func (p *Procedure) step(now time.Time, file *File) {
	p.touch(file)
	switch {
	case !p.settings.offered():
		p.fail(now, file, ErrNotOffered)
	case file.isFDT():
		if !p.awaitRetryAfter(now, file, p.config.Link.Overloaded(now, file.fdtOrSet.FDT)) {
			p.fetch(now, file, forFDT, file.fdtOrSet.FDT)
		}
	case file.isMissedSet() && !p.isStillMissed(file.fdtOrSet):
		p.endSet(now, file, nil)
	case file.complete():
		p.complete(now, file, Result{Size: file.Symbols.Layout().Size()})
	case p.announcedIsUntried(now):
		p.broadcast.Announced = now
		if p.settings.BroadcastSDP != nil {
			p.offer(now, p.settings.BroadcastSDP, p.files()...)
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
	case p.awaitUnaskedServer(now, file):
	default:
		p.failForWantOfServers(now, file)
	}
}

// ask sends the next request for data to the file's server.
func (p *Procedure) ask(now time.Time, file *File) {
	a := &file.Attempt
	x := &exchange{file: file, target: file, whole: file.needsWhole(), server: a.key()}
	answer := expectation{
		ranges: a.Ranges, anyVersion: a.IfRange, etag: a.ETag,
		maxBytes: file.byteBudget(p.config.MaxFileSize) - a.Bytes, maxFileSize: p.config.MaxFileSize,
	}
	if !file.isFile() {
		x.target = nil
		p.expectSet(x, &answer)
	} else {
		answer.file = expect(file)
		answer.refuseSymbols = a.OutOfRange && answer.file.holdsBytes && file.Description.MD5 == ""
	}
	a.Requests++
	if a.Requests > file.requestBudget() || answer.maxBytes <= 0 {
		p.ruleOut(now, file, fmt.Errorf("%w: %d requests and %d bytes did not complete the file",
			unicast.ErrLimit, a.Requests-1, a.Bytes))
		return
	}

	request, err := p.dataRequest(file, x.whole)
	if err == nil {
		answer.spans = request.spans
		request.Decode = answer.decode
		x.asked, x.query = request.summary(), request.query
		err = p.send(now, x, request.Request)
	}
	if err != nil {
		p.ruleOut(now, file, err)
	}
}

// dataRequest is a request for a file or a set, or for part of a file.
type dataRequest struct {
	unicast.Request
	query string     // for a symbol server, the query less that of the service URI
	spans []fdt.Span // for a byte-range server, the ranges, in ascending order
}

// summary is the same for two requests to one server if they ask for the same.
func (r *dataRequest) summary() string { return r.URL + r.Header.Get("Range") }

func (p *Procedure) dataRequest(file *File, whole bool) (dataRequest, error) {
	if file.Attempt.Ranges {
		return p.rangeRequest(file, whole)
	}
	return p.symbolRequest(file, whole)
}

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
	if err := p.send(now, x, unicast.Request{URL: url, MaxBody: p.config.MaxDocumentSize}); err != nil {
		p.handleDocument(now, x, nil, err)
	}
}

func (p *Procedure) send(now time.Time, x *exchange, request unicast.Request) (err error) {
	request.Procedure = unicast.Repair
	request.Method = http.MethodGet
	request.Connection = p.connection
	request.APN = p.settings.APN
	x.request, err = p.config.Link.TrySend(now, request, p.receive)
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
		p.dropCopy(x)
	case x.target == file:
		p.dropCopy(x)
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
	case bodyEnd:
		if len(content.rest) > 0 {
			p.apply(now, x, content.rest)
		}
		if p.exchange == x { // a hook may have run
			x.file.Attempt.Bytes += content.size
			x.brokeOff = content.brokeOff
		}
	case servedTag:
		x.file.Attempt.ETag = string(content)
	case sdpBody:
		x.sdp = content
	case memberStart:
		p.abandonCopy(now, x)
		x.target = p.member(now, x, content.description)
		p.touch(x.target)
		x.hadMember = true
	default:
		p.apply(now, x, content)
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
	file.ended = now
	file.late, file.addedSinceSDP = x.file.late, true
	// If its part breaks off, the file is in the queue to be asked for alone.
	p.pending++
	p.enqueue(file)
	x.members[description.URI] = file
	return file
}

// apply takes in what a body holds for the target file.
func (p *Procedure) apply(now time.Time, x *exchange, content any) {
	file := x.target
	if file == nil || !p.isTarget(x, file) {
		x.target = nil // a file that has missed part of a copy must not get the rest
		return
	}
	switch content := content.(type) {
	case []Data:
		for _, data := range content {
			if p.isTarget(x, file) && !p.keepApart(now, x.copy, data) && p.write(now, x, file, data) {
				p.noteProgress(x)
			}
		}
	case copyStart:
		p.startCopy(now, x, content)
	case copyConfirmed:
		p.confirmCopy(now, x, Result(content))
	case copyRefuted:
		p.refuteCopy(now, x)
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
	result.ContentType = file.contentType
	p.move(file, verifying, nil)
	file.replacing = false
	p.verifying.add(file)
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
		p.handOverFDT(now, file, nil, cause)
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

func (p *Procedure) handOverFDT(now time.Time, entry *File, document []byte, err error) {
	if p.hooks.FDT != nil {
		p.fetchedFDT = entry
		p.hooks.FDT(now, entry.fdtOrSet.FDT, document, err)
		p.fetchedFDT = nil
	}
}

func (p *Procedure) warn(now time.Time, cause error) {
	if p.hooks.Warn != nil {
		p.hooks.Warn(now, cause)
	}
}
