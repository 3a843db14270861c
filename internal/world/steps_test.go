package world

import (
	"slices"
	"time"
)

// steps are all that can happen in a world. A step's weight is its share of the draws.
var steps = []struct {
	weight int
	do     func(*world, *choices)
}{
	{4, (*world).sendVersion},
	{4, (*world).wait},
	{2, (*world).repeatInstance},
	{2, (*world).repeatOnNewTOI},
	{2, (*world).leaveOrJoin},
	{2, (*world).restartSender},
	{2, (*world).restartDevice},
	{2, (*world).spoilServers},
	{2, (*world).describeAgain},
	{2, (*world).takeSnapshot},
	{3, (*world).answerVerdicts},
	{2, (*world).fetch},
	{3, (*world).switchUnicast},
	{3, (*world).stepClock},
	{2, (*world).sendLatePackets},
	{3, (*world).completeOccurrence},
	{2, (*world).describeBriefly},
	{2, (*world).retry},
	{1, (*world).freeze},
	{1, (*world).interleave},
	{3, (*world).sendInWindow},
	{10, (*world).sendVersion},
	{5, (*world).wait},
}

func (w *world) step(c *choices) {
	total := 0
	for _, s := range steps {
		total += s.weight
	}
	choice := c.below(total)
	for _, s := range steps {
		if choice < s.weight {
			s.do(w, c)
			return
		}
		choice -= s.weight
	}
}

func span(c *choices) time.Duration {
	return pick(c, 2*time.Second, 15*time.Second, 45*time.Second, 100*time.Second, 7*time.Minute, 70*time.Minute)
}

// wait lets time pass. It may stop as a request leaves, so that the next steps come
// while the answer is on its way.
func (w *world) wait(c *choices) {
	end, requests := w.now.Add(span(c)), w.requests
	early := c.oneIn(2)
	w.runUntil(end, func() bool { return early && w.requests > requests })
}

func (w *world) freeze(c *choices) {
	frozen := span(c)
	w.tell("the process is frozen for %s", frozen)
	w.now = w.now.Add(frozen)
}

func (w *world) leaveOrJoin(c *choices) {
	ch := pick(c, w.channels...)
	air := w.known.channels[ch]
	if air.joined {
		w.tell("the host leaves %s", ch)
		w.session(ch).Leave(w.clock())
		delete(w.sessions, ch)
		w.left(ch)
		if c.oneIn(4) {
			return
		}
		w.run(pick(c, 0, span(c)))
	}
	w.tell("the host joins %s", ch)
	w.session(ch)
	air.joined = true
}

func (w *world) fetch(c *choices) {
	ch := pick(c, w.channels...)
	uri := filePrefix + pick(c, ch.names...)
	if w.latest(uri) == nil {
		return
	}
	w.tell("the host fetches %s", uri)
	if !w.everFetched[uri] {
		w.fetchedAt[uri] = w.now
	}
	if f := w.known.file(uri); f.fetching && !f.failedAt.IsZero() {
		f.held = 0 // The servers may no longer have that version, so the device takes any.
	}
	w.everFetched[uri] = true
	w.known.file(uri).fetching = true
	must(w.client.Service(ch.service).Fetch(w.clock(), uri))
}

func (w *world) retry(c *choices) {
	if len(w.failed) == 0 {
		return
	}
	ref := pick(c, w.failed...)
	if session := w.sessionByID(ref.session); session != nil {
		w.tell("the host retries file %d", ref.file)
		// The file may no longer be one that failed, and the call is then refused.
		_ = session.Retry(w.clock(), ref.file)
	}
}

func (w *world) answerVerdicts(c *choices) {
	if c.oneIn(2) {
		slices.Reverse(w.verdicts)
	}
	w.giveVerdicts()
}

func (w *world) spoilServers(c *choices) {
	for range pick(c, 1, 2, 3) {
		w.misdeeds = append(w.misdeeds, pick(c, misdeeds...))
	}
}

func (w *world) takeSnapshot(*choices) {
	w.tell("the host takes a snapshot")
	w.save()
}

