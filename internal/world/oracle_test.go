package world

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/journal/journaltest"
	"github.com/go-mbms/mbms/mbmstest"
)

// rule is something that must hold in every world.
type rule string

const (
	noWrongByte     rule = "no wrong byte"
	noOlderVersion  rule = "no older version over a newer one"
	oneOutcome      rule = "one outcome for each file"
	noHeldSymbol    rule = "no request for a symbol that is held"
	noSecondFetch   rule = "no request or failure for a file that was delivered"
	noLostFile      rule = "no file lost"
	noEarlyRequest  rule = "no request before its offset"
	retryAfterKept  rule = "no request within Retry-After or an outage"
	occurrencesOnce rule = "no occurrence fetched or reported twice"
	journalIsWhole  rule = "the journal holds what a snapshot does"
	everythingEnds  rule = "everything ends, with no panic"
)

var rules = []rule{
	noWrongByte, noOlderVersion, oneOutcome, noHeldSymbol, noSecondFetch, noLostFile,
	noEarlyRequest, retryAfterKept, occurrencesOnce, journalIsWhole, everythingEnds,
}

// violation ends a world, as a panic.
type violation struct {
	rule   rule
	detail string
}

func (w *world) demand(r rule, holds bool, format string, args ...any) {
	w.demands[r]++
	if !holds {
		panic(&violation{r, "BUT " + fmt.Sprintf(format, args...)})
	}
}

// find returns the version of a URI that passes a test, or nil.
func (w *world) find(uri string, is func(*version) bool) *version {
	if i := slices.IndexFunc(w.versions[uri], is); i >= 0 {
		return w.versions[uri][i]
	}
	return nil
}

// described returns the version that a file's description is of. It is nil for a file
// that is known only by its URI.
func (w *world) described(file mbms.File) *version {
	return w.find(file.URI, func(v *version) bool {
		if file.MD5 != "" {
			return file.MD5 == v.objects[0].File.MD5
		}
		return file.ContentType == v.file.ContentType
	})
}

func (w *world) withData(uri string, data []byte) *version {
	return w.find(uri, func(v *version) bool { return bytes.Equal(v.file.Data, data) })
}

// checkPublication takes a file that the host now has. actual is the version whose
// bytes it has, or nil if they are of none.
func (w *world) checkPublication(file mbms.File, actual *version) {
	f, believed := w.known.file(file.URI), w.described(file)
	if believed == nil {
		believed = actual
	}
	tagged, verified := file.MD5 != "" || file.ETag != "", file.MD5 != "" && w.store != nil
	if verified || !w.mayBeMixed(file, believed) {
		// A server that is asked for a whole file with no digest sends its latest.
		right := actual != nil && (actual == believed || (!verified && actual.number > believed.number && w.servedWhole[actual]))
		w.demand(noWrongByte, right, "the file is described as %v, and has the bytes of %v", believed, actual)
	}
	if last := f.published; last != nil && actual != nil && last != actual && !last.confused && !believed.confused {
		older := actual.number < last.number && f.knowsOrder(actual, last)
		w.demand(noOlderVersion, !older, "%s has replaced %s", actual, last)
	}
	f.published, f.publishedTagged, f.has = believed, tagged, actual
	f.publishedAfter = w.sightings
	f.fetching = false
	if believed != nil && (f.newest == nil || believed.number >= f.newest.number) {
		f.held = 0
	}
}

func (w *world) mayBeMixed(file mbms.File, believed *version) bool {
	if believed != nil {
		return believed.confused
	}
	return w.find(file.URI, func(v *version) bool { return v.confused }) != nil
}

func (w *world) checkEvent(event mbms.Event) {
	switch e := event.(type) {
	case mbms.FileStarted:
		status, started := w.known.outcomes[e.File.ID]
		furtherTOI := started && status == "" && w.config.HostJoinsTOIs
		w.demand(oneOutcome, !started || furtherTOI || status == mbms.Failed, "file %d has started twice", e.File.ID)
		w.known.outcomes[e.File.ID] = ""
	case mbms.FileDone:
		w.checkOutcome(e)
	case mbms.RepairScheduled:
		w.countedAsLost[e.File.ID] = true
	case mbms.RepairData:
		w.keep(e)
	case mbms.Discard:
		delete(w.known.spoiled, e.File.ID)
		delete(w.known.copies, e.File.ID)
	}
}

