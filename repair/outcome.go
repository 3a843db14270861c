package repair

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/go-mbms/mbms/unicast"
)

// maxOverloads ends a file's rounds among servers that keep saying "later".
const maxOverloads = 16

var errUselessBroadcast = errors.New("redirects to a broadcast repair session that cannot be used")

// conclude acts on the end of a request. The next one leaves from Poll.
func (p *Procedure) conclude(now time.Time, x *exchange, outcome *unicast.Outcome) {
	if x.target != nil && x.target.replacing {
		p.discard(now, x.target)
	}
	if x.purpose == forData {
		x.file.Attempt.Bytes += int64(len(outcome.Body))
	}
	switch {
	case x.file.phase != queued:
	case errors.Is(outcome.Err, unicast.ErrDown):
		p.fetchAgain(x)
		if x.purpose == forData || x.purpose == forRedirectSDP {
			x.file.Attempt.Requests-- // no server is to blame
		}
	case outcome.Redirected() || (outcome.Status == http.StatusFound && carriesSDP(outcome)):
		p.redirected(now, x, outcome)
	case x.purpose != forData:
		p.fetched(now, x, outcome.Body, outcome.Failure())
	case x.sdp != nil:
		p.sentToBroadcast(now, x.file, x.sdp)
	case outcome.Status == 0:
		p.drop(now, x.file, standing{Dropped: true}, outcome.Err) // 9.3.8, conditions 1 to 3
	case outcome.Status >= 200 && outcome.Status <= 299:
		p.served(now, x, outcome.Err)
	default:
		p.refused(now, x, outcome)
	}
}

// fetchAgain takes back the one try at a document, after it was broken off.
func (p *Procedure) fetchAgain(x *exchange) {
	switch x.purpose {
	case forADPD:
		p.servers.Refreshed = false
	case forAnnouncedSDP:
		p.broadcast.Announced = time.Time{}
	}
}

// served handles a 2xx answer, which may have been short or cut off.
func (p *Procedure) served(now time.Time, x *exchange, err error) {
	file := x.file
	switch {
	case file.complete():
	case !x.progress && errors.Is(err, unicast.ErrSilence):
		p.drop(now, file, standing{Dropped: true}, err)
	case file.errand != nil && (file.errand.members != nil || (x.hadMember && err == nil)):
		p.endSet(now, file, nil)
	case file.errand != nil && !x.progress:
		p.ruleOut(now, file, cmp.Or(err, ErrNoProgress))
	case errors.Is(err, errOtherTag):
		p.stale(now, file, err)
	case errors.Is(err, ErrMismatch) || errors.Is(err, unicast.ErrLimit):
		p.ruleOut(now, file, err)
	case x.progress:
		// The rest is asked for again (9.3.7.1).
	case p.overtaken(x):
	case err != nil:
		p.strike(now, file, fmt.Errorf("%w: %w", ErrNoProgress, err))
	default:
		p.strike(now, file, ErrNoProgress)
	}
}

// overtaken reports whether the air has brought some of what was asked for, so
// that a good answer may have held nothing new.
func (p *Procedure) overtaken(x *exchange) bool {
	request, err := p.dataRequest(x.file, x.file.needsWhole())
	return err == nil && askedBy(request) != x.asked
}

// refused applies the remedy for an error status (9.3.7.1, 9.3.8).
func (p *Procedure) refused(now time.Time, x *exchange, outcome *unicast.Outcome) {
	file, a, status, cause := x.file, &x.file.Attempt, outcome.Status, outcome.Failure()
	switch {
	case status == http.StatusServiceUnavailable:
		p.overloaded(now, file, outcome)
	case status >= 500 && status <= 505 && status != http.StatusNotImplemented:
		p.drop(now, file, standing{Dropped: true}, cause)
	case file.errand != nil && file.errand.members != nil:
		p.endSet(now, file, cause) // 0004 to 0006, or 501: ask for each file separately
	case status == http.StatusNotImplemented && !x.whole:
		a.Whole = true
	case status == http.StatusBadRequest && !a.Ranges && !x.whole && errorCode(outcome.Body) == "0003":
		a.Whole = true
		p.discard(now, file)
	case status == http.StatusPreconditionFailed && a.Ranges:
		p.stale(now, file, cause)
	case status == http.StatusNotFound && a.Ranges && !a.TryGzip &&
		file.Description.ContentEncoding == "gzip" && !allowsRanges(file.Description):
		a.TryGzip = true
	default:
		p.ruleOut(now, file, cause) // 0001, 0002, 416 and the rest concern this file alone
	}
}

