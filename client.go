package mbms

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/report/qoe"
	"github.com/go-mbms/mbms/unicast"
)

// Client runs the procedures of one device. It is not safe for concurrent use.
type Client struct {
	config   Config
	log      *logger
	link     *unicast.Link
	reporter *report.Reporter
	workshop assembly.Workshop

	services []*Service
	location *consumption.Location
	lastID   int64 // of services, sessions and files

	clock
	events []Event
	work   []*file // those with something to decode, hash or verify
}

// NewClient returns a Client with no services, whose unicast is up.
func NewClient(config Config) *Client {
	config = config.withDefaults()
	c := &Client{config: config, log: newLogger(config)}
	c.link = unicast.NewLink(unicast.Config{
		Allow: config.Allow, MaxRedirects: config.Limits.MaxRedirects, Silence: config.Limits.Silence,
	})
	c.workshop = assembly.Workshop{Store: config.Store, MaxSize: config.Limits.MaxFileSize}
	c.reporter = report.New(c.reportConfig())
	return c
}

func (c *Client) reportConfig() report.Config {
	return report.Config{
		Link: c.link, Random: c.config.Random, ClientID: c.config.ClientID, DeviceID: c.config.DeviceID,
		MaxPending: c.config.Limits.MaxReports,
		Notify:     c.receptionReported,
	}
}

func (c *Client) receptionReported(now time.Time, result report.Result) {
	event := ReceptionReported{Origin: Origin{Time: now}, Type: result.Type, Server: result.Server, Err: result.Err}
	covered := func(p *period) bool { return slices.Contains(result.Sessions, p.ID) }
	for _, service := range c.services {
		if slices.Equal(result.Services, []int64{service.key}) {
			event.Service = service
		}
		for _, session := range service.sessions {
			if slices.ContainsFunc(session.periods, covered) {
				event.Sessions = append(event.Sessions, session)
			}
		}
	}
	if len(event.Sessions) == 1 {
		event.Session = event.Sessions[0]
	}
	c.emit(event)
}

// Add adds a service. Its ID may be empty, and otherwise must be new. From then
// on its schedule runs, and the files that it names are fetched if they are missed,
// whether or not a session is joined (9.3.9).
func (c *Client) Add(now time.Time, description announce.Service) (*Service, error) {
	return c.add(now, description, false)
}

func (c *Client) add(now time.Time, description announce.Service, unchosen bool) (*Service, error) {
	if description.ID != "" && c.Service(description.ID) != nil {
		return nil, fmt.Errorf("service %q has been added already", description.ID)
	}
	now = c.begin(now)
	service := &Service{client: c, key: c.newID(), unchosen: unchosen}
	service.consumption = consumption.New(service.consumptionConfig())
	if c.location != nil {
		service.consumption.Locate(now, *c.location) // checked when it was given
	}
	c.services = append(c.services, service)
	service.describe(now, description)
	return service, nil
}

// Announce takes a service announcement bundle as it came. It adds the services
// that are new, updates the others, and returns them all. A fragment that is
// missing or broken gives a [Warning], and spares the other services.
//
// A bundle may have many services that the user does not want. So the schedule of
// one that is added here runs, and fetches files, only from its first [Service.Join].
func (c *Client) Announce(now time.Time, data []byte) ([]*Service, error) {
	now = c.begin(now)
	bundle, err := c.announceLimits().Parse(now, data)
	if err != nil {
		return nil, err
	}
	var services []*Service
	problems := bundle.Problems
	for _, description := range bundle.Services {
		service := c.Service(description.ID)
		if service != nil {
			problems = appendNew(problems, service.apply(now, bundle.Fragments))
		} else if service, err = c.add(now, description, true); err != nil {
			return services, err
		}
		services = append(services, service)
	}
	for _, problem := range problems {
		c.emit(Warning{Origin{Time: now}, problem})
	}
	return services, nil
}

