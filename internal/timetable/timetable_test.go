package timetable

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func minute(n int) time.Time { return epoch.Add(time.Duration(n) * time.Minute) }

// hourly has occurrences from minute 10 to minute 20 of each hour, with indexes from zero.
func hourly(count uint64, files ...announce.ScheduledFile) *announce.Schedule {
	session := announce.ScheduledSession{Start: minute(10), Stop: minute(20), Every: time.Hour, Count: count, HasIndex: true}
	return &announce.Schedule{Sessions: []announce.ScheduledSession{session}, Files: files}
}

// listed is a file with a window of five minutes before each end.
func listed(uri string, ends ...int) announce.ScheduledFile {
	file := announce.ScheduledFile{URI: uri}
	for _, end := range ends {
		file.Windows = append(file.Windows, announce.Window{Start: minute(end - 5), End: minute(end)})
	}
	return file
}

// follow returns a timetable that is given a schedule at a time, and what it has missed.
func follow(now time.Time, schedule *announce.Schedule) (*Timetable, []End) {
	table := new(Timetable)
	table.Follow(true)
	table.Set(schedule)
	return table, table.CatchUp(now, nil)
}

// runUntil does what the clock does, and returns the ends on the way.
func runUntil(table *Timetable, now time.Time) (ends []End) {
	table.Approach(now)
	for next := table.NextEnd(); !next.IsZero() && !next.After(now); next = table.NextEnd() {
		ends = append(ends, table.Due(next)...)
	}
	return ends
}

// expectEnds names an occurrence by its index, and a file by its URI and the minute of its end.
func expectEnds(t *testing.T, ends []End, want string) {
	t.Helper()
	var names []string
	for _, end := range ends {
		if end.File != nil {
			names = append(names, fmt.Sprint(end.File.URI, "@", end.Window.End.Sub(epoch).Minutes()))
		} else {
			names = append(names, fmt.Sprint("#", end.Occurrence.Index))
		}
	}
	if got := strings.Join(names, " "); got != want {
		t.Errorf("the ends are %q, want %q", got, want)
	}
}

func TestEachEndIsGivenOnceAndInOrderAcrossARestart(t *testing.T) {
	calledOff := listed("c", 16)
	calledOff.Cancelled = true
	schedule := hourly(2, listed("a", 20, 75), listed("b", 15), calledOff)
	table, missed := follow(epoch, schedule)
	expectEnds(t, missed, "")
	expectEnds(t, runUntil(table, minute(20)), "b@15 a@20 #0")
	expectEnds(t, table.Due(minute(20)), "")

	restored := new(Timetable)
	restored.Follow(true)
	restored.Set(schedule)
	restored.Restore(table.Save())
	expectEnds(t, runUntil(restored, minute(500)), "a@75 #1")

	table.Follow(false)
	expectEnds(t, runUntil(table, minute(500)), "")
}

func TestANewServiceGetsOnlyItsLatestOccurrence(t *testing.T) {
	schedule := hourly(5, listed("old", 75), listed("new", 135))
	table, missed := follow(minute(150), schedule)
	expectEnds(t, missed, "#2 new@135")

	table.Set(hourly(5, listed("new", 135), listed("added", 138)))
	expectEnds(t, table.CatchUp(minute(151), schedule), "added@138")

	_, missed = follow(minute(260).Add(Horizon), schedule)
	expectEnds(t, missed, "")
}

func TestEndsBeyondTheHorizonArePassedOver(t *testing.T) {
	table, _ := follow(epoch, hourly(3))
	expectEnds(t, runUntil(table, minute(100).Add(Horizon)), "#2")
}

func TestAStepOfTheClockGivesNoOccurrenceTwice(t *testing.T) {
	table, _ := follow(epoch, hourly(9))
	expectEnds(t, runUntil(table, minute(90)), "#0 #1")
	expectEnds(t, table.ClockSet(epoch, -90*time.Minute), "")
	expectEnds(t, runUntil(table, minute(30)), "")
	// This step undoes the first, so the device was on while these were sent.
	expectEnds(t, table.ClockSet(minute(210), 180*time.Minute), "#2 #3")
	// This one leaves it like a device that has just been given the schedule.
	expectEnds(t, table.ClockSet(minute(390), 180*time.Minute), "#6")
	expectEnds(t, runUntil(table, minute(450)), "#7")
}

func TestCancellations(t *testing.T) {
	const md5, otherMD5 = "kAFQmDzST7DWlj99KOF/cg==", "1B2M2Y8AsgTpgAmY7PhCfg=="
	key := func(index uint64) int64 { return Key(&announce.Occurrence{HasIndex: true, Index: index}) }
	// No session is left in the schedule, and the last override of an index counts.
	table, _ := follow(epoch, &announce.Schedule{
		Overrides: []announce.Override{{Index: 0, Cancelled: true}, {Index: 7, Cancelled: true}, {Index: 7}},
		Files:     []announce.ScheduledFile{{URI: "a", MD5: md5, Cancelled: true}, {URI: "b"}},
	})
	if occurrences, files := table.cancellations(); !slices.Equal(occurrences, []int64{key(0)}) || len(files) != 1 {
		t.Errorf("cancelled are %v and %v", occurrences, files)
	}
	for name, c := range map[string]struct {
		occurrence int64
		file       fdt.File
		want       bool
	}{
		"with its occurrence":    {key(0), fdt.File{URI: "b"}, true},
		"in no occurrence":       {Key(nil), fdt.File{URI: "b"}, false},
		"a restored occurrence":  {key(7), fdt.File{URI: "b"}, false},
		"the version named":      {key(7), fdt.File{URI: "a", MD5: md5}, true},
		"a version of no digest": {key(7), fdt.File{URI: "a"}, true},
		"another version":        {key(7), fdt.File{URI: "a", MD5: otherMD5}, false},
	} {
		if got := table.Cancels(c.occurrence, &c.file); got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}

func TestAListingIsTheNextWindowOrElseTheLast(t *testing.T) {
	calledOff := listed("a", 40)
	calledOff.Cancelled = true
	table, _ := follow(epoch, hourly(2, calledOff, listed("a", 15, 75)))
	for now, want := range map[int]string{0: "a@15", 14: "a@15", 15: "a@75", 200: "a@75"} {
		expectEnds(t, []End{table.Listing(minute(now), "a")}, want)
	}
	if last := table.Listing(minute(200), "a"); last.Occurrence == nil || last.Occurrence.Index != 1 {
		t.Errorf("the last window ended in %+v", last.Occurrence)
	}
	if table.Listing(epoch, "b").File != nil {
		t.Error("a file that is not in the schedule has a listing")
	}
}

func TestWhatTheScheduleMayAskFor(t *testing.T) {
	schedule := hourly(2, listed("a", 15))
	table, _ := follow(epoch, schedule)
	if !table.MayAskFor(epoch, "a", epoch) || table.MayAskFor(epoch, "b", epoch) {
		t.Error("with no FDT to fetch, it can ask only for what it lists")
	}
	schedule.Sessions[0].FDTInstanceURI = "http://a.example/fdt"
	if !table.MayAskFor(epoch.Add(Horizon), "b", epoch) || table.MayAskFor(minute(1).Add(Horizon), "b", epoch) {
		t.Error("an FDT can name any file, back to the horizon")
	}
}
