// Package registration registers a device for the unicast delivery of a service, and
// deregisters it (7.4.2). It asks each server in turn until one accepts.
//
// It has one request in flight at a time. Each [Procedure.Start] ends in one call of
// [Config.Done], unless the same request was pending already.
package registration

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/urlquery"
	"github.com/go-mbms/mbms/unicast"
)

// spread is the period of the back-off that follows a Retry-After. 7.4.2 has none,
// but a whole fleet may have been told to come back at the same time.
const spread = time.Minute

// Config configures a [Procedure].
type Config struct {
	Link   *unicast.Link
	Random backoff.Random
	// MSISDN is in digits.
	MSISDN  string
	MaxBody int
	Service Service
}

// Service is the one that registers.
type Service interface {
	// AccessPoint returns the APN for the requests to a server.
	AccessPoint(server string) string
	// Accept takes the ADPD in the answer to a registration. An error counts against
	// the server, which may have been a captive portal.
	Accept(now time.Time, document []byte) error
	// Done gives the outcome, and must not call the procedure.
	Done(now time.Time, deregister bool, err error)
}

// Saved is what lasts of a [Procedure] through a restart.
type Saved struct {
	// Pending says that a request has yet to succeed or fail, and Deregister which.
	Pending    bool `json:"pending,omitzero"`
	Deregister bool `json:"deregister,omitzero"`
	// Server is where the device is registered, or is being asked.
	Server string `json:"server,omitzero"`
	// Failed has the servers that the pending request has tried.
	Failed []string `json:"failed,omitzero"`
	// Timer runs while the pending request waits for a server's Retry-After.
	Timer backoff.Timer `json:"timer,omitzero"`
}

// Procedure is the registration of one service.
type Procedure struct {
	config Config
	state  Saved
	// request is the one in flight, or nil.
	request *unicast.Request
	// cause is why the last server failed.
	cause error
}

// New returns a procedure in a saved state. The zero state is not registered.
func New(config Config, saved Saved) *Procedure { return &Procedure{config: config, state: saved} }

// Save returns the state for [New].
func (p *Procedure) Save() Saved { return p.state }

// Pending reports whether a request has yet to succeed or fail.
func (p *Procedure) Pending() bool { return p.state.Pending }

// HasServer reports whether the device is registered at a server, or is asking one.
func (p *Procedure) HasServer() bool { return p.state.Server != "" }

// Action returns the name that a request has for what it does.
func Action(deregister bool) string {
	if deregister {
		return "deregister"
	}
	return "register"
}

// Start asks to register or deregister. It ends a pending request for the opposite.
func (p *Procedure) Start(now time.Time, deregister bool) {
	if p.state.Pending && p.state.Deregister == deregister {
		return
	}
	if p.request != nil {
		p.config.Link.Cancel(p.request.ID)
	}
	if p.state.Pending {
		p.end(now, errors.New("overtaken by the opposite request"))
	}
	p.state.Pending, p.state.Deregister = true, deregister
}

// Poll sends the request that is pending, to one of the service's unicastAccessURIs.
// It returns when to poll again, or the zero time.
func (p *Procedure) Poll(now time.Time, serviceID string, servers []string) (next time.Time) {
	timer := &p.state.Timer
	timer.Rewind(now)
	for p.state.Pending && p.request == nil && p.config.Link.Up() {
		if timer.Running() && !timer.Expired(now) {
			return timer.Deadline()
		}
		timer.Stop()
		switch server, busyUntil := p.choose(now, servers); {
		case server != "":
			p.state.Server = server
			query := "action=" + Action(p.state.Deregister) + "&serviceId=" + urlquery.Escape(serviceID) + "&msisdn=" + p.config.MSISDN
			p.send(now, unicast.Request{
				Procedure: unicast.Registration, URL: urlquery.Join(server, query), MaxBody: p.config.MaxBody, APN: p.config.Service.AccessPoint(server),
			})
		case !busyUntil.IsZero():
			timer.Start(now, backoff.Window{Offset: busyUntil.Sub(now), Period: spread}, time.Time{}, p.config.Random)
		default:
			p.end(now, errors.Join(errors.New("no server is left"), p.cause))
		}
	}
	return time.Time{}
}

// choose returns the server to ask. If all that are left are overloaded, it returns the
// end of the first Retry-After instead.
func (p *Procedure) choose(now time.Time, servers []string) (server string, busyUntil time.Time) {
	excluded := func(server string) bool {
		if slices.Contains(p.state.Failed, server) {
			return true
		}
		overload := p.config.Link.Overloaded(now, server)
		if overload != nil {
			busyUntil = deadline.Earliest(busyUntil, overload.Until)
		}
		return overload != nil
	}
	switch {
	case p.state.Server == "":
		server, _ = backoff.Choose(p.config.Random, excluded, servers)
	case !excluded(p.state.Server):
		server = p.state.Server
	}
	return server, busyUntil
}

// Resume draws a new back-off if the last ran out during an outage or a restart.
func (p *Procedure) Resume(now time.Time) {
	if p.state.Timer.Expired(now) {
		p.state.Timer.Start(now, backoff.Window{Period: spread}, time.Time{}, p.config.Random)
	}
}

// ShiftSince keeps a wait that began since a time as long as it was, when the clock is set by a step.
func (p *Procedure) ShiftSince(since time.Time, step time.Duration) {
	p.state.Timer.ShiftSince(since, step)
}

func (p *Procedure) send(now time.Time, request unicast.Request) {
	var err error
	if p.request, err = p.config.Link.TrySend(now, request, p.answered); err != nil {
		p.blame(err)
	}
}

func (p *Procedure) blame(cause error) {
	p.cause = fmt.Errorf("%s: %w", p.state.Server, cause)
	p.state.Failed = append(p.state.Failed, p.state.Server)
	p.state.Server = ""
}

func (p *Procedure) answered(now time.Time, piece unicast.Piece) {
	outcome, request := piece.Outcome, p.request
	if outcome == nil {
		return
	}
	p.request = nil
	switch {
	case errors.Is(outcome.Err, unicast.ErrDown):
	case outcome.Redirected():
		if next, err := p.config.Link.Redirect(request, outcome); err != nil {
			p.blame(err)
		} else {
			p.send(now, next)
		}
	case outcome.Failure() != nil:
		p.blame(outcome.Failure())
	case p.state.Deregister:
		p.state.Server = ""
		p.end(now, nil)
	default:
		if err := p.config.Service.Accept(now, outcome.Body); err != nil {
			p.blame(err)
		} else {
			p.end(now, nil)
		}
	}
}

func (p *Procedure) end(now time.Time, err error) {
	p.config.Service.Done(now, p.state.Deregister, err)
	p.state = Saved{Server: p.state.Server}
	p.request, p.cause = nil, nil
}