func errorCode(body []byte) string {
	text := strings.TrimSpace(string(body[:min(len(body), 32)]))
	return text[:min(len(text), 4)]
}

func (p *Procedure) overloaded(now time.Time, file *File, outcome *unicast.Outcome) {
	as := standing{Overloaded: true, Dropped: true}
	file.Overloads++
	if wait, ok := outcome.RetryAfter(now); ok && file.Overloads <= maxOverloads {
		as = standing{Overloaded: true, From: now, Until: now.Add(max(wait, time.Second))}
	}
	p.drop(now, file, as, outcome.Failure())
}

// stale sets aside a server whose copy has another entity tag than the FDT's.
func (p *Procedure) stale(now time.Time, file *File, cause error) {
	if !file.Attempt.IfRange && entityTag(file.Description) != "" {
		file.Stale = append(file.Stale, file.Attempt.Server)
	}
	p.ruleOut(now, file, cause)
}

func (p *Procedure) redirected(now time.Time, x *exchange, outcome *unicast.Outcome) {
	if x.purpose == forData && carriesSDP(outcome) {
		p.sentToBroadcast(now, x.file, outcome.Body)
		return
	}
	next, err := p.config.Link.Redirect(x.request, outcome)
	if err == nil && x.purpose == forData {
		// The Location as the server meant it, before our query was added.
		bare := next.URL
		location := strings.TrimSpace(outcome.Header.Get("Location"))
		if !strings.Contains(location, "?") {
			bare, _, _ = strings.Cut(bare, "?")
		}
		announced := bare == p.settings.broadcastURI() || location == p.settings.broadcastURI()
		if announced && p.settings.BroadcastSDP != nil {
			p.sentToBroadcast(now, x.file, p.settings.BroadcastSDP)
			return
		}
		if announced || (namesSDP(bare) && !x.file.isSDP()) {
			x.purpose = forRedirectSDP
			next.URL, next.Header, next.Decode, next.MaxBody = bare, nil, nil, p.config.MaxDocumentSize
		}
	}
	if err == nil {
		err = p.send(x, next)
	}
	switch {
	case err == nil:
	case x.purpose == forData:
		p.drop(now, x.file, standing{Dropped: true}, err)
	default:
		p.fetched(now, x, nil, err)
	}
}

func (p *Procedure) sentToBroadcast(now time.Time, file *File, sdp []byte) {
	if file.Broadcasts++; file.Broadcasts > maxBroadcasts || !p.offer(now, sdp) {
		p.drop(now, file, standing{Dropped: true}, errUselessBroadcast)
	}
}

// fetched acts on a document, or on the failure to get it.
func (p *Procedure) fetched(now time.Time, x *exchange, document []byte, err error) {
	switch {
	case x.purpose == forFDT:
		p.Remove(x.file)
		p.handOverFDT(now, x.file.errand.FDT, document, err)
	case x.purpose == forRedirectSDP && err != nil:
		p.drop(now, x.file, standing{Dropped: true}, fmt.Errorf("%w: %w", errUselessBroadcast, err))
	case x.purpose == forRedirectSDP:
		p.sentToBroadcast(now, x.file, document)
	case x.purpose == forAnnouncedSDP && err != nil:
		p.warn(now, fmt.Errorf("fetching the SDP of bmFileRepair, %s: %w", p.settings.broadcastURI(), err))
	case x.purpose == forAnnouncedSDP:
		p.offer(now, document)
	case err != nil:
		p.warn(now, fmt.Errorf("fetching the ADPD, %s: %w", p.settings.ADPDURI, err))
	case p.hooks.ADPD != nil:
		p.hooks.ADPD(now, document)
	}
}
