package repair

import (
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/unicast"
)

// maxOverloads is how often one file may be told to ask later. Without it, a file
// could go back and forth between two overloaded servers for ever.
const maxOverloads = 16

// overloaded acts on a 503 or a 429. The server that said it is left alone until its
// Retry-After, which the Link sees to, or else for this repair session (9.3.7.1).
func (p *Procedure) overloaded(now time.Time, x *exchange, outcome *unicast.Outcome) {
	file, cause := x.file, outcome.Failure()
	file.Overloads++
	status := serverStatus{Overloaded: true, Dropped: true}
	if overload := p.config.Link.Overloaded(now, x.request.URL); overload != nil {
		status.Dropped = file.Overloads > maxOverloads
		status.From, status.Until = now, overload.Until
	}
	p.servers.set(x.server, status)
	if x.server != file.Attempt.key() {
		p.ruleOut(now, file, cause) // the server that redirected may serve other files
		return
	}
	p.leaveServer(now, file, cause)
	p.servers.cause = file.cause
}

// restoreRetryAfters is for an owner that saves its procedures and not its Link.
func (p *Procedure) restoreRetryAfters() {
	for _, key := range slices.Sorted(maps.Keys(p.servers.Statuses)) {
		if status := p.servers.Statuses[key]; !status.Until.IsZero() {
			p.config.Link.RestoreOverload(status.From, unicast.OverloadError{
				Server: urlOf(key), Until: status.Until, Status: http.StatusServiceUnavailable, Procedure: unicast.Repair,
			})
		}
	}
}

// firstToRecover returns the Retry-After that ends first among a file's servers, or
// nil. It leaves out servers that are of no use even then.
func (p *Procedure) firstToRecover(now time.Time, file *File, counts func(*unicast.OverloadError) bool) (first *unicast.OverloadError) {
	for server, key := range p.serversOf(now, file) {
		overload := p.config.Link.Overloaded(now, server)
		if overload == nil || file.RuledOut[server] || p.servers.Statuses[key].Dropped || !counts(overload) {
			continue
		}
		if first == nil || overload.Until.Before(first.Until) {
			first = overload
		}
	}
	return first
}

// awaitUnaskedServer is for a file with no usable server. Repair ceases when its own
// requests have found every server overloaded (9.3.7.1). But a server that told
// another procedure to wait has not been tried, so the file waits for it.
func (p *Procedure) awaitUnaskedServer(now time.Time, file *File) (waits bool) {
	toldAnother := func(overload *unicast.OverloadError) bool { return overload.Procedure != unicast.Repair }
	return p.awaitRetryAfter(now, file, p.firstToRecover(now, file, toldAnother))
}

// awaitRetryAfter takes an entry off the queue until a Retry-After has passed, if
// there is one. Its new back-off is drawn then.
func (p *Procedure) awaitRetryAfter(now time.Time, file *File, overload *unicast.OverloadError) (waits bool) {
	if overload == nil || file.Overloads >= maxOverloads {
		return false
	}
	if file.isMissedSet() {
		p.Remove(file) // made again when its members are due
		return true
	}
	file.Overloads++
	if p.overloadBatch == nil || !p.overloadBatch.ended.Equal(overload.Until) {
		p.overloadBatch = &batch{ended: overload.Until, afterOverload: true}
		p.overloadBatch.timer.Start(now, backoff.Window{Offset: overload.Until.Sub(now)}, time.Time{}, p.config.Random)
		p.insertBatch(p.overloadBatch)
	}
	p.addToBatch(p.overloadBatch, file)
	return true
}
