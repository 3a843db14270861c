package description

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
)

// Register lays the ADPD that answers a registration over the announced one (7.4.2).
// Nil takes it away again.
func (d *InForce) Register(answer *adpd.Description) Change {
	if answer == nil && d.service.RegistrationADPD == nil {
		return Change{}
	}
	next := d.service
	next.RegistrationADPD = answer
	return d.replace(next)
}

// ForHost returns the description with the procedures of the registration in its ADPD.
func (d *InForce) ForHost() announce.Service {
	shown := d.service
	shared := announce.Service{ADPD: shown.ADPD, RegistrationADPD: shown.RegistrationADPD}
	shown.ADPD, _ = shared.ADPDFor(announce.Channel{})
	return shown
}

// keepRegistration carries the registration into a description from the host. If that
// has the ADPD of [InForce.ForHost], the registration's part is taken out again.
func (d *InForce) keepRegistration(next announce.Service) announce.Service {
	if d.service.RegistrationADPD == nil {
		return next
	}
	if reflect.DeepEqual(next.ADPD, d.ForHost().ADPD) {
		next.ADPD = d.service.ADPD
	}
	next.RegistrationADPD = cmp.Or(next.RegistrationADPD, d.service.RegistrationADPD)
	return next
}

// RegistrationAccessPoint returns the APN for a registration at a server. It prefers the
// delivery method that names the server (11.2.1.1).
func (d *InForce) RegistrationAccessPoint(server string) string {
	for _, channel := range d.service.Channels {
		if method := channel.Delivery; method.AccessPointName != "" && slices.Contains(method.UnicastURIs, server) {
			return method.AccessPointName
		}
	}
	return d.service.AccessPointName()
}
