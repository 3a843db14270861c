package mbms

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/go-mbms/mbms/adpd"
)

// Register registers for unicast delivery, at one of the description's
// UnicastURIs (7.4.2). Until deregistration, each procedure in the answer's ADPD
// replaces the announced one, so [Service.Fetch] can get whole files. The other
// procedures stay. [RegistrationDone] gives the outcome.
func (s *Service) Register(now time.Time) error { return s.startRegistration(now, false) }

// Deregister undoes [Service.Register]. It asks the same server first. It also works
// on a service that is closed or withdrawn.
func (s *Service) Deregister(now time.Time) error { return s.startRegistration(now, true) }

func (s *Service) startRegistration(now time.Time, deregister bool) error {
	number := s.client.config.msisdn()
	switch {
	case s.closed && !deregister:
		return ErrEnded
	case len(s.inForce.Service().UnicastURIs) == 0 && !(deregister && s.registration.HasServer()):
		return fmt.Errorf("unicastAccessURI of service %q: %w", s.ID(), ErrNotFound)
	case number == "" || strings.Trim(number, "0123456789") != "":
		return errors.New("registration needs Config.MSISDN, in digits")
	}
	s.registration.Start(s.client.begin(now), deregister)
	s.client.services.Add(&s.member, s.ID()) // It may have been closed, with nothing left to do.
	return nil
}

// registrant is a service, as its registration sees it.
type registrant struct{ *Service }

func (s registrant) AccessPoint(server string) string {
	return s.inForce.RegistrationAccessPoint(server)
}

func (s registrant) Done(now time.Time, deregister bool, err error) {
	if deregister && err == nil {
		s.changed(now, s.inForce.Register(nil))
	}
	s.client.emit(RegistrationDone{s.origin(now), deregister, err})
}

func (s registrant) Accept(now time.Time, document []byte) error {
	limits := s.client.config.Limits
	parsed, err := adpd.Limits{MaxBytes: limits.MaxDocumentSize, MaxDepth: limits.MaxDepth}.Parse(document)
	if err != nil {
		return err
	}
	s.changed(now, s.inForce.Register(parsed))
	return nil
}
