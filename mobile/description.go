package mobile

import (
	"bytes"
	"slices"
	"strings"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/face"
)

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
	// Languages are those in which the content is offered, one to a line.
	Languages string
	// RequiredCapabilities lists the features of 11.9 that a device needs. The library
	// does not check them; an app that lacks one declines the service.
	RequiredCapabilities string
	// MPDURI names the MPD that has the broadcast media only. It is for a player that
	// can use none of [Description.AppServices] (11.2.1.2).
	MPDURI string
	// BroadcastPatterns and UnicastPatterns are those of every [Channel].
	BroadcastPatterns, UnicastPatterns string

	// Fingerprint stands for what has no field here, so that equals compares that too.
	Fingerprint string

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
			d.Fingerprint = fingerprint(d.rest)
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
		d.Fingerprint = fingerprint(d.rest)
	}
	return err
}

// Channels returns each delivery method whose SDP is in force.
func (d *Description) Channels() *ChannelList {
	return new(ChannelList(listOf(orZero(d).rest.Channels, newChannel)))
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

// Name is a service's title in one language.
type Name struct {
	// Language is a tag such as "de-CH", or empty.
	Language string
	Text     string
}

// Names returns every title of the service, in the order of the USD.
func (d *Description) Names() *NameList {
	return new(NameList(listOf(orZero(d).rest.Names, func(name announce.Name) *Name { return new(Name(name)) })))
}

// AppService is an entry point for a player: a unified MPD, an HLS master playlist or
// a web page (7.6.3).
type AppService struct {
	URI string
	// MIMEType may have parameters. Ignore a type that the app cannot play (11.2.1.2).
	MIMEType string
	// Each line of IdenticalContent has the base patterns of one encoding, so one may
	// stand for another in a URL. Each line of AlternativeContent has those among which
	// a player may switch. Spaces separate the patterns.
	IdenticalContent, AlternativeContent string
}

// AppServices returns the entry points for a player.
func (d *Description) AppServices() *AppServiceList {
	return new(AppServiceList(listOf(orZero(d).rest.AppServices, newAppService)))
}

func newAppService(s announce.AppService) *AppService {
	line := func(patterns []string) string { return strings.Join(patterns, " ") }
	return &AppService{s.URI, s.MIMEType, joinLines(convert(s.IdenticalContent, line)), joinLines(convert(s.AlternativeContent, line))}
}

// Occurrence is one transmission of a session, by the schedule.
type Occurrence struct {
	StartMillis, StopMillis int64
	Cancelled               bool
	// SDPURI names the one channel concerned. If it is empty, all are.
	SDPURI string
}

func newOccurrence(o announce.Occurrence) *Occurrence {
	return &Occurrence{millis(o.Start), millis(o.Stop), o.Cancelled, o.SDPURI}
}

// Occurrences returns those that stop after a time, in order of start, and no more
// than most, which may be up to 10,000. They tell the app when to open a bearer.
func (d *Description) Occurrences(afterMillis int64, most int32) (list *OccurrenceList, err error) {
	var r reader
	after := r.time("afterMillis", afterMillis)
	r.within("most", int64(most), face.MaxOccurrences)
	if r.err != nil {
		return nil, r.err
	}
	err = guard(func() error {
		occurrences := face.Occurrences(orZero(d).rest.Schedule, after, int(most))
		list = new(OccurrenceList(listOf(occurrences, newOccurrence)))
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
		MooD: s.MooD, UnicastURIs: joinLines(s.UnicastURIs),
		Languages: joinLines(s.Languages), RequiredCapabilities: joinNumbers(s.RequiredCapabilities), MPDURI: s.MPDURI,
		BroadcastPatterns: joinLines(s.BroadcastPatterns), UnicastPatterns: joinLines(s.UnicastPatterns),
		Fingerprint: fingerprint(s), rest: s,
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
	to.Languages = splitLines(d.Languages)
	to.RequiredCapabilities = readNumbers[uint32](&r, "RequiredCapabilities", d.RequiredCapabilities)
	to.MPDURI = d.MPDURI
	to.BroadcastPatterns = splitLines(d.BroadcastPatterns)
	to.UnicastPatterns = splitLines(d.UnicastPatterns)
	slices.Sort(to.ServiceAreas)
	slices.Sort(to.Frequencies)
	return to, r.err
}
