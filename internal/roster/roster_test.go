package roster

import (
	"slices"
	"strings"
	"testing"
	"time"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func minute(n int) time.Time { return epoch.Add(time.Duration(n) * time.Minute) }

// abc has the services a, b and c, with the keys 1 to 3. Both a and c have the ID "shared".
func abc() *Roster[string] {
	r := new(Roster[string])
	r.Add("a", 1, "")
	r.Add("b", 2, "")
	r.Add("c", 3, "shared")
	r.Add("a", 1, "shared")
	return r
}

func TestServicesStayOldestFirstUntilTheyFinish(t *testing.T) {
	r := abc()
	if !slices.Equal(r.WithID("shared"), []string{"a", "c"}) || r.WithID("") != nil || r.WithKey(2) != "b" {
		t.Errorf("found %v, %v and %q", r.WithID("shared"), r.WithID(""), r.WithKey(2))
	}
	next := r.Poll(epoch, func(s string) (time.Time, bool) { return minute(int(s[0] - 'a' + 1)), s == "a" })
	if all := slices.Collect(r.All); !slices.Equal(all, []string{"b", "c"}) || len(r.WithID("shared")) != 1 || r.WithKey(1) != "" {
		t.Errorf("%v are left, and %v have the ID", all, r.WithID("shared"))
	}
	if !next.Equal(minute(2)) {
		t.Errorf("the next poll is at %v", next)
	}
}

func TestOnlyTouchedServicesAreVisitedUntilOneIsDue(t *testing.T) {
	r := abc()
	expect := func(now time.Time, want string) {
		t.Helper()
		var polled, derived strings.Builder
		r.Poll(now, func(s string) (time.Time, bool) {
			polled.WriteString(s)
			return now.Add(time.Hour), false
		})
		waking := r.Deadline(false, func(s string, housekeeping bool) time.Time {
			if housekeeping {
				return minute(1)
			}
			derived.WriteString(s)
			return minute(2)
		})
		if polled.String() != want || derived.String() != want {
			t.Errorf("polled %q and derived %q, want %q", &polled, &derived, want)
		}
		if earliest := r.Deadline(true, nil); !waking.Equal(minute(2)) || !earliest.Equal(minute(1)) {
			t.Errorf("the deadlines are %v and %v", waking, earliest)
		}
	}
	expect(epoch, "abc")
	expect(epoch, "")
	r.Touch("c")
	r.Touch("a")
	expect(minute(1), "ac")
	expect(minute(60), "abc")
	r.TouchAll()
	expect(minute(61), "abc")
}
