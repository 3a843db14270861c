package journal

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// library is a document with one of each kind of node. encoding/json says what it
// should be read back as.
type library struct {
	Clock   int               `json:"clock"`
	Name    string            `json:"name"`
	Long    []int             `json:"long,omitempty"`
	Shelves []*shelf          `json:"shelves,omitempty"`
	Titles  map[string]string `json:"titles,omitempty"`

	titleChanges Tracker[string]
	lastKey      int64
}

type shelf struct {
	Key   int64    `json:"key"`
	Inner inner    `json:"inner"`
	Scans [][]byte `json:"scans,omitempty"`
}

type inner struct {
	Label string  `json:"label"`
	Books []int64 `json:"books,omitempty"` // rising

	changes Tracker[int64]
}

func (l *library) saveTo(at *Node) {
	at.Member("clock").PutQuietly(l.Clock)
	at.Put(library{Name: l.Name, Long: l.Long})
	l.titleChanges.Save(at.Member("titles"), maps.Keys(l.Titles), func(name string, at *Node) {
		if title, ok := l.Titles[name]; ok {
			at.Put(title)
		}
	})
	for _, s := range l.Shelves {
		at := at.Member("shelves").Item(s.Key)
		at.Put(shelf{Key: s.Key, Inner: inner{Label: s.Inner.Label}})
		for i, scan := range s.Scans {
			at.Member("scans").Item(int64(i)).PutFixed(scan)
		}
		s.Inner.changes.Save(at.Member("inner").Member("books"), slices.Values(s.Inner.Books), func(book int64, at *Node) {
			if slices.Contains(s.Inner.Books, book) {
				at.Put(book)
			}
		})
	}
}

// oddNames has what a path, a line or a record gives a meaning to.
var oddNames = []string{"", "a", "#1", "a/b", "a b", "~", "%41", "\n", "\x1e", "é", `"`, "http://h/p?q=<1>"}

