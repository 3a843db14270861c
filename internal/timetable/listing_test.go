package timetable

import (
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
)

func TestAListingIsThePresentOrNextWindowOrElseTheLast(t *testing.T) {
	hour := func(n int) time.Time { return time.Date(2030, 1, 1, n, 0, 0, 0, time.UTC) }
	from := func(n int) announce.Window { return announce.Window{Start: hour(n), End: hour(n + 1)} }
	var table Timetable
	table.Set(&announce.Schedule{Files: []announce.ScheduledFile{
		{URI: "a", Windows: []announce.Window{from(1), from(7)}},
		{URI: "a", Windows: []announce.Window{from(3), from(9)}, Cancelled: true},
		{URI: "a", Windows: []announce.Window{from(5)}},
		{URI: "b", Cancelled: true},
	}})
	for now, want := range map[int]int{0: 1, 1: 1, 2: 5, 6: 7, 8: 7, 12: 7} {
		if got := table.Listing(hour(now), "a"); got.Window != from(want) || got.passed(hour(now)) != (now >= 8) {
			t.Errorf("at %d:00 it is %v, want the window from %d:00", now, got.Window, want)
		}
	}
	if !table.Listing(hour(0), "b").Cancelled() || table.Listing(hour(0), "c").File != nil {
		t.Error("a file with no window is not listed, or an unknown one is")
	}
}
