package fdt_test

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/fdt"
)

// session drives a Table in seconds from now. A file is written "name:TOI", and
// each step states the objects that it returns, in order.
type session struct {
	*testing.T
	fdt.Table
	second int
}

const never = -1

func at(second int) time.Time {
	if second == never {
		return time.Time{}
	}
	return now.Add(time.Duration(second) * time.Second)
}

func instanceOf(expires int, files string) *fdt.Instance {
	instance := &fdt.Instance{Expires: at(expires)}
	for entry := range strings.FieldsSeq(files) {
		name, toi, _ := strings.Cut(entry, ":")
		file := noCode(1000, 10, 64)
		file.URI = name
		file.TOI, _ = strconv.ParseUint(toi, 10, 64)
		instance.Files = append(instance.Files, file)
	}
	return instance
}

func show(objects ...*fdt.Object) string {
	states := map[fdt.State]string{
		fdt.Sending: "sending", fdt.Expired: "expired", fdt.Closed: "closed", fdt.SessionEnded: "ended", fdt.Superseded: "superseded",
	}
	var shown []string
	for _, object := range objects {
		if object == nil {
			shown = append(shown, "none")
			continue
		}
		text := fmt.Sprintf("%s:%d %s", object.File.URI, object.File.TOI, states[object.State])
		if object.Lapsed {
			text += " lapsed"
		}
		shown = append(shown, text)
	}
	return strings.Join(shown, ", ")
}

func (s *session) want(want string, objects ...*fdt.Object) {
	s.Helper()
	if got := show(objects...); got != want {
		s.Fatalf("at %d s: %q, want %q", s.second, got, want)
	}
}

func (s *session) apply(id uint32, instance *fdt.Instance) []*fdt.Object {
	s.Helper()
	changed, err := s.Describe(at(s.second), id, instance)
	if err != nil {
		s.Fatal(err)
	}
	return changed
}

func (s *session) receive(id uint32, expires int, files, want string) {
	s.Helper()
	s.want(want, s.apply(id, instanceOf(expires, files))...)
}

func (s *session) waitUntil(second int, want string) {
	s.Helper()
	s.second = second
	s.want(want, s.Expire(at(second))...)
}

// 9.3.2: the procedure starts at the expiry of the FDT instance at the latest.
func TestExpiryEndsATransmission(t *testing.T) {
	s := session{T: t}
	s.receive(1, 60, "b:2 a:1", "b:2 sending, a:1 sending")
	s.receive(2, 30, "c:3", "c:3 sending")
	s.receive(3, never, "d:4", "d:4 sending")
	same(t, "next expiry", s.NextExpiry(), at(30))
	s.want("", s.Expire(at(30).Add(-1))...)
	s.waitUntil(30, "c:3 expired lapsed")
	s.waitUntil(1e9, "b:2 expired lapsed, a:1 expired lapsed")
	s.waitUntil(1e9, "")
	same(t, "next expiry", s.NextExpiry(), time.Time{})
}

// 7.2.9: an instance is not used past its expiry.
func TestAnExpiredInstanceIsReportedAndChangesNothing(t *testing.T) {
	s := session{T: t}
	s.receive(1, 600, "a:1", "a:1 sending")
	for _, second := range []int{60, 150} {
		changed, err := s.Describe(at(second), 2, instanceOf(60, "a:2"))
		want := fmt.Sprintf("FDT instance 2 expired at 2030-01-31T18:01:00Z, %v before it arrived", at(second).Sub(at(60)))
		if !errors.Is(err, fdt.ErrExpired) || err.Error() != want || changed != nil {
			t.Errorf("%v, %v", changed, err)
		}
	}
	s.want("a:1 sending, none", s.ByURI("a"), s.ByTOI(2))
}

// 9.3.2: with one TOI in several instances, the latest to expire counts.
func TestTheLatestExpiryOfATOIEndsIt(t *testing.T) {
	s := session{T: t}
	s.receive(5, 60, "a:1 b:2 c:3 d:4", "a:1 sending, b:2 sending, c:3 sending, d:4 sending")
	s.receive(6, 30, "a:1", "a:1 sending")
	s.receive(7, 90, "b:2", "b:2 sending")
	s.receive(4, 120, "c:3", "c:3 sending")
	s.receive(8, never, "d:4", "d:4 sending")
	s.receive(9, 30, "d:4", "d:4 sending")
	s.waitUntil(59, "")
	s.waitUntil(89, "a:1 expired lapsed")
	s.waitUntil(119, "b:2 expired lapsed")
	s.waitUntil(1e6, "c:3 expired lapsed")
}