func (w *world) restartDevice(c *choices) {
	if c.oneIn(2) {
		w.tell("the device crashes, and goes back to its last snapshot")
	} else {
		w.tell("the device saves, and restarts")
		w.save()
	}
	off := pick(c, 0, span(c))
	w.now = w.now.Add(off)
	if beyond := off + w.clockError; w.clockError < -time.Minute && -time.Minute <= beyond && beyond <= 10*time.Minute {
		w.tell("(the device may take that time off for the undoing of its clock's step back)")
		for _, name := range fileNames[3:] { // Only a schedule orders versions by their times.
			w.confuse(w.versions[filePrefix+name]...)
		}
	}
	if c.oneIn(4) && w.store != nil {
		w.cutParts(pick(c, 20, 0, 32, 60))
	}
	if c.oneIn(5) && (w.clockError == 0 || w.clock().Year() == 1970) {
		w.tell("its clock is unset")
		w.clockError, w.clockWasWrong = time.Unix(10, 0).Sub(w.now), true
	}
	w.restore()
	if w.clock().Year() == 1970 {
		for _, air := range w.known.channels {
			air.doubt() // The device cannot tell which instances have expired.
		}
	}
}

func (w *world) cutParts(size int) {
	w.tell("its parts are cut to %d bytes", size)
	w.store.cut(size)
	for _, f := range w.saved.known.files {
		switch {
		case f.object == nil:
		case f.newest.file.FEC.Raptor:
			f.held = 0 // The oracle does not know where a Raptor symbol is kept.
		default:
			f.held &= firstSymbols(size / f.object.File.FEC.SymbolSize)
		}
	}
}

// switchUnicast ends an outage or begins one, of which the host may learn only after
// a request has failed.
func (w *world) switchUnicast(c *choices) {
	if w.unicastDown {
		w.restoreUnicast()
		return
	}
	w.socketsFail = true
	if c.oneIn(2) {
		requests := w.requests
		w.runUntil(w.now.Add(3*time.Minute), func() bool { return w.requests > requests })
		w.run(50 * time.Millisecond)
	}
	w.tell("unicast is down")
	w.unicastDown = true
	w.client.SetUnicast(w.clock(), false)
	if !c.oneIn(3) {
		w.run(span(c))
		w.restoreUnicast()
	}
}

func (w *world) restoreUnicast() {
	if w.unicastDown {
		w.tell("unicast is up")
		w.socketsFail, w.unicastDown = false, false
		w.client.SetUnicast(w.clock(), true)
	}
}

const furthestAhead = 90 * time.Minute

// stepClock corrects a wrong clock, or makes a right one wrong.
func (w *world) stepClock(c *choices) {
	if w.clockError != 0 {
		w.correctClock(!c.oneIn(2))
		return
	}
	step := pick(c, -time.Hour, -30*time.Second, 30*time.Second, -48*time.Hour, furthestAhead)
	w.tell("the clock is set wrong, by %s", step)
	w.clockWasWrong = true
	if step > 0 {
		w.clockWasAhead = true
		w.known.extraReports++ // The step may end an occurrence, whose rest is then reported too.
		w.forgiveEarlyEnds()
	}
	w.setClock(step, true)
}

// forgiveEarlyEnds lets a device whose clock is ahead take instances to have expired.
func (w *world) forgiveEarlyEnds() {
	for _, versions := range w.versions {
		for _, v := range versions {
			if v.endsAt.After(w.now) {
				v.endsAt = time.Time{}
			}
		}
	}
	for _, air := range w.known.channels {
		air.doubt()
	}
}

// correctClock may go unseen by the host only if the clock was unset. A device cannot
// tell any other step forward from a sleep.
func (w *world) correctClock(seen bool) {
	if w.clockError == 0 {
		return
	}
	if w.clockWasAhead {
		w.forgiveEarlyEnds() // It may pass the stop of an occurrence that an earlier step skipped.
	}
	seen = seen || w.clock().Year() > 1970
	w.tell("the clock is set right, and the host sees that: %t", seen)
	w.setClock(0, seen)
}
