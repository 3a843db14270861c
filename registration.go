package mbms

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/registration"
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
	switch number := s.client.config.msisdn(); {
	case s.closed && !deregister:
		return ErrEnded
	case len(s.description.UnicastURIs) == 0 && !(deregister && s.registration.HasServer()):
		return fmt.Errorf("unicastAccessURI of service %q: %w", s.ID(), ErrNotFound)
	case number == "" || strings.Trim(number, "0123456789") != "":
		return errors.New("registration needs Config.MSISDN, in digits")
	}
	s.registration.Start(s.client.begin(now), deregister)
	s.client.services.Add(s, s.key, s.ID()) // It may have been closed, with nothing left to do.
	return nil
}

func (s *Service) registrationConfig() registration.Config {
	c := s.client
	return registration.Config{
		Link: c.link, Random: c.config.Random, MSISDN: c.config.msisdn(), MaxBody: c.config.Limits.MaxDocumentSize,
		APN: s.registrationAccessPoint, Accept: s.acceptRegistration,
		Done: func(now time.Time, deregister bool, err error) {
			if deregister && err == nil && s.description.RegistrationADPD != nil {
				s.setRegistrationADPD(now, nil)
			}
			c.emit(RegistrationDone{s.origin(now), deregister, err})
		},
	}
}

// registrationAccessPoint prefers the delivery method that names the server (11.2.1.1).
func (s *Service) registrationAccessPoint(server string) string {
	for _, channel := range s.description.Channels {
		if method := channel.Delivery; method.AccessPointName != "" && slices.Contains(method.UnicastURIs, server) {
			return method.AccessPointName
		}
	}
	return s.description.AccessPointName()
}

func (s *Service) acceptRegistration(now time.Time, document []byte) error {
	limits := s.client.config.Limits
	parsed, err := adpd.Limits{MaxBytes: limits.MaxDocumentSize, MaxDepth: limits.MaxDepth}.Parse(document)
	if err != nil {
		return err
	}
	s.setRegistrationADPD(now, parsed)
	return nil
}

func (s *Service) setRegistrationADPD(now time.Time, answer *adpd.Description) {
	description := s.description
	description.RegistrationADPD = answer
	s.replace(now, description)
}

// registeredADPD returns the service's ADPD as [Service.Description] shows it: with
// the procedures of the registration, if there is one.
func (s *Service) registeredADPD() *adpd.Description {
	shared := announce.Service{ADPD: s.description.ADPD, RegistrationADPD: s.description.RegistrationADPD}
	description, _ := shared.ADPDFor(announce.Channel{})
	return description
}

// keepRegistration carries the registration into a description from the host. If that
// has the ADPD of [Service.Description], the registration's part is taken out again.
func (s *Service) keepRegistration(description announce.Service) announce.Service {
	if s.description.RegistrationADPD == nil {
		return description
	}
	if reflect.DeepEqual(description.ADPD, s.registeredADPD()) {
		description.ADPD = s.description.ADPD
	}
	description.RegistrationADPD = cmp.Or(description.RegistrationADPD, s.description.RegistrationADPD)
	return description
}
