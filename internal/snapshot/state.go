package snapshot

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/air"
	"github.com/go-mbms/mbms/internal/broadcast"
	"github.com/go-mbms/mbms/internal/catalog"
	"github.com/go-mbms/mbms/internal/clock"
	"github.com/go-mbms/mbms/internal/download"
	"github.com/go-mbms/mbms/internal/fdtfetch"
	"github.com/go-mbms/mbms/internal/inband"
	"github.com/go-mbms/mbms/internal/ledger"
	"github.com/go-mbms/mbms/internal/registration"
	"github.com/go-mbms/mbms/internal/timetable"
)

// Client is the saved state of an mbms.Client.
type Client struct {
	clock.Saved
	// Stored says that the Client had a Store.
	Stored     bool                  `json:"stored,omitzero"`
	LastID     int64                 `json:"lastId"`
	Location   *consumption.Location `json:"location,omitzero"`
	Reports    json.RawMessage       `json:"reports,omitzero"`
	RepairHeld bool                  `json:"repairHeld,omitzero"`
	// Servers is what the unicast link knows of their health.
	Servers   json.RawMessage `json:"servers,omitzero"`
	Services  []Service       `json:"services,omitzero"`
	Fragments announce.Cache  `json:"fragments,omitzero"`
}

// Service is the saved state of an mbms.Service.
type Service struct {
	Key          int64              `json:"key"`
	Added        time.Time          `json:"added,omitzero"`
	Description  announce.Service   `json:"description,omitzero"`
	Closed       bool               `json:"closed,omitzero"`
	SkipsRepair  bool               `json:"skipsRepair,omitzero"`
	Unchosen     bool               `json:"unchosen,omitzero"`
	Aborted      bool               `json:"aborted,omitzero"`
	InBand       inband.Log         `json:"inBand,omitzero"`
	Consumption  json.RawMessage    `json:"consumption,omitzero"`
	Registration registration.Saved `json:"registration,omitzero"`
	Timetable
	// CatalogOf is the key of the service, this one or an earlier, that has the two below.
	CatalogOf int64 `json:"catalogOf,omitzero"`
	catalog.Saved
	Senders  air.Senders `json:"senders,omitzero"`
	Sessions []Session   `json:"sessions,omitzero"`
}

// Timetable has a name of its own, so that a Service can embed it beside the catalog.
type Timetable = timetable.Saved

// Session is the saved state of an mbms.Session.
type Session struct {
	ID          int64            `json:"id"`
	Channel     announce.Channel `json:"channel"`
	Joined      bool             `json:"joined,omitzero"`
	UnicastOnly bool             `json:"unicastOnly,omitzero"`
	// Repairs is the ID of the session whose broadcast repair this one carries.
	Repairs     int64             `json:"parent,omitzero"`
	ExpiredADPD *adpd.Description `json:"owedUnder,omitzero"`
	Stats       Stats             `json:"stats,omitzero"`
	// Sender is the ID of the sender that it is, or was, joined to.
	Sender int64 `json:"sender,omitzero"`
	// Flagged is when an A flag came that has yet to take effect.
	Flagged time.Time        `json:"flagged,omitzero"`
	Lapsed  air.LapsedRanges `json:"lapsed,omitempty"`

	timetable.SavedPosition
	ledger.Saved
	Files   []File                `json:"files,omitzero"`
	Fetches []fdtfetch.Fetch      `json:"fetches,omitzero"`
	Offer   *broadcast.SavedOffer `json:"offer,omitzero"`
	Repair  json.RawMessage       `json:"repair,omitzero"`
	// DownSince is when unicast went down, if it was down.
	DownSince time.Time `json:"downSince,omitzero"`
}

// Stats are a session's counters.
type Stats struct {
	download.Stats
	PacketsDropped int64 `json:"packetsDropped,omitzero"`
	Requests       int64 `json:"requests,omitzero"`
	Failures       int64 `json:"failures,omitzero"`
}

// File is what each part knows of one file.
type File struct {
	download.SavedFile
	ledger.SavedEntry
	// Order is that of the latest FDT instance that describes it.
	Order int64 `json:"order,omitzero"`
	// Flagged is when a B flag came that has yet to take effect.
	Flagged time.Time `json:"flagged,omitzero"`
}

func (c *Client) validate() error {
	for i := range c.Services {
		service := &c.Services[i]
		if slices.Contains(service.Senders, nil) {
			return fmt.Errorf("service %q: one of its senders is null", service.Description.ID)
		}
		earlier := make(map[int64]*Session)
		for j := range service.Sessions {
			session := &service.Sessions[j]
			if err := session.validate(c.LastID, earlier); err != nil {
				return fmt.Errorf("service %q: session %d: %w", service.Description.ID, session.ID, err)
			}
			earlier[session.ID] = session
		}
	}
	return nil
}

var errID = errors.New("its ID is not one that was given out")

func (s *Session) validate(lastID int64, earlier map[int64]*Session) error {
	repaired := earlier[s.Repairs]
	switch {
	case s.ID <= 0 || s.ID > lastID || earlier[s.ID] != nil:
		return errID
	case s.Repairs != 0 && (repaired == nil || repaired.Offer == nil || repaired.Offer.Carrier != s.ID):
		return errors.New("it carries repair data that no session waits for")
	case !s.Joined && !(s.Begins.IsZero() && s.Ends.IsZero()):
		return errors.New("it has been left, and yet has times to come")
	}
	for i := range s.Files {
		if err := s.Files[i].validate(lastID); err != nil {
			return fmt.Errorf("file %d: %w", s.Files[i].ID, err)
		}
	}
	return nil
}

func (f *File) validate(lastID int64) error {
	switch {
	case f.ID <= 0 || f.ID > lastID:
		return errID
	case f.Object == nil:
		return errors.New("it has no description")
	case f.Object.State < fdt.Sending || f.Object.State > fdt.Superseded:
		return fmt.Errorf("its transmission cannot be in state %d", f.Object.State)
	}
	return nil
}
