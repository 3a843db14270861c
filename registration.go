package mbms

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/registration"
)

// Register registers for unicast delivery, at one of the description's
// UnicastURIs (7.4.2). The ADPD in the answer is applied, and [Service.Fetch] can
// then get whole files. [RegistrationDone] gives the outcome.
func (s *Service) Register(now time.Time) error { return s.startRegistration(now, false) }

// Deregister undoes [Service.Register]. It asks the same server first.
func (s *Service) Deregister(now time.Time) error { return s.startRegistration(now, true) }

func (s *Service) startRegistration(now time.Time, deregister bool) error {
	switch number := s.client.config.msisdn(); {
	case s.closed:
		return ErrEnded
	case len(s.description.UnicastURIs) == 0:
		return fmt.Errorf("unicastAccessURI of service %q: %w", s.ID(), ErrNotFound)
	case number == "" || strings.Trim(number, "0123456789") != "":
		return errors.New("registration needs Config.MSISDN, in digits")
	}
	s.registration.Start(s.client.begin(now), deregister)
	return nil
}

func (s *Service) registrationConfig() registration.Config {
	c := s.client
	return registration.Config{
		Link: c.link, Random: c.config.Random, MSISDN: c.config.msisdn(), MaxBody: c.config.Limits.MaxDocumentSize,
		Accept: s.setADPD,
		Done: func(now time.Time, deregister bool, err error) {
			c.emit(RegistrationDone{s.origin(now), deregister, err})
		},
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
