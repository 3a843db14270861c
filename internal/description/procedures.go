package description

import (
	"slices"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
)

// Consumption returns the procedure of the consumption reports, which may be nil, and
// what they say of the service (9.4A).
func (d *InForce) Consumption() (*adpd.ConsumptionReport, consumption.Service) {
	service := consumption.Service{ID: d.service.ID, MooD: d.service.MooD, APN: d.service.AccessPointName()}
	for _, area := range d.service.ServiceAreas {
		service.Areas = append(service.Areas, uint32(area))
	}
	if d.aborted {
		return nil, service
	}
	return d.service.ConsumptionReport(), service
}

// OffersRepair reports whether an ADPD, which may be nil, offers repair of any kind.
func OffersRepair(procedures *adpd.Description) bool {
	return procedures != nil && (procedures.FileRepair != nil || procedures.BroadcastRepair != nil)
}

func repairable(service *announce.Service) bool {
	return OffersRepair(service.ADPD) || OffersRepair(service.RegistrationADPD) ||
		slices.ContainsFunc(service.Channels, func(channel announce.Channel) bool { return OffersRepair(channel.ADPD) })
}

// DownloadChannel returns the first download channel that passes a test, or the zero one.
func (d *InForce) DownloadChannel(suits func(announce.Channel) bool) announce.Channel {
	for _, channel := range d.service.Channels {
		if !channel.Streaming && suits(channel) {
			return channel
		}
	}
	return announce.Channel{}
}
