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

var (
	errUselessBroadcast     = errors.New("redirects to a broadcast repair session that cannot be used")
	errRedirectToOverloaded = errors.New("redirects to a server that is overloaded")
)

// handleOutcome acts on the end of a request. The next one leaves from Poll.
func (p *Procedure) handleOutcome(now time.Time, x *exchange, outcome *unicast.Outcome) {
	if x.brokeOff && x.copy.gotFurther() && x.file.isFile() {
		x.progress = true
	}
	p.abandonCopy(now, x)
	if errors.Is(outcome.Err, unicast.ErrDown) {
		p.forgiveUnreachable()
	}
	if x.purpose == forData {
		x.file.Attempt.Bytes += int64(len(outcome.Body))
	}
	switch {
	case x.file.phase != queued:
	case errors.Is(outcome.Err, unicast.ErrDown):
		p.interrupted(x)
	case outcome.Redirected() || (outcome.Status == http.StatusFound && carriesSDP(outcome)):
		p.handleRedirect(now, x, outcome)
	case x.purpose != forData:
		x.unanswered = outcome.Status == 0
		p.handleDocument(now, x, outcome.Body, outcome.Failure())
	case x.sdp != nil:
		p.sentToBroadcast(now, x.file, x.sdp)
	case outcome.Status == 0:
		p.drop(now, x.file, serverStatus{Dropped: true, Unreachable: true}, outcome.Err) // 9.3.8, conditions 1 to 3
	case outcome.Status >= 200 && outcome.Status <= 299:
		p.handleSuccess(now, x, outcome.Err)
	default:
		p.handleErrorStatus(now, x, outcome)
	}
}

// interrupted is for a request that the device itself ended. No server is to blame.
func (p *Procedure) interrupted(x *exchange) {
	p.allowRefetch(x)
	if x.purpose == forData || x.purpose == forRedirectSDP {
		x.file.Attempt.Requests--
	}
}

// allowRefetch is for a request that was broken off. A document that is fetched only
// once may then be fetched again.
func (p *Procedure) allowRefetch(x *exchange) {
	switch x.purpose {
	case forADPD:
		p.servers.ADPDFetched = false
	case forAnnouncedSDP:
		p.broadcast.Announced = time.Time{}
	}
}

// handleSuccess acts on a 2xx answer, which may have been short or cut off.
func (p *Procedure) handleSuccess(now time.Time, x *exchange, err error) {
	file := x.file
	switch {
	case file.complete():
	case !x.progress && errors.Is(err, unicast.ErrSilence):
		p.drop(now, file, serverStatus{Dropped: true, Unreachable: true}, err)
	case file.isMissedSet() || (x.hadMember && err == nil):
		p.endSet(now, file, nil)
	case !file.isFile() && !x.progress:
		p.ruleOut(now, file, cmp.Or(err, ErrNoProgress))
	case errors.Is(err, errDecodedCopy) && x.whole && file.canAskForParts():
		file.Attempt.Parts = true
	case errors.Is(err, errOtherTag):
		p.setAsideForTag(now, file, err)
	case errors.Is(err, ErrMismatch) || errors.Is(err, unicast.ErrLimit):
		p.ruleOut(now, file, err)
	case x.progress:
		// The rest is asked for again (9.3.7.1).
	case p.airBroughtSome(x):
	case err != nil:
		p.countEmptyAnswer(now, x, fmt.Errorf("%w: %w", ErrNoProgress, err))
	default:
		p.countEmptyAnswer(now, x, ErrNoProgress)
	}
}

// airBroughtSome reports whether the air has brought some of what was asked for, so
// that a good answer may have held nothing new.
func (p *Procedure) airBroughtSome(x *exchange) bool {
	request, err := p.dataRequest(x.file, x.file.needsWhole())
	return err == nil && request.summary() != x.asked
}

// handleErrorStatus applies the remedy for an error status (9.3.7.1, 9.3.8).
func (p *Procedure) handleErrorStatus(now time.Time, x *exchange, outcome *unicast.Outcome) {
	file, a := x.file, &x.file.Attempt
	status, cause := outcome.Status, outcome.Failure()
	switch {
	case status == http.StatusServiceUnavailable || status == http.StatusTooManyRequests:
		p.overloaded(now, x, outcome)
	case status >= 500 && status <= 505 && status != http.StatusNotImplemented:
		p.drop(now, file, serverStatus{Dropped: true}, cause)
	case file.isMissedSet():
		p.endSet(now, file, cause) // 0004 to 0006, or 501: ask for each file separately
	case status == http.StatusNotImplemented && !x.whole:
		a.Whole = true
	case status == http.StatusBadRequest && !a.Ranges && !x.whole && errorCode(outcome.Body) == "0003":
		// What is held is discarded once the whole copy has been confirmed.
		a.Whole, a.OutOfRange = true, true
	case status == http.StatusPreconditionFailed && a.Ranges:
		p.setAsideForTag(now, file, cause)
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

// setAsideForTag sets aside a server whose copy has another entity tag than the FDT's.
func (p *Procedure) setAsideForTag(now time.Time, file *File, cause error) {
	if !file.Attempt.IfRange && entityTag(file.Description) != "" {
		file.Stale = append(file.Stale, file.Attempt.Server)
	}
	p.ruleOut(now, file, cause)
}

func (p *Procedure) sentToBroadcast(now time.Time, file *File, sdp []byte) {
	file.Broadcasts++
	if file.Broadcasts > maxBroadcasts || !p.offer(now, sdp, file) {
		p.drop(now, file, serverStatus{Dropped: true}, errUselessBroadcast)
	}
}

// handleDocument acts on a document, or on the failure to get it.
func (p *Procedure) handleDocument(now time.Time, x *exchange, document []byte, err error) {
	switch {
	case x.purpose == forFDT:
		p.Remove(x.file)
		p.handOverFDT(now, x.file, document, err)
	case x.purpose == forRedirectSDP && err != nil:
		status := serverStatus{Dropped: true, Unreachable: x.unanswered}
		p.drop(now, x.file, status, fmt.Errorf("%w: %w", errUselessBroadcast, err))
	case x.purpose == forRedirectSDP:
		p.sentToBroadcast(now, x.file, document)
	case x.purpose == forAnnouncedSDP && err != nil:
		p.warn(now, fmt.Errorf("fetching the SDP of bmFileRepair, %s: %w", p.settings.broadcastURI(), err))
	case x.purpose == forAnnouncedSDP:
		p.offer(now, document, p.files()...)
	case err != nil:
		p.warn(now, fmt.Errorf("fetching the ADPD, %s: %w", p.settings.ADPDURI, err))
	case p.hooks.ADPD != nil:
		p.hooks.ADPD(now, document)
	}
}
