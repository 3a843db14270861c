package deadline_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
)

var none time.Time

func at(second int) time.Time { return time.Date(2030, 1, 31, 18, 0, second, 0, time.UTC) }

func TestEarliestPrefersAnyDeadlineToNone(t *testing.T) {
	for _, c := range [][3]time.Time{{none, none, none}, {none, at(1), at(1)}, {at(1), at(2), at(1)}, {at(1), at(1), at(1)}} {
		if a, b := deadline.Earliest(c[0], c[1]), deadline.Earliest(c[1], c[0]); !a.Equal(c[2]) || !b.Equal(c[2]) {
			t.Errorf("of %v and %v: %v, and the other way round %v", c[0], c[1], a, b)
		}
	}
}

func TestDueFromTheDeadlineOn(t *testing.T) {
	if deadline.Due(none, at(1)) || deadline.Due(at(1), at(1).Add(-1)) {
		t.Error("due with no deadline, or before it")
	}
	if !deadline.Due(at(1), at(1)) || !deadline.Due(at(1), at(2)) {
		t.Error("not due at the deadline, or after it")
	}
}

func TestTheZeroTimeIsNoDeadlineInAQueue(t *testing.T) {
	var q deadline.Queue[string]
	q.Set("waits", at(5))
	q.Set("had one", at(1))
	q.Set("had one", none)
	q.Set("never had one", none)
	if key, _, ok := q.Pop(at(4)); ok || q.Len() != 1 || !q.Next().Equal(at(5)) {
		t.Errorf("popped %q, and left %d keys, the next at %v", key, q.Len(), q.Next())
	}
}

// The twin is a list, sorted stably after each change.
func TestQueueAgreesWithASortedList(t *testing.T) {
	type item struct {
		key int
		at  time.Time
	}
	var (
		q    deadline.Queue[int]
		twin []item
	)
	random := rand.New(rand.NewPCG(1, 2))
	for step := range 20_000 {
		key, when := random.IntN(40), at(random.IntN(8))
		hasKey := func(i item) bool { return i.key == key }
		switch random.IntN(4) {
		case 0:
			q.Remove(key)
			twin = slices.DeleteFunc(twin, hasKey)
		case 1:
			var got, want item
			due := len(twin) > 0 && !twin[0].at.After(when)
			if due {
				want, twin = twin[0], twin[1:]
			}
			var ok bool
			if got.key, got.at, ok = q.Pop(when); got != want || ok != due {
				t.Fatalf("step %d: popped %v, %v, want %v, %v", step, got, ok, want, due)
			}
		default:
			q.Set(key, when)
			twin = append(slices.DeleteFunc(twin, hasKey), item{key, when})
			slices.SortStableFunc(twin, func(a, b item) int { return a.at.Compare(b.at) })
		}
		next := none
		if len(twin) > 0 {
			next = twin[0].at
		}
		if q.Len() != len(twin) || !q.Next().Equal(next) {
			t.Fatalf("step %d: %d keys, the next at %v, want %v", step, q.Len(), q.Next(), twin)
		}
	}
}

func TestAPollWithNothingDueDoesNotAllocate(t *testing.T) {
	var q deadline.Queue[int]
	for key := range 100 {
		q.Set(key, at(1+key))
	}
	if n := testing.AllocsPerRun(100, func() { q.Set(7, q.Next()); q.Pop(at(0)) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestAnAgendaGoesByTimeAndThenByOrder(t *testing.T) {
	var agenda, other deadline.Agenda[string]
	entries := make(map[string]*deadline.Entry[string])
	for i, name := range []string{"second", "third", "moved", "removed", "first"} {
		entries[name] = &deadline.Entry[string]{Owner: name, Order: int64(i)}
	}
	for _, name := range []string{"third", "removed", "moved", "second"} {
		agenda.Set(entries[name], at(1))
	}
	agenda.Set(entries["first"], none)
	agenda.Set(entries["moved"], at(2))
	agenda.Remove(entries["removed"])
	other.Set(entries["removed"], at(3))
	agenda.Remove(entries["removed"])
	other.Remove(entries["first"])

	var got []string
	for e := agenda.First(); e != nil; e = agenda.First() {
		got = append(got, e.Owner)
		agenda.Remove(e)
	}
	if !slices.Equal(got, []string{"first", "second", "third", "moved"}) || !other.Next().Equal(at(3)) {
		t.Errorf("got %q, and the other agenda is next due at %v", got, other.Next())
	}
}