func (l *library) change(random *rand.Rand) {
	l.Clock++
	l.lastKey += 1 + random.Int64N(30)
	name := oddNames[random.IntN(len(oddNames))]
	if l.Titles == nil {
		l.Titles = make(map[string]string)
	}
	if len(l.Shelves) == 0 || random.IntN(10) == 0 {
		l.Shelves = append(l.Shelves, &shelf{Key: l.lastKey})
	}
	s, other := l.Shelves[random.IntN(len(l.Shelves))], l.Shelves[0]
	switch random.IntN(11) {
	case 0:
		l.Name, s.Inner.Label = name, name
	case 1, 2:
		l.Titles[name] = fmt.Sprint(name, random.IntN(3))
		l.titleChanges.Touch(name)
	case 3:
		delete(l.Titles, name)
		l.titleChanges.Touch(name)
	case 4, 5:
		s.Inner.Books = append(s.Inner.Books, l.lastKey)
		s.Inner.changes.Touch(l.lastKey)
	case 6:
		s.Inner, other.Inner = other.Inner, s.Inner
	case 7:
		s.Inner, s.Scans = inner{}, s.Scans[len(s.Scans)/2:]
	case 8:
		l.Shelves = slices.DeleteFunc(l.Shelves, func(gone *shelf) bool { return gone == s })
	case 9:
		s.Scans = append(s.Scans, []byte(name))
	case 10:
		at := random.IntN(len(l.Long) + 1)
		l.Long = slices.Replace(l.Long, at, min(at+20, len(l.Long)), random.Perm(100)...)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func decoded(document []byte) (value any) {
	if err := json.Unmarshal(document, &value); err != nil {
		panic(fmt.Sprintf("%v: %s", err, document))
	}
	return value
}

func (l *library) decoded() any { return decoded(must(json.Marshal(l))) }

func wantDocument(t *testing.T, saved []byte, want any) {
	t.Helper()
	document, torn, err := Read(saved)
	if err != nil || torn {
		t.Fatalf("torn is %t, with error %v", torn, err)
	}
	if got := decoded(document); !reflect.DeepEqual(want, got) {
		t.Fatalf("%s\nin\n%s", cmp.Diff(want, got), saved)
	}
}

func start(l *library) (*Writer, []byte) {
	w, snapshot, err := Start(l.saveTo)
	return must(w, err), snapshot
}

// Two journals take turns, and each is compacted now and then.
func TestAJournalHoldsWhatPlainJSONDoes(t *testing.T) {
	for seed := range uint64(30) {
		random, l := rand.New(rand.NewPCG(seed, 0)), new(library)
		var writers [2]*Writer
		var saved [2][]byte
		for i := range writers {
			writers[i], saved[i] = start(l)
		}
		for range 60 {
			for range 1 + random.IntN(4) {
				l.change(random)
			}
			i := random.IntN(10) / 9
			changes := must(writers[i].Changes(l.saveTo))
			if changes == nil {
				continue
			}
			saved[i] = append(saved[i], changes...)
			if random.IntN(10) == 0 {
				saved[i] = must(Compact(saved[i]))
			}
			wantDocument(t, saved[i], l.decoded())
			if missed := writers[i].Missed(); missed != nil {
				t.Fatalf("seed %d: the audit found %s", seed, missed)
			}
		}
		wantDocument(t, must(Snapshot(l.saveTo)), l.decoded())
		if diff := cmp.Diff(l.decoded(), decoded(must(Marshal(l.saveTo)))); diff != "" {
			t.Fatal(diff)
		}
	}
}

func TestAQuietValueWaitsForAnotherChange(t *testing.T) {
	l := &library{Titles: map[string]string{"a": "b"}}
	w, saved := start(l)
	l.Clock = 5
	l.titleChanges.Touch("a")
	if changes := must(w.Changes(l.saveTo)); changes != nil {
		t.Errorf("wrote %q", changes)
	}
	l.Name = "new"
	wantDocument(t, append(saved, must(w.Changes(l.saveTo))...), l.decoded())
}

func manyTitles(count int) *library {
	l := &library{Titles: make(map[string]string)}
	for i := range count {
		l.Titles[fmt.Sprint(i)] = strings.Repeat("x", 61) // 64 bytes, as a line of JSON
	}
	return l
}

func TestAnAuditSavesWhatNoTouchToldOf(t *testing.T) {
	l := manyTitles(100)
	w, saved := start(l)
	l.Titles["50"], l.Titles["new"] = "changed", "added"
	delete(l.Titles, "70")
	var missed []string
	for range 2 * 100 * 64 / auditRate { // the rest of this round, and the next
		saved = append(saved, must(w.Changes(l.saveTo))...)
		missed = append(missed, w.Missed()...)
	}
	wantDocument(t, saved, l.decoded())
	if diff := cmp.Diff([]string{"/titles/50", "/titles/70", "/titles/new"}, missed); diff != "" {
		t.Error(diff)
	}
}

func TestASaveComparesOnlyWhatWasTouchedAndAFewMore(t *testing.T) {
	l := manyTitles(10_000)
	w, _ := start(l)
	l.Titles["7"] = "changed"
	l.titleChanges.Touch("7")
	before := w.encoded
	if changes := must(w.Changes(l.saveTo)); len(changes) > 50 || w.encoded-before > 2*auditRate {
		t.Errorf("compared %d bytes, and wrote %q", w.encoded-before, changes)
	}
}

func TestTouchesDoNotPileUpForAJournalThatWasGivenUp(t *testing.T) {
	l := new(library)
	w, saved := start(l)
	l.Titles = map[string]string{"0": "kept"}
	for i := range spareTouches + 1 {
		l.titleChanges.Touch(fmt.Sprint(i))
	}
	if l.titleChanges.state != nil {
		t.Errorf("%d touches are kept", len(l.titleChanges.state.touched))
	}
	wantDocument(t, append(saved, must(w.Changes(l.saveTo))...), l.decoded())
}

func TestAnErrorEndsTheJournal(t *testing.T) {
	value := 1.0
	describe := func(at *Node) { at.Put(value) }
	w, _, _ := Start(describe)
	for _, value = range []float64{math.NaN(), 2} {
		if changes, err := w.Changes(describe); changes != nil || err == nil || !strings.Contains(err.Error(), "NaN") {
			t.Errorf("for %v: %q, %v", value, changes, err)
		}
	}
}

func TestALargeValueIsEditedAndNotWrittenAgain(t *testing.T) {
	l := &library{Long: rand.New(rand.NewPCG(1, 1)).Perm(20_000)}
	w, saved := start(l)
	l.Long = slices.Insert(l.Long[10:], 9000, 1, 2, 3)
	l.Long[15_000]++
	changes := must(w.Changes(l.saveTo))
	if wantDocument(t, append(saved, changes...), l.decoded()); len(changes) > 200 {
		t.Errorf("wrote %d bytes", len(changes))
	}
}

func FuzzDelta(f *testing.F) {
	pages := strings.Repeat(`"page":"`+strings.Repeat("/", 60)+`",`, 9)
	f.Add([]byte(pages), []byte(pages+pages))
	f.Add([]byte(pages), []byte("12:x,"+pages[7:]+"3+4;"))
	f.Add([]byte(pages), bytes.Repeat([]byte(pages), 200))
	f.Add([]byte("ab"), []byte("0+2;0+2;1:c"))
	f.Fuzz(func(t *testing.T, old, value []byte) {
		if delta := makeDelta(old, value); delta != nil {
			if got, err := applyDelta(old, delta); err != nil || !bytes.Equal(got, value) {
				t.Errorf("%q gives %q, %v", delta, got, err)
			}
		}
		if got, _ := applyDelta(old, value); len(got) > len(old)+maxGrowth*len(value) {
			t.Errorf("%d bytes have grown to %d", len(old), len(got))
		}
	})
}
