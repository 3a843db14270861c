package mbms

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/repair"
)

// A snapshot is one header line, with the format's version and the CRC-32 of the
// rest, and then JSON. Every release opens the snapshots of all earlier ones.
const (
	snapshotHeader  = "mbms snapshot %d %08x\n"
	snapshotVersion = 1
)

type savedClient struct {
	Time     time.Time             `json:"time"`
	Next     time.Time             `json:"next,omitzero"`
	Redrawn  bool                  `json:"redrawn,omitzero"`
	Stored   bool                  `json:"stored,omitzero"`
	LastID   int64                 `json:"lastId"`
	Location *consumption.Location `json:"location,omitzero"`
	Reports  json.RawMessage       `json:"reports"`
	Services []savedService        `json:"services,omitzero"`
}

type savedService struct {
	Key          int64              `json:"key"`
	Description  announce.Service   `json:"description"`
	Closed       bool               `json:"closed,omitzero"`
	Unchosen     bool               `json:"unchosen,omitzero"`
	Consumption  json.RawMessage    `json:"consumption"`
	Registration registration       `json:"registration,omitzero"`
	Cursor       time.Time          `json:"cursor,omitzero"`
	Delivered    map[string]version `json:"delivered,omitzero"`
	Sessions     []savedSession     `json:"sessions,omitzero"`
}

type savedSession struct {
	ID          int64             `json:"id"`
	Channel     announce.Channel  `json:"channel"`
	Joined      bool              `json:"joined,omitzero"`
	UnicastOnly bool              `json:"unicastOnly,omitzero"`
	Parent      int64             `json:"parent,omitzero"`
	OwedUnder   *adpd.Description `json:"owedUnder,omitzero"`
	Stats       Stats             `json:"stats,omitzero"`
	Cell        string            `json:"cell,omitzero"`

	Occurrence *announce.Occurrence `json:"occurrence,omitzero"`
	HeardAll   int64                `json:"heardAll,omitzero"`
	Begins     time.Time            `json:"begins,omitzero"`
	Ends       time.Time            `json:"ends,omitzero"`
	LastEnd    time.Time            `json:"lastEnd,omitzero"`
	Flagged    time.Time            `json:"flagged,omitzero"`

	Periods    []period `json:"periods,omitzero"`
	LastPeriod int64    `json:"lastPeriod,omitzero"`

	Files   []savedFile     `json:"files,omitzero"`
	Fetches []fdtFetch      `json:"fetches,omitzero"`
	Offer   *offer          `json:"offer,omitzero"`
	Repair  json.RawMessage `json:"repair"`
}

type savedFile struct {
	ID      int64      `json:"id"`
	Object  fdt.Object `json:"object"`
	Since   time.Time  `json:"since"`
	Current time.Time  `json:"current,omitzero"`
	Asked   bool       `json:"asked,omitzero"`
	Stage   stage      `json:"stage"`
	Period  int64      `json:"period,omitzero"`
	Tallied bool       `json:"tallied,omitzero"`

	Symbols json.RawMessage `json:"symbols,omitzero"`
	Bytes   assembly.Saved  `json:"bytes,omitzero"`
	Held    repair.Result   `json:"held,omitzero"`
	Holds   bool            `json:"holds,omitzero"`

	SourceSymbols int64     `json:"sourceSymbols,omitzero"`
	LostSymbols   int64     `json:"lostSymbols,omitzero"`
	AirBytes      int64     `json:"airBytes,omitzero"`
	RepairBytes   int64     `json:"repairBytes,omitzero"`
	Unoffered     bool      `json:"unoffered,omitzero"`
	Flagged       time.Time `json:"flagged,omitzero"`
	KeepUntil     time.Time `json:"keepUntil,omitzero"`
}