// 9.3.2: the highest instance ID names the newest version, whatever the TOIs,
// and the expiry of an older version ends no transmission.
func TestTheHighestInstanceIDNamesTheNewestVersion(t *testing.T) {
	s := session{T: t}
	s.receive(1, 30, "a:9", "a:9 sending")
	s.receive(3, 60, "a:2", "a:9 superseded, a:2 sending")
	s.receive(1, 30, "a:9", "a:9 superseded")
	s.receive(2, 90, "a:9", "a:9 superseded")
	s.receive(2, 40, "a:5", "a:5 superseded")
	s.want("a:2 sending", s.ByURI("a"))
	s.waitUntil(60, "a:5 superseded lapsed, a:2 expired lapsed")
	// RFC 3926 3.2: an instance may be repeated after later ones.
	s.receive(2, 90, "a:9", "a:9 superseded")
	s.waitUntil(90, "a:9 superseded lapsed")
}

// RFC 6726 3.4.1.
func TestInstanceIDsAreComparedModulo2To20(t *testing.T) {
	const top, half = 1<<20 - 1, 1 << 19
	for _, c := range []struct {
		first, second uint32
		newer         bool
	}{
		{0, 1, true}, {top, 0, true}, {top - 5, 3, true}, {1, half, true}, {top, half - 2, true}, {5, 1<<20 + 6, true},
		{1, 0, false}, {0, top, false}, {3, top - 5, false}, {half, 1, false}, {0, half + 1, false}, {5, 1<<20 + 4, false},
		{0, half, true}, {half, 0, true}, // neither is ahead, so the later arrival counts
	} {
		t.Run(fmt.Sprint(c.first, " then ", c.second), func(t *testing.T) {
			s, want := session{T: t}, "a:2 superseded"
			if c.newer {
				want = "a:1 superseded, a:2 sending"
			}
			s.receive(c.first, 60, "a:1", "a:1 sending")
			s.receive(c.second, 60, "a:2", want)
			same(t, "instance ID", s.ByTOI(2).Instance, c.second&top)
		})
	}
}

func TestOfTwoVersionsInOneInstanceTheHigherTOIIsNewer(t *testing.T) {
	s := session{T: t}
	for id := range uint32(2) {
		s.receive(id, 60, "a:1 a:2 b:4 b:3", "a:1 superseded, a:2 sending, b:4 sending, b:3 superseded")
	}
}

// 9.3.2 and its NOTE 2: a later instance reopens the file, which stops its timers.
func TestALaterInstanceReopensAFile(t *testing.T) {
	s := session{T: t}
	s.receive(1, 30, "a:1 b:2 c:3", "a:1 sending, b:2 sending, c:3 sending")
	s.Close(s.ByTOI(3))
	s.waitUntil(40, "a:1 expired lapsed, b:2 expired lapsed, c:3 closed lapsed")
	held := s.ByTOI(1)
	s.receive(2, 90, "a:1 b:4 c:5", "a:1 sending, b:2 superseded lapsed, b:4 sending, c:3 superseded lapsed, c:5 sending")
	if s.ByTOI(1) != held {
		t.Error("the same TOI became a new object, and so lost its symbols")
	}
	s.waitUntil(90, "a:1 expired lapsed, b:4 expired lapsed, c:5 expired lapsed")
}

// 9.3.2: the B flag ends an object, and its file only if no newer TOI is described.
func TestTheBFlagEndsOnlyTheNewestVersion(t *testing.T) {
	s := session{T: t}
	s.receive(1, 60, "a:1 b:2", "a:1 sending, b:2 sending")
	s.receive(2, 60, "b:3", "b:2 superseded, b:3 sending")
	same(t, "ended", []bool{s.Close(s.ByTOI(1)), s.Close(s.ByTOI(1)), s.Close(s.ByTOI(2))}, []bool{true, false, false})
	s.want("a:1 closed, b:3 sending", s.ByURI("a"), s.ByURI("b"))

	// Senders go on listing a finished file, and its packets still count.
	s.receive(3, 90, "a:1", "a:1 closed")
	s.waitUntil(90, "b:2 superseded lapsed, b:3 expired lapsed, a:1 closed lapsed")
}

// 9.3.2: a complete session ends the transmission of all its files.
func TestTheEndOfTheSessionEndsEveryTransmission(t *testing.T) {
	s := session{T: t}
	s.want("", s.EndSession()...)
	s.receive(1, 60, "c:30 a:10 b:20 closed:5 old:6", "c:30 sending, a:10 sending, b:20 sending, closed:5 sending, old:6 sending")
	s.receive(2, 60, "old:7", "old:6 superseded, old:7 sending")
	s.Close(s.ByTOI(5))
	s.want("old:7 ended, a:10 ended, b:20 ended, c:30 ended", s.EndSession()...)
	s.want("", s.EndSession()...)

	// A straggling repeat reopens nothing. News of a later transmission does.
	s.receive(1, 60, "a:10", "a:10 ended")
	s.receive(1, 90, "b:20", "b:20 sending")
	s.receive(3, 60, "c:30", "c:30 sending")
	s.want("b:20 ended, c:30 ended", s.EndSession()...)
}

