package announce

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/go-mbms/mbms/internal/spelling"
	"github.com/go-mbms/mbms/internal/xmldoc"
)

// userService is one service's userServiceDescription (11.2.1).
type userService struct {
	Names          []Name           `json:"names,omitzero"`
	Class          string           `json:"class,omitzero"`
	Methods        []deliveryMethod `json:"methods"`
	ConsumptionURI string           `json:"consumptionURI,omitzero"`
	ScheduleURI    string           `json:"scheduleURI,omitzero"`
	ServiceAreas   []uint16         `json:"serviceAreas,omitzero"`
	Frequencies    []uint32         `json:"frequencies,omitzero"`
	MooD           bool             `json:"mood,omitzero"`

	Languages            []string     `json:"languages,omitzero"`
	RequiredCapabilities []uint32     `json:"requiredCapabilities,omitzero"`
	MPDURI               string       `json:"mpdURI,omitzero"`
	AppServices          []AppService `json:"appServices,omitzero"`
}

func (u *userService) equal(other *userService) bool { return reflect.DeepEqual(u, other) }

type deliveryMethod struct {
	SDPURI   string   `json:"sdpURI"`
	ADPDURI  string   `json:"adpdURI,omitzero"`
	Delivery Delivery `json:"delivery,omitzero"`
}

// reference is a fragment that something names, and what it must be.
type reference struct {
	uri  string
	kind kind
}

// references returns the fragments that the service names, perhaps with repeats.
func (u *userService) references() []reference {
	if u == nil {
		return nil
	}
	all := []reference{{u.ConsumptionURI, kindADPD}, {u.ScheduleURI, kindSchedule}}
	for _, m := range u.Methods {
		all = append(all, reference{m.SDPURI, kindSDP}, reference{m.ADPDURI, kindADPD})
	}
	return slices.DeleteFunc(all, func(r reference) bool { return r.uri == "" })
}

// sharedADPDURI returns the ADPD that every delivery method names, if any.
func (u *userService) sharedADPDURI() string {
	if len(u.Methods) == 0 || slices.ContainsFunc(u.Methods, func(m deliveryMethod) bool { return m.ADPDURI != u.Methods[0].ADPDURI }) {
		return ""
	}
	return u.Methods[0].ADPDURI
}

// accessPointName returns that of the first delivery method that has one.
func (u *userService) accessPointName() (name string) {
	for _, m := range u.Methods {
		name = cmp.Or(name, m.Delivery.AccessPointName)
	}
	return name
}

// registrationURIs leaves out RTSP, which is for streaming over unicast (8.5).
func (u *userService) registrationURIs() (uris []string) {
	listed := make(map[string]bool)
	for _, m := range u.Methods {
		for _, uri := range m.Delivery.UnicastURIs {
			if !listed[uri] && !strings.HasPrefix(strings.ToLower(uri), "rtsp") {
				listed[uri] = true
				uris = append(uris, uri)
			}
		}
	}
	return uris
}

// userServices is a bundleDescription. A fault in one service spares the others.
type userServices struct {
	ids  []string // in the document's order
	byID map[string]*userService
	// faults has, by service ID, the first bad value in that service.
	faults map[string]error
	// withoutID has an error for each service whose ID is missing or repeated.
	withoutID []error
	adpdURIs  []string // of all the services, sorted
}

// faultOf returns what makes the USD unusable for a service, or nil. A service that
// is not found may be one whose ID could not be read, and so is not known to be left out.
func (d *userServices) faultOf(id string) error {
	if d.byID[id] == nil && len(d.withoutID) > 0 {
		return d.withoutID[0]
	}
	return d.faults[id]
}

func (l Limits) parseUSD(data []byte) (*userServices, error) {
	root, err := xmldoc.Parse(data, "", l.xml())
	if err != nil {
		return nil, fmt.Errorf("USD: %w", err)
	}
	elements := xmldoc.Children(root, "userServiceDescription")
	if spelling.Equal(root.Tag, "userServiceDescription") {
		elements = []*etree.Element{root}
	}
	if len(elements) == 0 {
		return nil, fmt.Errorf("USD: <%.80s> has no userServiceDescription", root.Tag)
	}
	d := &userServices{byID: make(map[string]*userService), faults: make(map[string]error)}
	var r reader
	for _, e := range elements {
		id := r.Attr(e, "serviceId").Required()
		if d.byID[id.Text] != nil {
			id.Fail(errors.New("another service has this ID"))
		}
		if err := r.takeFault("USD"); err != nil {
			d.withoutID = append(d.withoutID, err)
			continue
		}
		service := r.userService(e)
		d.ids = append(d.ids, id.Text)
		d.byID[id.Text] = service
		d.faults[id.Text] = r.takeFault("USD")
		for _, named := range service.references() {
			if named.kind == kindADPD {
				d.adpdURIs = append(d.adpdURIs, named.uri)
			}
		}
	}
	d.adpdURIs = sortedSet(d.adpdURIs)
	return d, nil
}

