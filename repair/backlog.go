package repair

import (
	"slices"
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/deadline"
)

// Resume is for when unicast returns, and for after [Restore]. Whatever was due
// backs off again, so that devices that return together do not ask together.
func (p *Procedure) Resume(now time.Time) {
	if p.exchange != nil {
		return
	}
	var overdue []*File
	for _, b := range p.popDue(now) {
		overdue = append(overdue, b.members()...)
	}
	p.breakOff(now, p.keepInOpenWindows(now, overdue))
}

// Hold stops repair, as on a metered network, or lets it go on. While it is held
// no request leaves, and the one in flight is cancelled with no blame to its
// server. Files can still be added. On release they all draw a new back-off.
func (p *Procedure) Hold(now time.Time, held bool) {
	if held == p.held {
		return
	}
	p.held = held
	switch x := p.exchange; {
	case !held:
		p.restartBackOff(now)
	case x != nil:
		p.config.Link.Cancel(x.request.ID)
		p.exchange = nil
		p.interrupted(x)
		p.abandonCopy(now, x)
	}
}

// Held reports whether [Procedure.Hold] is in force.
func (p *Procedure) Held() bool { return p.held }

// Due returns when a file's back-off runs out, or ran out if the file is in the
// queue. It returns the zero time for a file that awaits no request. A hold, an
// outage or a broadcast repair session can put the time off.
func (p *Procedure) Due(file *File) time.Time {
	switch file.phase {
	case waiting:
		return file.batch.timer.Deadline()
	case queued:
		if file.timer.Running() {
			return file.timer.Deadline()
		}
		return p.polled // it needed no back-off
	}
	return time.Time{}
}

// restartBackOff gives every file a new back-off, whether or not its own has run out.
func (p *Procedure) restartBackOff(now time.Time) {
	if p.exchange != nil {
		return
	}
	var files []*File
	for _, b := range p.sortedBatches() {
		if !b.afterOverload {
			p.dropBatch(b)
			files = append(files, b.members()...)
		}
	}
	p.lastEnd.Alone = false // no window is open any more
	p.breakOff(now, files)
}

// breakOff empties the queue, and puts off its files together with the others given.
func (p *Procedure) breakOff(now time.Time, others []*File) {
	var rest []*File
	for _, file := range p.queued() {
		if file.isMissedSet() {
			p.Remove(file) // made again when its members are due
		} else {
			rest = append(rest, file)
		}
	}
	p.queue = queue{}
	for _, file := range rest {
		p.brokenOff.add(file)
	}
	p.putOff(now, append(rest, others...))
}

// keepInOpenWindows resumes the timers of the files whose back-off window is still
// open, and returns the other files. Devices that had no trouble are still asking in
// such a window, and [backoff.Timer.Resume] keeps out of their way.
func (p *Procedure) keepInOpenWindows(now time.Time, files []*File) (rest []*File) {
	window := p.settings.window()
	resumed := make(map[backoff.Timer]*batch)
	for _, file := range files {
		if file.late || !file.timer.Running() || now.Sub(file.ended) >= window.Period {
			rest = append(rest, file)
			continue
		}
		b := resumed[file.timer]
		if b == nil {
			b = &batch{ended: file.ended, timer: file.timer}
			b.timer.Update(now, window, p.settings.SessionEnd, p.config.Random)
			b.timer.Resume(now, p.config.Random)
			p.insertBatch(b)
			resumed[file.timer] = b
		}
		p.addToBatch(b, file)
	}
	return rest
}

// putOff gives a new back-off to files that could not be repaired in their own. With
// those that were put off before, they are the backlog.
//
// The backlog shares one draw, but does not leave at once, which would put the
// requests of a whole outage into one window. Files stay as far apart as their
// transmissions were, up to one random time period. Expired files go last.
func (p *Procedure) putOff(now time.Time, files []*File) {
	if len(files) == 0 {
		return
	}
	files = append(p.takeBacklog(), files...)
	sortBacklog(now, files)
	b := p.newBatch(p.backlogStart(now, files))
	for i, file := range files {
		if i > 0 && !(file.isFDT() && files[i-1].isFDT()) {
			b = p.batchAfter(b, min(file.ended.Sub(files[i-1].ended).Abs(), p.settings.window().Period))
		}
		file.late = true
		p.addToBatch(b, file)
	}
}

// sortBacklog orders files by the end of their transmission, with expired ones last.
// Every FDT instance goes with the first, so that each version of a file is known
// before any is fetched.
func sortBacklog(now time.Time, files []*File) {
	slices.SortStableFunc(files, func(a, b *File) int { return a.ended.Compare(b.ended) })
	var early, fdts, rest, expired []*File
	for _, file := range files {
		switch {
		case file.isFDT():
			fdts = append(fdts, file)
		case file.expired(now):
			expired = append(expired, file)
		case fdts == nil:
			early = append(early, file)
		default:
			rest = append(rest, file)
		}
	}
	copy(files, slices.Concat(early, fdts, rest, expired))
}

// lastEnd is the latest end of a transmission for which a file was added.
type lastEnd struct {
	At time.Time `json:"at"`
	// Alone says that it came well after the one before, so that the servers have quiet
	// time between the back-off windows. The backlog then keeps to that quiet time. A
	// live service has none, and its backlog would never get a turn.
	Alone bool `json:"alone,omitzero"`
}

// noteEnd is for a new back-off window. If it stands alone, the backlog waits it out.
func (p *Procedure) noteEnd(ended time.Time) {
	window := p.settings.window()
	if !ended.After(p.lastEnd.At) {
		return
	}
	p.lastEnd = lastEnd{At: ended, Alone: ended.Sub(p.lastEnd.At)-window.Period >= window.Period/2}
	if !p.lastEnd.Alone || window.Period <= 0 {
		return
	}
	for _, b := range p.sortedBatches() {
		if b.isBacklog() && !b.timer.Deadline().Before(ended.Add(window.Offset)) {
			p.shiftBatch(b, window.Period)
		}
	}
}

// backlogStart returns when the backlog's back-off starts. If a window that stands
// alone is still open, that is a period after its end, since the timers that ran out
// in it take the period that follows. The rest of a repair session does not wait, as
// few devices were in the middle of one.
func (p *Procedure) backlogStart(now time.Time, files []*File) time.Time {
	period := p.settings.window().Period
	age := now.Sub(p.lastEnd.At)
	if !p.lastEnd.Alone || age < 0 || age >= period || !files[0].ended.Before(p.lastEnd.At) || p.isBrokenOff(files[0]) {
		return now
	}
	return p.lastEnd.At.Add(period).Add(period)
}

// takeBacklog takes the files that were put off out of their batches.
func (p *Procedure) takeBacklog() (files []*File) {
	for _, b := range p.sortedBatches() {
		if b.isBacklog() {
			p.dropBatch(b)
			files = append(files, b.members()...)
		}
	}
	return files
}

// batchAfter returns a batch that is due a given time after another.
func (p *Procedure) batchAfter(b *batch, gap time.Duration) *batch {
	if gap <= 0 {
		return b
	}
	next := &batch{ended: b.ended.Add(gap), timer: b.timer}
	next.timer.Shift(gap)
	p.insertBatch(next)
	return next
}

// expired reports whether a file is past its Cache-Control expiry (7.2.13).
func (f *File) expired(now time.Time) bool {
	return f.Description != nil && deadline.Due(f.Description.Cache.Expires, now)
}
