package mbms

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/internal/clock"
	"github.com/go-mbms/mbms/internal/download"
	"github.com/go-mbms/mbms/internal/draws"
	"github.com/go-mbms/mbms/internal/eventlog"
	"github.com/go-mbms/mbms/internal/location"
	"github.com/go-mbms/mbms/internal/registration"
	"github.com/go-mbms/mbms/internal/roster"
	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/report/qoe"
	"github.com/go-mbms/mbms/unicast"
)

// Client runs the procedures of one device. It is not safe for concurrent use.
type Client struct {
	config   Config
	log      *eventlog.Log // nil if the host has none
	clock    clock.Clock
	link     *unicast.Link
	reporter *report.Reporter
	storage  *download.Storage

	// services has those that are open, or still owe something, in the order in which they are polled.
	services   roster.Roster[*Service]
	location   location.Device
	repairHeld bool
	// fragments has what [Client.Fragment] returns.
	fragments announce.Cache
	// lastID is the latest ID of a service, session or file.
	lastID int64
	// events has those that the next poll returns.
	events []Event
}

// NewClient returns a Client with no services, whose unicast is up.
func NewClient(config Config) *Client {
	config = config.withDefaults()
	c := &Client{config: config, storage: newStorage(&config)}
	c.log = eventlog.New(config.Logger, config.ClientID, config.DeviceID, config.MSISDN, config.msisdn())
	c.link = unicast.NewLink(unicast.Config{
		Allow: config.Allow, MaxRedirects: config.Limits.MaxRedirects, Silence: config.Limits.Silence,
	})
	c.reporter = report.New(c.reportConfig())
	c.location.Checker = consumption.Config{Link: c.link, Random: config.Random}
	// The extra MiB is for the cache's own records, so that the largest bundle fits.
	c.fragments.Limits.MaxBytes = config.Limits.MaxDocumentSize + 1<<20
	return c
}

func (c *Client) reportConfig() report.Config {
	return report.Config{
		Link: c.link, Random: draws.For(unicast.Reception, c.config.Random), ClientID: c.config.ClientID, DeviceID: c.config.DeviceID,
		MaxPending: c.config.Limits.MaxReports,
		Notify:     c.receptionReported,
	}
}

func (c *Client) receptionReported(now time.Time, result report.Result) {
	event := ReceptionReported{Origin: Origin{Time: now}, Type: result.Type, Server: result.Server, Err: result.Err}
	for _, key := range slices.Sorted(slices.Values(result.Services)) {
		service := c.services.WithKey(key)
		if service == nil {
			continue
		}
		if len(result.Services) == 1 {
			event.Service = service
		}
		for _, session := range service.sessions {
			if session.ledger.Covers(result.Sessions) {
				event.Sessions = append(event.Sessions, session)
			}
		}
	}
	if len(event.Sessions) == 1 {
		event.Session = event.Sessions[0]
	}
	c.emit(event)
}

// sessions yields the sessions of every service.
func (c *Client) sessions(yield func(*Session) bool) {
	for service := range c.services.All {
		for _, session := range service.sessions {
			if !yield(session) {
				return
			}
		}
	}
}

// Add adds a service. Its ID may be empty, and otherwise must be new. From then
// on its schedule runs, and the files that it names are fetched if they are missed,
// whether or not a session is joined (9.3.9).
func (c *Client) Add(now time.Time, description announce.Service) (*Service, error) {
	return c.add(now, description, true)
}

func (c *Client) add(now time.Time, description announce.Service, fetchesScheduled bool) (*Service, error) {
	if description.ID != "" && c.Service(description.ID) != nil {
		return nil, fmt.Errorf("service %q has been added already", description.ID)
	}
	now = c.advance(now)
	// It goes on from a closed service with the same ID that still has work to finish.
	service := c.newService(c.newID(), description.ID, c.services.LastWithID(description.ID), registration.Saved{})
	service.touch()
	service.fetchesScheduled = fetchesScheduled
	service.consumption = consumption.New(service.consumptionConfig())
	if at := c.location.Latest; at != nil {
		service.consumption.Locate(now, *at) // It was checked when it was given.
	}
	service.follow(now, service.inForce.Update(description))
	return service, nil
}

// Services returns the services that are not closed, oldest first.
func (c *Client) Services() []*Service {
	return slices.DeleteFunc(slices.Collect(c.services.All), func(s *Service) bool { return s.closed })
}

// Service returns the oldest open service that has the given ID, or nil.
func (c *Client) Service(id string) *Service {
	return c.services.FirstWithID(id, func(s *Service) bool { return !s.closed })
}

// Deliver hands over a piece of the answer to a request. Pieces of a request that
// has ended or was cancelled are ignored.
func (c *Client) Deliver(now time.Time, piece unicast.Piece) { c.link.Deliver(c.begin(now), piece) }

// SetUnicast says whether unicast can be used. While it is down, requests wait
// and no server is blamed. When it returns, whatever fell due draws its back-off
// afresh, so that a cell coming back causes no rush.
func (c *Client) SetUnicast(now time.Time, up bool) {
	now = c.begin(now)
	if up == c.link.Up() {
		return
	}
	c.link.SetUp(now, up)
	if !up {
		return
	}
	for session := range c.sessions {
		if !session.service.closed {
			session.fetches.Resume(now)
		}
	}
	timers{c}.Redraw(now)
}

// Locate says where the device is, for the consumption reports of every service
// and for the Network_Resource metric of every session. A location that a report
// cannot carry is refused, and the earlier one stays.
func (c *Client) Locate(now time.Time, location consumption.Location) error {
	now = c.begin(now)
	if err := c.location.Set(now, location); err != nil {
		return err
	}
	var errs []error
	for service := range c.services.All {
		errs = append(errs, service.consumption.Locate(now, location))
		for _, session := range service.sessions {
			errs = append(errs, session.ledger.ChangeCell(now, c.location.Cell()))
		}
	}
	return errors.Join(errs...)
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
	if service := event.From().Service; service != nil {
		service.touch()
	} else {
		c.touchAll()
	}
	if c.log != nil {
		logEvent(c.log, event)
	}
}