// Save returns a snapshot for [Restore]: services, sessions, files and their
// symbols, timers as drawn, sampling draws, chosen servers and unsent reports. It
// leaves out the Config, the events that [Client.Poll] has yet to return, and
// packets that wait for their FDT.
//
// The symbols that it records must be durable before the snapshot is: flush the
// [Store], or the host's own copy of them, and then write the snapshot atomically.
func (c *Client) Save() ([]byte, error) {
	var err error
	raw := func(part json.Marshaler) json.RawMessage {
		data, failure := part.MarshalJSON()
		if failure != nil {
			err = failure
		}
		return data
	}
	saved := savedClient{
		Time: c.now, Next: c.next, Redrawn: c.redrawn, Stored: c.config.Store != nil, LastID: c.lastID,
		Location: c.location, Reports: raw(c.reporter),
	}
	for _, s := range c.services {
		service := savedService{
			Key: s.key, Description: s.description, Closed: s.closed, Unchosen: s.unchosen, Consumption: raw(s.consumption),
			Registration: s.registration, Cursor: s.cursor, Delivered: s.delivered,
		}
		for _, session := range s.sessions {
			service.Sessions = append(service.Sessions, session.save(raw))
		}
		saved.Services = append(saved.Services, service)
	}
	if err != nil {
		return nil, err
	}
	body, err := json.Marshal(saved)
	if err != nil {
		return nil, err
	}
	return seal(body), nil
}

func (s *Session) save(raw func(json.Marshaler) json.RawMessage) savedSession {
	saved := savedSession{
		ID: s.id, Channel: s.channel, Joined: s.joined, UnicastOnly: s.unicastOnly, Stats: s.stats, Cell: s.cell,
		Occurrence: s.occurrence, Begins: s.begins, Ends: s.ends, LastEnd: s.lastEnd, Flagged: s.flagged,
		HeardAll: s.heardAll, LastPeriod: s.lastPeriod, Offer: s.offer, OwedUnder: s.owedUnder, Repair: raw(s.repair),
	}
	if s.parent != nil && s.joined {
		saved.Parent = s.parent.id
	}
	for _, p := range s.periods {
		saved.Periods = append(saved.Periods, *p)
	}
	for _, fetch := range s.fetches {
		saved.Fetches = append(saved.Fetches, *fetch)
	}
	for _, f := range s.sortedFiles() {
		file := savedFile{
			ID: f.id, Object: *f.object, Since: f.since, Current: f.current, Asked: f.asked,
			Stage: f.stage, Tallied: f.tallied,
			Bytes: f.bytes.Saved, Held: f.held, Holds: f.holds, SourceSymbols: f.sourceSymbols, LostSymbols: f.lostSymbols,
			AirBytes: f.airBytes, RepairBytes: f.repairBytes, Unoffered: f.unoffered, Flagged: f.flagged, KeepUntil: f.keepUntil,
		}
		if f.period != nil && !f.period.Released {
			file.Period = f.period.ID
		}
		if symbols := f.symbols(); symbols != nil {
			file.Symbols = raw(symbols)
		}
		saved.Files = append(saved.Files, file)
	}
	return saved
}

func seal(body []byte) []byte {
	return append(fmt.Appendf(nil, snapshotHeader, snapshotVersion, crc32.ChecksumIEEE(body)), body...)
}

// unseal checks a snapshot's header, and returns its JSON.
func unseal(snapshot []byte) ([]byte, error) {
	header, body, _ := bytes.Cut(snapshot, []byte("\n"))
	var version int
	var sum uint32
	// The version counts even if a later format has changed the rest of the line.
	n, _ := fmt.Sscanf(string(header[:min(len(header), 64)])+"\n", snapshotHeader, &version, &sum)
	switch {
	case n >= 1 && version > snapshotVersion:
		return nil, fmt.Errorf("its format is version %d, and this release reads up to version %d", version, snapshotVersion)
	case n < 2 || version < 1:
		return nil, errors.New("it does not start with a snapshot's header")
	case sum != crc32.ChecksumIEEE(body):
		return nil, errors.New("it is damaged or cut short: its checksum does not match")
	}
	return body, nil
}