func (w *world) checkOutcome(done mbms.FileDone) {
	id, uri := done.File.ID, done.File.URI
	status, started := w.known.outcomes[id]
	w.demand(oneOutcome, started, "file %d never started", id)
	w.demand(oneOutcome, status == "" || status == mbms.Failed, "file %d was %s already", id, status)
	w.known.outcomes[id] = done.Status
	w.changedSinceSave[uri] = true
	if done.Status == mbms.Received && w.countedAsLost[id] && w.hasReported {
		w.known.extraReports++ // The air has made good a loss that may have been reported.
	}

	f, v := w.known.file(uri), w.described(done.File)
	switch {
	case done.Status == mbms.Failed:
		if v != nil && v == f.current() && v.tagged() {
			w.demand(noSecondFetch, !f.delivered(v), "the host has %s", v)
		}
		if w.mayHaveDropped(f) {
			f.held = 0
		}
		f.failedAt = w.now
		w.failed = append(w.failed, fileRef{done.Session.ID(), id})
		w.excused[uri] = w.excused[uri] || w.serversFailed
	case done.Status.Whole() && w.store == nil:
		w.checkPublication(done.File, w.hostCopy(done.File))
	}
}

// delivered reports whether the device can tell by a tag that the host has a version,
// and has not been asked for it again.
func (f *fileKnowledge) delivered(v *version) bool {
	return f.published == v && f.has == v && f.publishedTagged && !f.fetching
}

// asked returns the version that a request names by a digest or an entity tag, or nil.
func (w *world) asked(r *mbmstest.Request) *version {
	tag := strings.Trim(r.Query.MD5+r.Header.Get("If-Match")+r.Header.Get("If-Range"), `"`)
	return w.find(r.Object.File.URI, func(v *version) bool {
		return tag != "" && (tag == v.objects[0].File.MD5 || tag == v.file.ETag)
	})
}

func (w *world) checkFileRequest(r *mbmstest.Request) {
	uri := r.Object.File.URI
	f, v := w.known.file(uri), w.asked(r)

	began := w.fetchedAt[uri]
	for _, other := range w.versions[uri] {
		if (v == nil || v == other) && other.endsAt.Before(began) {
			began = other.endsAt
		}
	}
	w.demand(noEarlyRequest, w.now.Sub(began) >= offsetTime, "its transmission ended at %s at the earliest", began.Sub(epoch))

	current := f.current()
	if current == nil || (v != nil && v != current) || current.suspect {
		return
	}
	if current.tagged() && !w.everFetched[uri] {
		w.demand(noSecondFetch, !f.delivered(current), "the host has %s", current)
	}
	// A gzip file with no tag can be had from a web server only as a whole.
	if w.surelyHeld(f) != 0 && !(current.file.Gzip && r.Kind == mbmstest.ForRanges && len(r.Ranges) == 0) {
		again := requested(r, f.object) & f.held
		w.demand(noHeldSymbol, again == 0, "the device holds symbols %v of %s", again, current)
	}
}

func (w *world) surelyHeld(f *fileKnowledge) symbols {
	if f.current() == nil || f.split || f.newest.suspect || f.published == f.newest || w.mayHaveDropped(f) {
		return 0
	}
	return f.held
}

// checkSetRequest allows a group or an instance only if the device has none of it.
func (w *world) checkSetRequest(r *mbmstest.Request) {
	for _, member := range r.Set {
		o, f := w.objects[member], w.known.file(member.File.URI)
		if f.current() == o.version && f.object == o && !w.known.channels[o.channel].mixed && o.channel.run == 0 {
			w.demand(noHeldSymbol, w.surelyHeld(f) == 0 && !f.delivered(o.version), "the device has some or all of %s", o.version)
		}
	}
}

// requested returns the source symbols of an object that a request asks for.
func requested(r *mbmstest.Request, o *object) (set symbols) {
	if len(r.Symbols)+len(r.Ranges) == 0 {
		return firstSymbols(o.sourceSymbols())
	}
	for _, s := range r.Symbols {
		set |= 1 << s.ESI
	}
	size := int64(o.File.FEC.SymbolSize)
	for _, span := range r.Ranges {
		set |= firstSymbols(int((span.End+size-1)/size)) &^ firstSymbols(int(span.Start/size))
	}
	return set
}

func (s symbols) String() string {
	var list []int
	for esi := range 64 {
		if s&(1<<esi) != 0 {
			list = append(list, esi)
		}
	}
	return fmt.Sprint(list)
}