func (r *reader) userService(e *etree.Element) *userService {
	u := &userService{
		Class:       r.Attr(e, "serviceClass").Text,
		ScheduleURI: r.Child(r.Only(e, "schedule"), "scheduleDescriptionURI").URI(),
		MooD:        xmldoc.Child(e, "mooDConfiguration") != nil,
	}
	for _, name := range xmldoc.Children(e, "name") {
		u.Names = append(u.Names, Name{Language: r.Attr(name, "lang").Text, Text: xmldoc.Text(name)})
	}
	for _, language := range r.Children(e, "serviceLanguage") {
		u.Languages = append(u.Languages, language.Text)
	}
	for _, list := range xmldoc.Children(e, "requiredCapabilities") {
		for _, feature := range r.Children(list, "feature") {
			u.RequiredCapabilities = append(u.RequiredCapabilities, uint32(feature.Uint(math.MaxUint32)))
		}
	}
	u.MPDURI = r.Child(xmldoc.Child(e, "mediaPresentationDescription"), "mpdURI").URI()
	for _, app := range xmldoc.Children(e, "appService") {
		u.AppServices = append(u.AppServices, r.appService(app))
	}
	if reporting := r.Only(e, "consumptionReporting"); reporting != nil {
		u.ConsumptionURI = r.Attr(reporting, "consumptionReportingURI").Required().URI()
	}
	for _, binding := range xmldoc.Children(r.Only(e, "availabilityInfo"), "infoBinding") {
		u.ServiceAreas = append(u.ServiceAreas, serviceAreas(r.Children(binding, "serviceArea"))...)
		for _, frequency := range r.Children(binding, "radioFrequency") {
			u.Frequencies = append(u.Frequencies, uint32(frequency.Uint(math.MaxUint32)))
		}
	}
	u.ServiceAreas, u.Frequencies = sortedSet(u.ServiceAreas), sortedSet(u.Frequencies)

	methods := xmldoc.Children(e, "deliveryMethod")
	if len(methods) > maxListed {
		r.Attr(e, "deliveryMethod").Fail(fmt.Errorf("more than %d: %w", maxListed, ErrLimit))
		return u
	}
	for _, method := range methods {
		u.Methods = append(u.Methods, r.deliveryMethod(method))
	}
	return u
}

func (r *reader) deliveryMethod(e *etree.Element) deliveryMethod {
	m := deliveryMethod{
		SDPURI:  r.Attr(e, "sessionDescriptionURI").Required().URI(),
		ADPDURI: r.Attr(e, "associatedProcedureDescriptionURI").URI(),
		Delivery: Delivery{
			AccessPointName: r.Attr(e, "accessPointName").Text,
			InBandMetadata:  r.Attr(e, "inbandMetadata").Bool(),
			Alternatives:    r.Attr(e, "group").Text,
			PLMN:            r.Attr(e, "PLMN").Text,
			ProtectionURI:   r.Attr(e, "protectionDescriptionURI").URI(),
		},
	}
	areas := append(r.Attr(e, "p-serviceArea").Fields(), r.Children(e, "serviceArea")...)
	for _, content := range xmldoc.Children(e, "broadcastAppService") {
		areas = append(areas, r.Children(content, "serviceArea")...)
	}
	m.Delivery.ServiceAreas = sortedSet(serviceAreas(areas))
	m.Delivery.BroadcastPatterns = slices.Concat(r.basePatterns(e, "broadcastAppService")...)
	m.Delivery.UnicastPatterns = slices.Concat(r.basePatterns(e, "unicastAppService")...)

	// The Release 7 element is only for devices that do not know the later one.
	uris := r.Children(r.Only(e, "alternativeAccessDelivery"), "unicastAccessURI")
	if len(uris) == 0 {
		uris = r.Children(e, "unicastAccessURI")
	}
	for _, uri := range uris {
		m.Delivery.UnicastURIs = append(m.Delivery.UnicastURIs, uri.URI())
	}
	return m
}

func serviceAreas(values []xmldoc.Value) (areas []uint16) {
	for _, value := range values {
		areas = append(areas, uint16(value.Uint(math.MaxUint16)))
	}
	return areas
}

func sortedSet[T uint16 | uint32 | string](values []T) []T {
	slices.Sort(values)
	return slices.Compact(values)
}
