package description

import (
	"cmp"
	"slices"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/repair"
)

// ADPD returns the one in force for a channel, and the URI where a newer one might be had.
// If the channel no longer has one, it returns the argument expired, which may be nil.
func (d *InForce) ADPD(channel *announce.Channel, expired *adpd.Description) (_ *adpd.Description, uri string) {
	if d.aborted {
		return nil, ""
	}
	current, uri := d.service.ADPDFor(*channel)
	return cmp.Or(current, expired), uri
}

// Repair returns what the description says of a channel's repair. The expired ADPD is
// as for [InForce.ADPD].
func (d *InForce) Repair(channel *announce.Channel, expired *adpd.Description) repair.Settings {
	settings := repair.Settings{ServiceID: d.service.ID, SessionEnd: channel.Stop, APN: d.accessPoint(channel)}
	settings.ADPD, settings.ADPDURI = d.ADPD(channel, expired)
	if settings.ADPD != nil && settings.ADPD.BroadcastRepair != nil {
		settings.BroadcastSDP = d.service.BroadcastRepairSDP(settings.ADPD.BroadcastRepair.SessionDescriptionURI)
	}
	return settings
}

// accessPoint returns the APN of a channel's requests (11.2.1.1). A delivery method with
// none uses the default one. Any other channel, as for a Fetch, takes the service's.
func (d *InForce) accessPoint(channel *announce.Channel) string {
	if apn := channel.Delivery.AccessPointName; apn != "" || channel.SDPURI != "" {
		return apn
	}
	return d.service.AccessPointName()
}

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

// SameSession reports whether two channels are one session. A FLUTE session is known by
// its addresses and TSI, and an RTP session by its addresses. Each delivery method has
// a session of its own, for the sake of its ADPD.
func SameSession(a, b *announce.Channel) bool {
	sameMethod := a.ADPDURI == b.ADPDURI || a.ADPDURI == "" || b.ADPDURI == ""
	switch {
	case !sameMethod || a.Streaming != b.Streaming || a.Group != b.Group || a.Source != b.Source:
		return false
	case a.Streaming:
		return a.Group.IsValid()
	}
	return a.HasTSI && b.HasTSI && a.TSI == b.TSI
}
