package mobile

import (
	"bytes"
	"slices"
	"strings"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
)

// maxOccurrences bounds a list of them, since a schedule may have no end.
const maxOccurrences = 10_000

// Description describes an MBMS user service. It comes from [Service.Description],
// or an app with no announcement fills one in.
type Description struct {
	// ID is the serviceId.
	ID string
	// ServiceClass is what a device picks the application by.
	ServiceClass string
	// ADPDURI, ConsumptionURI and ScheduleURI name those documents, so that updates
	// to them are known (9.2).
	ADPDURI, ConsumptionURI, ScheduleURI string
	// ServiceAreas lists the SAIs of availabilityInfo, and Frequencies its EARFCNs.
	ServiceAreas, Frequencies string
	// MooD turns off reports of consumption over unicast (9.4A.2).
	MooD bool
	// UnicastURIs are where the device can register, one to a line (7.4.2).
	UnicastURIs string

	// rest has the documents, the channels and the versions that have been seen.
	rest announce.Service
}

// SetADPD puts an Associated Procedure Description in force, for the service and
// all its channels.
func (d *Description) SetADPD(document []byte) error {
	return parseInto(d, "the ADPD", document, adpd.Parse, func(parsed *adpd.Description) { d.rest.SetADPD(parsed) })
}

// SetConsumptionADPD gives a separate ADPD for consumption reports.
func (d *Description) SetConsumptionADPD(document []byte) error {
	return parseInto(d, "the ADPD", document, adpd.Parse, func(parsed *adpd.Description) { d.rest.Consumption = parsed })
}

// SetSchedule gives a schedule description (11.2A).
func (d *Description) SetSchedule(document []byte) error {
	return parseInto(d, "the schedule", document, announce.ParseSchedule, func(parsed *announce.Schedule) { d.rest.Schedule = parsed })
}

func parseInto[T any](d *Description, what string, document []byte, parse func([]byte) (T, error), set func(T)) error {
	switch {
	case d == nil:
		return missing("the description")
	case len(document) == 0:
		return missing(what)
	}
	return guard(func() error {
		parsed, err := parse(bytes.Clone(document))
		if err == nil {
			set(parsed)
		}
		return err
	})
}

// AddChannel lists one more channel. [Service.Join] takes unlisted ones too.
func (d *Description) AddChannel(channel *Channel) error {
	if d == nil {
		return missing("the description")
	}
	added, err := channel.read()
	if err == nil {
		d.rest.Channels = append(slices.Clip(d.rest.Channels), added) // the Client may share the array
	}
	return err
}

// Channels returns each delivery method whose SDP is in force.
func (d *Description) Channels() *ChannelList {
	return &ChannelList{convert(orZero(d).rest.Channels, newChannel)}
}

// Name returns the service's title in a language such as "de-CH", or else in one
// that is close to it, or else the first that it has.
func (d *Description) Name(language string) string {
	primary := func(tag string) string {
		first, _, _ := strings.Cut(tag, "-")
		return first
	}
	names := orZero(d).rest.Names
	if len(names) == 0 {
		return ""
	}
	i := slices.IndexFunc(names, func(n announce.Name) bool { return strings.EqualFold(n.Language, language) })
	if i < 0 {
		i = slices.IndexFunc(names, func(n announce.Name) bool { return strings.EqualFold(primary(n.Language), primary(language)) })
	}
	return names[max(i, 0)].Text
}

// Occurrence is one transmission of a session, by the schedule.
type Occurrence struct {
	StartMillis, StopMillis int64
	Cancelled               bool
	// SDPURI names the one channel concerned. If it is empty, all are.
	SDPURI string
}

// Occurrences returns those that stop after a time, in order of start, and no more
// than most, which may be up to 10,000. They tell the app when to open a bearer.
func (d *Description) Occurrences(afterMillis int64, most int32) (list *OccurrenceList, err error) {
	var r reader
	after := r.time("afterMillis", afterMillis)
	if r.within("most", int64(most), maxOccurrences); r.err != nil {
		return nil, r.err
	}
	err = guard(func() error {
		list = new(OccurrenceList)
		for o := range orZero(d).rest.Schedule.Occurrences(after) {
			if list.Size() == most {
				break
			}
			list.items = append(list.items, &Occurrence{millis(o.Start), millis(o.Stop), o.Cancelled, o.SDPURI})
		}
		return nil
	})
	return list, err
}

// ScheduleUpdateMillis returns when the app should look for a newer schedule, or zero.
func (d *Description) ScheduleUpdateMillis() int64 {
	return millis(orZero(orZero(d).rest.Schedule).Update)
}

func newDescription(s announce.Service) *Description {
	return &Description{
		ID: s.ID, ServiceClass: s.Class, ADPDURI: s.ADPDURI, ConsumptionURI: s.ConsumptionURI, ScheduleURI: s.ScheduleURI,
		ServiceAreas: joinNumbers(s.ServiceAreas), Frequencies: joinNumbers(s.Frequencies),
		MooD: s.MooD, UnicastURIs: joinLines(s.UnicastURIs), rest: s,
	}
}

func (d *Description) read() (announce.Service, error) {
	if d == nil {
		return announce.Service{}, missing("the description")
	}
	var r reader
	to := d.rest
	to.ID, to.Class, to.MooD, to.UnicastURIs = d.ID, d.ServiceClass, d.MooD, splitLines(d.UnicastURIs)
	to.ADPDURI, to.ConsumptionURI, to.ScheduleURI = d.ADPDURI, d.ConsumptionURI, d.ScheduleURI
	to.ServiceAreas = readNumbers[uint16](&r, "ServiceAreas", d.ServiceAreas)
	to.Frequencies = readNumbers[uint32](&r, "Frequencies", d.Frequencies)
	slices.Sort(to.ServiceAreas)
	slices.Sort(to.Frequencies)
	return to, r.err
}
