package announce

import (
	"slices"

	"github.com/go-mbms/mbms/adpd"
)

// applyUSD replaces the description was with is. Either may be nil. Where the new
// one names another fragment than before, the old fragment stays in force until
// the new one has arrived.
func (u *update) applyUSD(was, is *userService) {
	old := *u.Service
	old.Channels = slices.Clone(old.Channels)
	if is == nil {
		// Sessions that are under way keep their ADPD and schedule, which have
		// lifetimes of their own. There is only nothing more to join.
		u.Channels = without(u.Channels, was.delivers)
		u.UnicastURIs = nil
		return
	}
	u.Names = is.Names
	u.Languages = is.Languages
	u.Class = is.Class
	u.RequiredCapabilities = is.RequiredCapabilities
	u.MPDURI = is.MPDURI
	u.AppServices = is.AppServices
	u.BroadcastPatterns, u.UnicastPatterns = is.basePatterns()
	u.history.AccessPointName = is.accessPointName()
	u.MooD = is.MooD
	u.ServiceAreas = is.ServiceAreas
	u.Frequencies = is.Frequencies
	u.UnicastURIs = is.registrationURIs()

	renamed := func(uri, oldURI string, d *adpd.Description) *adpd.Description {
		if found, known := old.adpdAt(uri); known {
			return found
		}
		if uri == "" && oldURI != "" {
			return nil
		}
		return d
	}
	u.ADPDURI = is.sharedADPDURI()
	u.ConsumptionURI = is.ConsumptionURI
	u.ScheduleURI = is.ScheduleURI
	u.ADPD = renamed(u.ADPDURI, old.ADPDURI, old.ADPD)
	u.Consumption = renamed(u.ConsumptionURI, old.ConsumptionURI, old.Consumption)
	if u.ScheduleURI == "" && old.ScheduleURI != "" {
		u.Schedule = nil
	} else if u.ScheduleURI != old.ScheduleURI && u.history.Documents[u.ScheduleURI].latest() != nil {
		u.Schedule = u.history.inForce(u.ScheduleURI).Schedule
	}

	u.Channels = nil
	for _, m := range is.Methods {
		if i := old.channelIndex(m.SDPURI, m.ADPDURI); i >= 0 {
			ch := old.Channels[i]
			ch.ADPD = renamed(m.ADPDURI, ch.ADPDURI, ch.ADPD)
			ch.ADPDURI, ch.Delivery = m.ADPDURI, m.Delivery
			u.Channels = append(u.Channels, ch)
		}
	}
	announced := func(ch Channel) bool { return was.delivers(ch) || is.delivers(ch) }
	u.Channels = append(u.Channels, without(old.Channels, announced)...)
}

// delivers reports whether the channel is one of the service's delivery methods.
func (u *userService) delivers(ch Channel) bool {
	return u != nil && slices.ContainsFunc(u.Methods, func(m deliveryMethod) bool { return m.SDPURI == ch.SDPURI })
}

// listChannels adds the delivery methods whose SDP has come into force. The
// order is the USD's, with the host's own channels last.
func (u *update) listChannels(service *userService) {
	var listed []Channel
	for _, m := range service.Methods {
		ch := Channel{SDPURI: m.SDPURI}
		if i := u.channelIndex(m.SDPURI, m.ADPDURI); i >= 0 {
			ch = u.Channels[i]
		} else if sdp := u.history.inForce(m.SDPURI).Channel; sdp != nil {
			ch = ch.describedBy(sdp)
		} else {
			continue
		}
		if ch.ADPDURI != m.ADPDURI {
			ch.ADPD, _ = u.adpdAt(m.ADPDURI)
		}
		ch.ADPDURI, ch.Delivery = m.ADPDURI, m.Delivery
		listed = append(listed, ch)
	}
	u.Channels = append(listed, without(u.Channels, service.delivers)...)
}