func (w *world) checkJournal() {
	if w.journal != nil {
		err := journaltest.Check(w.journal, w.client)
		w.demand(journalIsWhole, err == nil, "%v", err)
	}
}

// checkEnd follows a long time of good servers and a right clock.
func (w *world) checkEnd() {
	w.demand(everythingEnds, w.next.Equal(never), "a timer still runs, until %s", w.next.Sub(epoch))
	for _, id := range slices.Sorted(maps.Keys(w.known.outcomes)) {
		w.demand(oneOutcome, w.known.outcomes[id] != "", "file %d has no outcome", id)
	}
	if w.store != nil {
		w.demand(everythingEnds, len(w.store.parts) == 0, "%d parts are left in the store", len(w.store.parts))
	}
	for _, name := range fileNames {
		uri := filePrefix + name
		if v := w.latest(uri); v != nil && w.isOwed(v) {
			has := w.known.file(uri).has
			w.demand(noLostFile, has == v, "the host should have %s, and has %v", v, has)
		}
	}
}

// isOwed reports whether the device must end with the last version of a URI.
func (w *world) isOwed(v *version) bool {
	f := w.known.file(v.file.URI)
	switch {
	case v.confused || v.suspect:
		return false
	case f.current() == v && f.object != nil && w.surelyHeld(f) == firstSymbols(f.object.sourceSymbols()):
		return true // It came whole, so no server matters.
	case w.excused[v.file.URI]:
		return false
	case f.newest == v:
		return !f.disputed
	}
	// The schedule leads to a version that was not heard (9.3.9.3). A sender that has
	// restarted, or a clock that was ahead, may have misled the device about that.
	return v.occurrence != 0 && v.objects[0].channel.run == 0 && !w.clockWasAhead &&
		!w.hiddenByEarlierVersion(v.objects[0], v.occurrence)
}

// The rest of this file stands for the bytes that a host without a Store keeps.

// cells is a set of the 8-byte cells of a file as it is transported. Every symbol
// size is a multiple of that.
type cells uint64

const cellSize = 8

func cellsBetween(start, end int) cells {
	return (1<<((end+cellSize-1)/cellSize) - 1) &^ (1<<(start/cellSize) - 1)
}

// bytesOf returns what a symbol brings. The oracle does not decode, so it lets a
// Raptor repair symbol stand for any part of its file.
func bytesOf(o *object, esi int) cells {
	if esi >= o.sourceSymbols() {
		return ^cells(0)
	}
	return cellsBetween(esi*o.File.FEC.SymbolSize, (esi+1)*o.File.FEC.SymbolSize)
}

func transported(v *version) []byte {
	data, err := io.ReadAll(v.objects[0].Transported())
	must(err)
	return data
}

// keep takes repair data. It may be of any version that a server has just sent whole.
func (w *world) keep(e mbms.RepairData) {
	offset := int(e.Offset)
	if e.IsSymbol {
		offset = e.ESI * e.File.FEC.SymbolSize
	}
	fits := func(whole []byte) bool {
		// The last Raptor symbol is padded.
		rest := whole[min(offset, len(whole)):]
		return len(rest) > 0 && (bytes.HasPrefix(rest, e.Bytes) || (e.IsSymbol && bytes.HasPrefix(e.Bytes, rest)))
	}
	for _, v := range slices.Backward(w.versions[e.File.URI]) {
		wire := transported(v)
		if !fits(wire) && !fits(v.file.Data) {
			continue
		}
		if !fits(wire) && offset+len(e.Bytes) == len(v.file.Data) {
			w.given[v] = ^cells(0) // It came without its Content-Encoding.
		}
		w.given[v] |= cellsBetween(offset, offset+len(e.Bytes))
		w.known.copies[e.File.ID] = v
		return
	}
	w.known.spoiled[e.File.ID] = true
}

// hostCopy returns the version of which the host has all the bytes for a file, or nil.
func (w *world) hostCopy(file mbms.File) *version {
	v := w.known.copies[file.ID]
	if v == nil {
		v = w.described(file)
	}
	if v == nil || w.known.spoiled[file.ID] {
		return nil
	}
	if all := cellsBetween(0, len(transported(v))); w.given[v]&all != all {
		return nil
	}
	return v
}

var never = epoch.Add(1000 * 24 * time.Hour)
