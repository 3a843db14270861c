package mbms

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/urlquery"
	"github.com/go-mbms/mbms/unicast"
)

// registration is the state of the procedure of 7.4.2.
type registration struct {
	Pending    bool `json:"pending,omitzero"`
	Deregister bool `json:"deregister,omitzero"`
	// Server is where the device is registered, or is being asked.
	Server string   `json:"server,omitzero"`
	Failed []string `json:"failed,omitzero"`

	request *unicast.Request
	cause   error
}

// Register registers for unicast delivery, at one of the description's
// UnicastURIs (7.4.2). The ADPD in the answer is applied, and [Service.Fetch] can
// then get whole files. [RegistrationDone] gives the outcome.
func (s *Service) Register(now time.Time) error { return s.startRegistration(now, false) }

// Deregister undoes [Service.Register]. It asks the same server first.
func (s *Service) Deregister(now time.Time) error { return s.startRegistration(now, true) }

func (s *Service) startRegistration(now time.Time, deregister bool) error {
	switch number := s.msisdn(); {
	case s.closed:
		return ErrEnded
	case len(s.description.UnicastURIs) == 0:
		return fmt.Errorf("unicastAccessURI of service %q: %w", s.ID(), ErrNotFound)
	case number == "" || strings.Trim(number, "0123456789") != "":
		return errors.New("registration needs Config.MSISDN, in digits")
	}
	now = s.client.begin(now)
	r := &s.registration
	if r.Pending && r.Deregister == deregister {
		return nil
	}
	if r.request != nil {
		s.client.link.Cancel(r.request.ID)
	}
	if r.Pending {
		s.endRegistration(now, errors.New("overtaken by the opposite request"))
	}
	r.Pending, r.Deregister = true, deregister
	return nil
}

func (s *Service) msisdn() string { return strings.TrimPrefix(s.client.config.MSISDN, "+") }

func registrationAction(deregister bool) string {
	if deregister {
		return "deregister"
	}
	return "register"
}

// register sends the request that is pending, to each server in turn.
func (s *Service) register(now time.Time) {
	r := &s.registration
	for r.Pending && r.request == nil && s.client.link.Up() {
		if r.Server == "" {
			failed := func(server string) bool { return slices.Contains(r.Failed, server) }
			var ok bool
			if r.Server, ok = backoff.Choose(s.client.config.Random, failed, s.description.UnicastURIs); !ok {
				s.endRegistration(now, errors.Join(errors.New("no server is left"), r.cause))
				return
			}
		}
		query := "action=" + registrationAction(r.Deregister) + "&serviceId=" + urlquery.Escape(s.ID()) + "&msisdn=" + s.msisdn()
		s.sendRegistration(unicast.Request{
			Procedure: unicast.Registration, URL: urlquery.Join(r.Server, query), MaxBody: s.client.config.Limits.MaxDocumentSize,
		})
	}
}

func (s *Service) sendRegistration(request unicast.Request) {
	var err error
	if s.registration.request, err = s.client.link.Send(request, s.registrationAnswered); err != nil {
		s.registration.blame(err)
	}
}

func (r *registration) blame(cause error) {
	r.Failed, r.Server, r.cause = append(r.Failed, r.Server), "", fmt.Errorf("%s: %w", r.Server, cause)
}

func (s *Service) registrationAnswered(now time.Time, piece unicast.Piece) {
	r, outcome := &s.registration, piece.Outcome
	if outcome == nil {
		return
	}
	request := r.request
	r.request = nil
	switch {
	case errors.Is(outcome.Err, unicast.ErrDown):
	case outcome.Redirected():
		if next, err := s.client.link.Redirect(request, outcome); err != nil {
			r.blame(err)
		} else {
			s.sendRegistration(next)
		}
	case outcome.Failure() != nil:
		r.blame(outcome.Failure())
	case r.Deregister:
		r.Server = ""
		s.endRegistration(now, nil)
	default:
		if err := s.setADPD(now, outcome.Body); err != nil {
			r.blame(err) // a captive portal's page, say
		} else {
			s.endRegistration(now, nil)
		}
	}
}

func (s *Service) setADPD(now time.Time, document []byte) error {
	limits := s.client.config.Limits
	parsed, err := adpd.Limits{MaxBytes: limits.MaxDocumentSize, MaxDepth: limits.MaxDepth}.Parse(document)
	if err != nil {
		return err
	}
	description := s.description
	description.SetADPD(parsed)
	s.replace(now, description)
	return nil
}

func (s *Service) endRegistration(now time.Time, err error) {
	s.client.emit(RegistrationDone{s.origin(now), s.registration.Deregister, err})
	s.registration = registration{Server: s.registration.Server}
}
