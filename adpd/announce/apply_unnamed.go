package announce

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/go-mbms/mbms/adpd"
)

// applyUnnamed handles a change to a fragment whose URI the service does not
// name. A bundle for many services is full of such fragments, so one is used only
// if it cannot be meant for another service.
func (u *update) applyUnnamed(key string, named map[string]kind) {
	d := u.history.Documents[key]
	old, c := u.before.inForce(key), u.history.inForce(key)
	if !d.UsedUnnamed {
		old = content{}
	}
	switch cmp.Or(c.Kind, old.Kind) {
	case kindADPD:
		forAnother := d.Unenveloped == nil && u.namesAnADPD() || u.namedByAUSD(key)
		repeat := !u.inBand[key] && u.isRepeat(key, c.Digest, named)
		if !d.UsedUnnamed && (forAnother || repeat) {
			return
		}
		u.replaceProcedures(old.ADPD, c.ADPD)
	case kindSchedule:
		if u.ScheduleURI != "" || !d.UsedUnnamed && (c.Schedule == nil || u.history.announced() && !c.Named) {
			return
		}
		overlay(&u.Schedule, old.Schedule, c.Schedule)
	case kindSDP:
		if c.Channel == nil || !u.applyUnnamedSDP(c.Channel) {
			return
		}
	default:
		return
	}
	d.UsedUnnamed = true
	u.history.Documents[key] = d
}

// namesAnADPD reports whether the service would know its own ADPD by its URI.
func (u *update) namesAnADPD() bool {
	return u.history.announced() || u.ADPDURI != "" ||
		slices.ContainsFunc(u.Channels, func(c Channel) bool { return c.ADPDURI != "" })
}

func (u *update) namedByAUSD(uri string) bool {
	if u.announcedADPDs == nil {
		u.announcedADPDs = make(map[string]bool)
		for _, d := range u.history.Documents {
			for _, c := range d.contents() {
				for _, uri := range c.ADPDURIs {
					u.announcedADPDs[uri] = true
				}
			}
		}
	}
	return u.announcedADPDs[uri]
}

// isRepeat reports whether these bytes came earlier, under another URI, as one
// of the service's own fragments.
func (u *update) isRepeat(key, digest string, named map[string]kind) bool {
	for other, d := range u.before.Documents {
		if other != key && (d.UsedUnnamed || named[other] != "") && d.hasSeen(digest) {
			return true
		}
	}
	return false
}

// applyUnnamedSDP updates the channels of the same FLUTE session that have no
// SDPURI, and reports whether the SDP is of use. A service with no USD may have
// joined a channel that it does not list, so it keeps every SDP for Current.
func (u *update) applyUnnamedSDP(sdp *Channel) (used bool) {
	used = !u.history.announced()
	for i, ch := range u.Channels {
		if ch.SDPURI == "" && ch.sameSession(sdp) {
			u.Channels[i] = ch.describedBy(sdp)
			used = true
		}
	}
	u.sdpChanged = u.sdpChanged || used
	return used
}

// replaceProcedures puts the procedures of later in every ADPD of the service,
// in place of those that earlier put there.
func (u *update) replaceProcedures(earlier, later *adpd.Description) {
	u.ADPD = overlaid(u.ADPD, earlier, later)
	for i, ch := range u.Channels {
		if ch.ADPD != nil {
			u.Channels[i].ADPD = overlaid(ch.ADPD, earlier, later)
		}
	}
	if u.Consumption != nil {
		only := func(d *adpd.Description) *adpd.Description {
			return &adpd.Description{ConsumptionReport: cmp.Or(d, &adpd.Description{}).ConsumptionReport}
		}
		u.Consumption = overlaid(u.Consumption, only(earlier), only(later))
	}
}

// overlaid returns base with the procedures of later, and without those that
// only earlier gave it. It is nil if that leaves none.
func overlaid(base, earlier, later *adpd.Description) *adpd.Description {
	earlier, later = cmp.Or(earlier, &adpd.Description{}), cmp.Or(later, &adpd.Description{})
	d := *cmp.Or(base, later)
	overlay(&d.FileRepair, earlier.FileRepair, later.FileRepair)
	overlay(&d.BroadcastRepair, earlier.BroadcastRepair, later.BroadcastRepair)
	overlay(&d.ReceptionReport, earlier.ReceptionReport, later.ReceptionReport)
	overlay(&d.ConsumptionReport, earlier.ConsumptionReport, later.ConsumptionReport)
	overlay(&d.DASHQoE, earlier.DASHQoE, later.DASHQoE)
	if d == (adpd.Description{SchemaVersion: d.SchemaVersion}) {
		return nil
	}
	return &d
}

// overlay sets value to later. If later is nil, it clears value only if that
// still is what earlier gave it.
func overlay[T any](value **T, earlier, later *T) {
	if later != nil || earlier != nil && reflect.DeepEqual(*value, earlier) {
		*value = later
	}
}
