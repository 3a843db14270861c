package roster

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func minute(n int) time.Time { return epoch.Add(time.Duration(n) * time.Minute) }

// abc has the services a, b and c, with the keys 1 to 3. Both a and c have the ID "shared".
func abc() (r *Roster[string], a, c *Member[string]) {
	r = new(Roster[string])
	a = &Member[string]{Service: "a", Key: 1}
	c = &Member[string]{Service: "c", Key: 3}
	r.Add(a, "")
	r.Add(&Member[string]{Service: "b", Key: 2}, "")
	r.Add(c, "shared")
	r.Add(a, "shared")
	return r, a, c
}

func TestServicesStayOldestFirstUntilTheyFinish(t *testing.T) {
	r, a, _ := abc()
	firstBut := func(id, except string) string { return r.FirstWithID(id, func(s string) bool { return s != except }) }
	found := []string{firstBut("shared", ""), firstBut("shared", "a"), firstBut("", ""), firstBut("", "b"), r.WithKey(2)}
	if !slices.Equal(found, []string{"a", "c", "b", "", "b"}) {
		t.Errorf("found %q", found)
	}
	next := r.Poll(epoch, func(s string) (time.Time, bool) { return minute(int(s[0] - 'a' + 1)), s == "a" })
	if all := slices.Collect(r.All); !slices.Equal(all, []string{"b", "c"}) || firstBut("shared", "") != "c" || r.WithKey(1) != "" {
		t.Errorf("%v are left, and %q has the ID", all, firstBut("shared", ""))
	}
	if !next.Equal(minute(2)) {
		t.Errorf("the next poll is at %v", next)
	}
	r.Add(a, "shared")
	if all := slices.Collect(r.All); !slices.Equal(all, []string{"b", "c", "a"}) || r.LastWithID("shared") != "a" {
		t.Errorf("once a is added again, the order is %v", all)
	}
}

func TestOnlyTouchedServicesAreVisitedUntilOneIsDue(t *testing.T) {
	r, a, c := abc()
	expect := func(now time.Time, want string) {
		t.Helper()
		var polled, derived strings.Builder
		r.Poll(now, func(s string) (time.Time, bool) {
			polled.WriteString(s)
			return now.Add(time.Hour), false
		})
		derive := func(s string, housekeeping bool) time.Time {
			derived.WriteString(s)
			if housekeeping {
				return minute(1)
			}
			return minute(2)
		}
		waking, earliest := r.Deadline(false, derive), r.Deadline(true, derive)
		if polled.String() != want || derived.String() != want+want {
			t.Errorf("polled %q and derived %q, want %q", &polled, &derived, want)
		}
		if !waking.Equal(minute(2)) || !earliest.Equal(minute(1)) {
			t.Errorf("the deadlines are %v and %v", waking, earliest)
		}
	}
	expect(epoch, "abc")
	expect(epoch, "")
	r.Touch(c)
	r.Touch(a)
	expect(minute(1), "ac")
	expect(minute(60), "abc")
	r.TouchAll()
	expect(minute(61), "abc")
}

func TestAServiceThatIsTouchedDuringAPollIsPolledAgain(t *testing.T) {
	for _, all := range []bool{false, true} {
		r, a, _ := abc()
		if all {
			r.TouchAll()
		}
		var polled string
		for range 3 {
			r.Poll(epoch, func(s string) (time.Time, bool) {
				if s == "c" {
					r.Touch(a)
				}
				polled += s
				return time.Time{}, false
			})
		}
		if polled != "abca" {
			t.Errorf("with all touched %t, the polls were %q", all, polled)
		}
	}
}

func TestTheOrderOutlastsTheRemovalOfMostServices(t *testing.T) {
	var r Roster[int]
	members := make([]Member[int], 10)
	for i := range members {
		members[i] = Member[int]{Service: i, Key: int64(i + 1)}
		r.Add(&members[i], "shared")
	}
	r.Poll(epoch, func(s int) (time.Time, bool) { return time.Time{}, s%4 != 1 })
	r.Add(&members[0], "shared")
	r.Touch(&members[9])
	r.Touch(&members[2])
	r.Touch(&members[1])
	var polled []int
	r.Poll(epoch, func(s int) (time.Time, bool) {
		polled = append(polled, s)
		return time.Time{}, s == 9
	})
	if all := slices.Collect(r.All); !slices.Equal(polled, []int{1, 9, 0}) || !slices.Equal(all, []int{1, 5, 0}) {
		t.Errorf("polled %v, and left %v", polled, all)
	}
}

// The twin is a plain list, which grows past fewMembers and shrinks again.
func TestFindingAgreesWithAPlainList(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 1))
		var r Roster[int]
		var twin []int
		members, ids := make([]Member[int], 2+seed%20), make(map[int]string)
		for i := range members {
			members[i] = Member[int]{Service: i + 1, Key: int64(i + 1)}
		}
		for range 100 {
			m, id := &members[random.IntN(len(members))], []string{"", "a", "b"}[random.IntN(3)]
			if random.IntN(4) == 0 {
				r.TouchAll()
				r.Poll(epoch, func(s int) (time.Time, bool) { return time.Time{}, s == m.Service })
				twin = slices.DeleteFunc(twin, func(s int) bool { return s == m.Service })
			} else {
				r.Add(m, id)
				ids[m.Service] = id
				if !slices.Contains(twin, m.Service) {
					twin = append(twin, m.Service)
				}
			}
			var first, last, withKey int
			for _, s := range twin {
				if ids[s] == id {
					first = cmp.Or(first, s)
				}
				if ids[s] == id && id != "" {
					last = s
				}
				if s == m.Service {
					withKey = s
				}
			}
			got := []int{r.FirstWithID(id, func(int) bool { return true }), r.LastWithID(id), r.WithKey(m.Key)}
			if want := []int{first, last, withKey}; !slices.Equal(got, want) || !slices.Equal(slices.Collect(r.All), twin) {
				t.Fatalf("seed %d: found %v in %v, want %v in %v", seed, got, slices.Collect(r.All), want, twin)
			}
		}
	}
}