// 7.2.9 NOTE 2.
func TestATOIMayBeReusedForAnotherFile(t *testing.T) {
	s := session{T: t}
	s.receive(1, 30, "a:1", "a:1 sending")
	s.receive(2, 60, "b:2", "b:2 sending")
	s.waitUntil(30, "a:1 expired lapsed")
	s.receive(3, 90, "c:1 d:2", "a:1 expired lapsed, c:1 sending, b:2 closed lapsed, d:2 sending")
	s.want("c:1 sending, b:2 closed lapsed", s.ByTOI(1), s.ByURI("b"))
	s.Forget(s.ByURI("b"))
	s.want("d:2 sending, none", s.ByTOI(2), s.ByURI("b"))
	s.waitUntil(90, "c:1 expired lapsed, d:2 expired lapsed")
}

func TestASenderMayGoBackToAnEarlierVersion(t *testing.T) {
	for name, ids := range map[string][3]uint32{"in a later instance": {1, 2, 3}, "under one ID, with new bytes": {1, 1, 1}} {
		t.Run(name, func(t *testing.T) {
			s := session{T: t}
			s.receive(ids[0], 60, "a:1", "a:1 sending")
			s.receive(ids[1], 60, "a:2", "a:1 superseded, a:2 sending")
			s.receive(ids[2], 60, "a:1", "a:1 superseded lapsed, a:2 superseded, a:1 sending")
		})
	}
}

// A packet may bring the instance before the owner has had cause to call Expire.
func TestARestartedSenderCountsOnceItsOldInstancesHaveExpired(t *testing.T) {
	for _, polled := range []bool{true, false} {
		t.Run(fmt.Sprint("polled=", polled), func(t *testing.T) {
			s := session{T: t}
			s.receive(500, 30, "a:1 b:8 c:3", "a:1 sending, b:8 sending, c:3 sending")
			s.receive(501, 30, "a:9", "a:1 superseded, a:9 sending")
			if s.second = 30; polled {
				s.Expire(at(30))
			}
			s.apply(1, instanceOf(90, "a:1 b:2 c:3"))
			s.want("a:1 sending, b:2 sending, c:3 sending", s.ByURI("a"), s.ByURI("b"), s.ByURI("c"))
			s.receive(2, 90, "c:4", "c:3 superseded, c:4 sending")
		})
	}
}

// 9.3.2, 9.3.9.2: a schedule can name a file that no instance has described.
func TestAnyInstanceReplacesAFileKnownOnlyFromTheSchedule(t *testing.T) {
	for _, id := range []uint32{0, 1, 1<<20 - 1} {
		s := session{T: t}
		s.Insert(&fdt.Object{File: fdt.File{URI: "a"}, State: fdt.Closed})
		s.want("a:0 closed, none", s.ByURI("a"), s.ByTOI(0))
		s.receive(id, 60, "a:1", "a:0 superseded, a:1 sending")
	}
}

func TestFilesWithNoTOIEndInAFixedOrder(t *testing.T) {
	s := session{T: t}
	for name := range strings.SplitSeq("fbdaec", "") {
		s.Insert(&fdt.Object{File: fdt.File{URI: name}})
	}
	s.want("a:0 ended, b:0 ended, c:0 ended, d:0 ended, e:0 ended, f:0 ended", s.EndSession()...)
}

func TestAForgottenObjectLeavesNoTrace(t *testing.T) {
	s := session{T: t}
	s.receive(1, 30, "a:1 b:2", "a:1 sending, b:2 sending")
	s.receive(2, 60, "a:3", "a:1 superseded, a:3 sending")
	s.Forget(s.ByTOI(1))
	s.Forget(s.ByTOI(2))
	s.want("none, none, none, a:3 sending", s.ByTOI(1), s.ByTOI(2), s.ByURI("b"), s.ByURI("a"))
	same(t, "next expiry", s.NextExpiry(), at(60))
	s.want("a:3 ended", s.EndSession()...)
}

func TestALiveSessionDoesNotGrowTheTable(t *testing.T) {
	bytes := retained(func() any {
		s := &session{T: t}
		for s.second = range 3000 {
			s.apply(uint32(s.second), instanceOf(s.second+10, fmt.Sprintf("segment%d:%d manifest:%d", s.second, 2*s.second+1, 2*s.second+2)))
			for _, object := range s.Expire(at(s.second)) {
				s.Forget(object)
			}
		}
		return s
	})
	if bytes > 64<<10 {
		t.Errorf("%d bytes for 20 objects", bytes)
	}
}
