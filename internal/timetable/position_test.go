package timetable

import (
	"cmp"
	"fmt"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
)

// join returns the position of a session that is joined at the epoch.
func join(schedule *announce.Schedule, channel *announce.Channel) *Position {
	table, _ := follow(epoch, schedule)
	p := table.Position()
	p.Locate(epoch, channel)
	return p
}

// walk takes a position through its deadlines, as a session does.
func walk(p *Position, channel *announce.Channel, now time.Time) {
	for at := p.Deadline(true); !at.IsZero() && !at.After(now); at = p.Deadline(true) {
		runUntil(p.Timetable, at)
		if at.Equal(p.End()) {
			p.MarkStopped()
		}
		p.Locate(at, channel)
	}
}

// where names the window that this moment belongs to, with the key of its occurrence.
func where(p *Position) (place string) {
	for name, holds := range map[string]bool{"open": p.Open(), "ahead": p.Ahead(), "just stopped": p.JustStopped()} {
		if holds {
			place += fmt.Sprint(name, " ", p.Occurrence())
		}
	}
	return cmp.Or(place, fmt.Sprint("after ", p.Occurrence()))
}

func TestWhichWindowAMomentBelongsTo(t *testing.T) {
	backToBack := hourly(2)
	backToBack.Sessions[0].Every = 10 * time.Minute
	elsewhere := hourly(2)
	elsewhere.Sessions[0].SDPURI = "other.sdp"
	bounded := announce.Channel{SDPURI: "ours.sdp", Start: minute(5), Stop: minute(15)}
	type moments = map[time.Duration]string
	const m = time.Minute
	for name, c := range map[string]struct {
		schedule *announce.Schedule
		channel  announce.Channel
		want     moments
	}{
		"no times":                 {nil, announce.Channel{}, moments{0: "open 0", 999 * m: "open 0"}},
		"the SDP's times":          {nil, bounded, moments{0: "ahead 0", 5 * m: "open 0", 15*m + m/2: "just stopped 0", 16 * m: "after 0"}},
		"joined after the stop":    {nil, announce.Channel{Stop: minute(-1)}, moments{0: "open 0"}},
		"a schedule overrules":     {hourly(2), bounded, moments{5 * m: "ahead 1", 16 * m: "open 1"}},
		"another SDP's schedule":   {elsewhere, bounded, moments{5 * m: "open 0", 16 * m: "after 0"}},
		"occurrences":              {hourly(2), bounded, moments{20 * m: "just stopped 1", 44 * m: "after 1", 45 * m: "ahead 2", 70 * m: "open 2", 81 * m: "after 0"}},
		"one that follows at once": {backToBack, bounded, moments{20*m - 1: "open 1", 20 * m: "open 2"}},
	} {
		for after, want := range c.want {
			p := join(c.schedule, &c.channel)
			walk(p, &c.channel, epoch.Add(after))
			restored := p.Timetable.Position()
			restored.Restore(p.Save())
			if got := where(restored); got != want {
				t.Errorf("%s, after %v: %q, want %q", name, after, got, want)
			}
		}
	}
}

func TestTheGraceWakesNoHostAndLeavingStopsEveryTimer(t *testing.T) {
	channel := new(announce.Channel)
	p := join(hourly(2), channel)
	walk(p, channel, minute(20))
	if !p.Deadline(false).Equal(minute(70)) || !p.Deadline(true).Equal(minute(21)) {
		t.Errorf("the deadlines are %v and %v", p.Deadline(false), p.Deadline(true))
	}
	p.Leave()
	if !p.Deadline(true).IsZero() || p.Occurrence() != 1 {
		t.Errorf("after leaving, the deadline is %v in occurrence %d", p.Deadline(true), p.Occurrence())
	}
}

func TestAWindowStaysBegunWhenTheClockIsSetBackALittle(t *testing.T) {
	channel := &announce.Channel{Start: minute(5), Stop: minute(15)}
	for now, want := range map[int]string{-60: "open 0", -2 * 24 * 60: "ahead 0"} {
		p := join(nil, channel)
		walk(p, channel, minute(6))
		p.Locate(minute(now), channel)
		if got := where(p); got != want {
			t.Errorf("set back to minute %d: %q, want %q", now, got, want)
		}
	}
}

func TestAnUpdateCanEndASpanThatIsRunning(t *testing.T) {
	for name, c := range map[string]struct {
		schedule   *announce.Schedule
		channel    announce.Channel
		occurrence int64
		over       bool
	}{
		"the stop is put off":              {nil, announce.Channel{Stop: minute(40)}, 0, false},
		"the stop is moved into the past":  {nil, announce.Channel{Stop: minute(25)}, 0, true},
		"the start is moved to the future": {nil, announce.Channel{Start: minute(40)}, 0, true},
		"a schedule says what it covered":  {hourly(2), announce.Channel{}, 1, true},
	} {
		p := join(nil, new(announce.Channel))
		p.Set(c.schedule)
		p.CatchUp(minute(30), nil)
		p.Locate(minute(30), &c.channel)
		if occurrence, over := p.Outlived(minute(30), &c.channel, epoch, 0); occurrence != c.occurrence || over != c.over {
			t.Errorf("%s: occurrence %d, over %t", name, occurrence, over)
		}
	}
}

// Complete says only that no more files will come (7.2.14).
func TestWhenTheDeviceHasHeardOfEveryFile(t *testing.T) {
	for name, c := range map[string]struct {
		// before are the instances of the first occurrence, and during those of the second.
		before, during []int64
		complete       int64
		full, want     bool
	}{
		"Complete alone":                    {nil, []int64{1, 2}, 2, false, false},
		"Complete and FullFDT":              {nil, []int64{2}, 2, true, true},
		"FullFDT alone":                     {nil, []int64{2}, 0, true, false},
		"an unbroken run":                   {[]int64{4}, []int64{5, 6, 7}, 7, false, true},
		"an unbroken run, out of order":     {[]int64{4}, []int64{7, 5, 5, 6}, 7, false, true},
		"a run with no Complete":            {[]int64{4}, []int64{5, 6}, 0, false, false},
		"the first is lost":                 {[]int64{4}, []int64{6, 7}, 7, false, false},
		"one in the middle is lost":         {[]int64{4}, []int64{5, 7}, 7, false, false},
		"the last occurrence's is repeated": {[]int64{4}, []int64{4}, 4, true, false},
	} {
		channel := new(announce.Channel)
		p := join(hourly(2), channel)
		for i, orders := range [][]int64{c.before, c.during} {
			walk(p, channel, minute(15+60*i))
			for _, order := range orders {
				p.Hear(order, &fdt.Instance{Complete: order == c.complete, Full: c.full})
			}
		}
		second := announce.Occurrence{HasIndex: true, Index: 1, Start: minute(70), Stop: minute(80)}
		if got := p.heardAll(&second); got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
		second.Start, second.Stop = minute(500), minute(510)
		if p.heardAll(&second) {
			t.Errorf("%s: it counts for a later occurrence with the same index", name)
		}
	}
}