// appendNew adds the parts of an error that are about a fragment not yet named.
func appendNew(problems []error, err error) []error {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, part := range joined.Unwrap() {
			problems = appendNew(problems, part)
		}
		return problems
	}
	fragment, isFragment := errors.AsType[*announce.FragmentError](err)
	if err == nil || (isFragment && slices.ContainsFunc(problems, func(problem error) bool {
		named, ok := errors.AsType[*announce.FragmentError](problem)
		return ok && named.URI == fragment.URI
	})) {
		return problems
	}
	return append(problems, err)
}

func (c *Client) announceLimits() announce.Limits {
	return announce.Limits{MaxBytes: c.config.Limits.MaxDocumentSize, MaxDepth: c.config.Limits.MaxDepth}
}

// Services returns the services that are not closed, oldest first.
func (c *Client) Services() []*Service {
	return slices.DeleteFunc(slices.Clone(c.services), func(s *Service) bool { return s.closed })
}

// Service returns the first service with an ID that is not closed, or nil.
func (c *Client) Service(id string) *Service {
	for _, service := range c.services {
		if !service.closed && service.ID() == id {
			return service
		}
	}
	return nil
}

// Deliver hands over a piece of the answer to a request. Pieces of a request that
// has ended or was cancelled are ignored.
func (c *Client) Deliver(now time.Time, piece unicast.Piece) { c.link.Deliver(c.begin(now), piece) }

// SetUnicast says whether unicast can be used. While it is down, requests wait
// and no server is blamed. When it returns, whatever fell due draws its back-off
// afresh, so that a cell coming back causes no rush.
func (c *Client) SetUnicast(now time.Time, up bool) {
	if now = c.begin(now); up == c.link.Up() {
		return
	}
	c.link.SetUp(now, up)
	if up {
		c.resume(now)
	}
}

func (c *Client) resume(now time.Time) {
	for _, service := range c.services {
		service.consumption.Resume(now)
		for _, session := range service.sessions {
			session.resume(now)
		}
	}
	c.reporter.Resume(now)
}

// Locate says where the device is, for the consumption reports of every service
// and for the Network_Resource metric of every session. A location that a report
// cannot carry is refused, and the earlier one stays.
func (c *Client) Locate(now time.Time, location consumption.Location) error {
	now = c.begin(now)
	if err := consumption.New(consumption.Config{Link: c.link, Random: c.config.Random}).Locate(now, location); err != nil {
		return err
	}
	c.location = cloneLocation(location)
	var errs []error
	for _, service := range c.services {
		errs = append(errs, service.consumption.Locate(now, location))
		for _, session := range service.sessions {
			errs = append(errs, session.changeCell(now, c.cell()))
		}
	}
	return errors.Join(errs...)
}

func (c *Client) cell() string {
	if c.location == nil {
		return ""
	}
	return cmp.Or(c.location.MBMSCell.ECGI, c.location.MBMSCell.CGI)
}

func cloneLocation(location consumption.Location) *consumption.Location {
	location.ServingCells = slices.Clone(location.ServingCells)
	if lists := location.SIB15; lists != nil {
		location.SIB15 = &consumption.SIB15{
			IntraFrequency: slices.Clone(lists.IntraFrequency), Neighbours: slices.Clone(lists.Neighbours),
		}
		for _, list := range lists.InterFrequency {
			location.SIB15.InterFrequency = append(location.SIB15.InterFrequency, slices.Clone(list))
		}
	}
	return &location
}

// SetManagementObject applies the OMA-DM configuration of QoE (8.3.2.2). What it
// asks for is reported apart from what each session's own description asks for.
func (c *Client) SetManagementObject(now time.Time, object qoe.ManagementObject) error {
	return c.reporter.SetManagementObject(c.begin(now), object)
}

func (c *Client) newID() int64 {
	c.lastID++
	return c.lastID
}

func (c *Client) emit(event Event) {
	c.events = append(c.events, event)
	c.log.event(event)
}
