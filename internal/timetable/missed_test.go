package timetable

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
)

// service logs what a Follower asks of it and of its sessions. The first session fetches.
type service struct {
	sessions []Session
	// known is the URI of a file that the device has.
	known   string
	refusal error
	log     []string
}

func (s *service) note(words ...any) {
	s.log = append(s.log, strings.TrimSpace(fmt.Sprintln(words...)))
}

func (s *service) add(table *Timetable, receiving *announce.Channel) *Position {
	position := table.Position()
	position.Locate(epoch, new(announce.Channel))
	s.sessions = append(s.sessions, Session{Receiving: receiving, Position: position, Downloads: downloads{s}, Fetches: fetches{s}, Listener: s})
	return position
}

func (s *service) expect(t *testing.T, want ...string) {
	t.Helper()
	if got, want := strings.Join(s.log, ", "), strings.Join(want, ", "); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	s.log = nil
}

func (s *service) Sessions() []Session                                    { return s.sessions }
func (s *service) Fetcher(time.Time, func(announce.Channel) bool) Session { return s.sessions[0] }
func (s *service) CancelOccurrence(_ time.Time, key int64)                { s.note("unreport", key) }
func (s *service) CancelFile(_ time.Time, uri, md5 string)                { s.note("unreport", uri, md5) }
func (s *service) Warning(_ time.Time, err error)                         { s.note(err) }

func (s *service) Knows(_ time.Time, file *fdt.File, _ announce.Window) bool {
	return file.URI == s.known
}

type downloads struct{ *service }

func (d downloads) EndWindow(_ time.Time, uri, _ string) { d.note("end", uri) }
func (d downloads) DropCancelled(time.Time)              { d.note("drop files") }

func (d downloads) FetchScheduled(_ time.Time, file fdt.File, _ announce.Window, _ int64) {
	d.note("fetch", file.URI)
}

type fetches struct{ *service }

func (f fetches) CancelFor(o *announce.Occurrence) { f.note("cancel FDT", o.Index) }
func (f fetches) DropCancelled()                   { f.note("drop FDTs") }

func (f fetches) Start(_ time.Time, o *announce.Occurrence, _ int64, _ time.Duration) error {
	f.note("fetch FDT", o.Index)
	return f.refusal
}

func withFDTs(schedule *announce.Schedule) *announce.Schedule {
	schedule.Sessions[0].FDTInstanceURI = "http://a.example/fdt"
	return schedule
}

func TestAWindowEndsInEverySessionAndOnlyAMissedFileIsFetched(t *testing.T) {
	cancelled := listed("cancelled", 15)
	cancelled.Cancelled = true
	table, _ := follow(epoch, hourly(1, listed("missed", 13), listed("known", 14), cancelled))
	s := &service{known: "known"}
	s.add(table, nil)
	s.add(table, nil)
	f := Follower{s}

	f.FetchIfPassed(minute(12), table.Listing(minute(12), "missed"))
	s.expect(t)
	f.Ended(minute(14), runUntil(table, minute(14)))
	s.expect(t, "end missed", "end missed", "fetch missed", "end known", "end known")
	f.FetchIfPassed(minute(16), table.Listing(minute(16), "cancelled"))
	s.expect(t)
}

func TestAnFDTIsFetchedUnlessEveryReceivingSessionHasHeardOfAllFiles(t *testing.T) {
	type session struct{ receiving, heard bool }
	for name, c := range map[string]struct {
		sessions []session
		fetched  bool
	}{
		"none was joined":          {[]session{{false, false}}, true},
		"one has heard all":        {[]session{{true, true}}, false},
		"another has not":          {[]session{{true, true}, {true, false}}, true},
		"another was never joined": {[]session{{true, true}, {false, false}}, false},
	} {
		t.Run(name, func(t *testing.T) {
			table, _ := follow(epoch, withFDTs(hourly(1)))
			s := new(service)
			for _, session := range c.sessions {
				var channel *announce.Channel
				if session.receiving {
					channel = new(announce.Channel)
				}
				s.add(table, channel).Hear(1, &fdt.Instance{Complete: session.heard, Full: session.heard})
			}
			Follower{s}.Ended(minute(20), runUntil(table, minute(20)))
			if fetched := len(s.log) > 0; fetched != c.fetched {
				t.Errorf("it did %q", s.log)
			}
		})
	}
}

func TestAnInstanceJustAfterTheStopCancelsTheFetch(t *testing.T) {
	table, _ := follow(epoch, withFDTs(hourly(1)))
	s, channel := &service{refusal: errors.New("no repair")}, new(announce.Channel)
	position := s.add(table, channel)
	f := Follower{s}
	walk(position, channel, minute(10))
	f.Ended(minute(20), runUntil(table, minute(20)))
	s.expect(t, "fetch FDT 0", "no repair")

	walk(position, channel, minute(20))
	f.Heard(position)
	s.expect(t)
	position.Hear(1, &fdt.Instance{Complete: true, Full: true})
	f.Heard(position)
	s.expect(t, "cancel FDT 0")
}

func TestACancellationReachesTheReportsAndThenEverySession(t *testing.T) {
	// This is the digest of "abc" (RFC 1321 A.5).
	schedule := hourly(2, announce.ScheduledFile{URI: "a", MD5: "900150983cd24fb0d6963f7d28e17f72"})
	table, _ := follow(epoch, schedule)
	s := new(service)
	s.add(table, nil)
	Follower{s}.ApplyCancellations(epoch, table)
	s.expect(t)

	schedule.Files[0].Cancelled = true
	schedule.Overrides = []announce.Override{{Index: 1, Cancelled: true}}
	table.Set(schedule)
	Follower{s}.ApplyCancellations(epoch, table)
	second := Key(&announce.Occurrence{HasIndex: true, Index: 1})
	s.expect(t, fmt.Sprint("unreport ", second), "unreport a kAFQmDzST7DWlj99KOF/cg==", "drop FDTs", "drop files")
}
