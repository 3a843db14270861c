package journal

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// history is a snapshot and its records, with the document as of each.
type history struct {
	pieces    [][]byte
	documents []any
}

func newHistory(seed uint64, records int) (h history) {
	random, l := rand.New(rand.NewPCG(seed, 1)), new(library)
	w, snapshot := start(l)
	for piece := snapshot; len(h.pieces) <= records; piece = must(w.Changes(l.saveTo)) {
		if piece != nil {
			h.pieces, h.documents = append(h.pieces, piece), append(h.documents, l.decoded())
		}
		l.change(random)
	}
	return h
}

func wantTorn(t *testing.T, saved []byte, want any) {
	t.Helper()
	document, torn, err := Read(saved)
	if err != nil || !torn || !reflect.DeepEqual(want, decoded(document)) {
		t.Fatalf("torn is %t, with error %v and %s, for %q", torn, err, document, saved)
	}
	if _, err := Compact(saved); err == nil {
		t.Fatalf("compacting hid the torn end of %q", saved)
	}
}

func wantError(t *testing.T, saved []byte, cause string) {
	t.Helper()
	if _, _, err := Read(saved); err == nil || !strings.Contains(err.Error(), cause) {
		t.Fatalf("got %v, want %q named, for %q", err, cause, saved)
	}
}

func TestAJournalThatIsCutAtAnyByteOpensToItsLastWholeRecord(t *testing.T) {
	h := newHistory(1, 12)
	for i, piece := range h.pieces {
		whole := slices.Concat(h.pieces[:i]...)
		for length := 1; length < len(piece); length++ {
			cut := slices.Concat(whole, piece[:length])
			if i == 0 {
				wantError(t, cut, "")
				continue
			}
			wantTorn(t, cut, h.documents[i-1])
			// A file may have its new size, and not yet its new bytes.
			wantTorn(t, append(cut, make([]byte, len(piece)-length)...), h.documents[i-1])
		}
		wantDocument(t, slices.Concat(whole, piece), h.documents[i])
	}
}

func TestDamageAtAnyByteIsAnErrorUnlessItIsInTheLastRecord(t *testing.T) {
	h := newHistory(2, 12)
	good, last := slices.Concat(h.pieces...), len(h.pieces)-1
	for at := range good {
		for _, value := range []byte{good[at] ^ 1, 0, '\n', recordMark[0]} {
			damaged := slices.Clone(good)
			damaged[at] = value
			switch {
			case value == good[at]:
			case at < len(good)-len(h.pieces[last]):
				wantError(t, damaged, "")
			default:
				wantTorn(t, damaged, h.documents[last-1])
			}
		}
	}
}

func TestARecordOutOfItsPlaceIsAnError(t *testing.T) {
	p, other := newHistory(3, 3).pieces, newHistory(4, 3).pieces
	wantError(t, slices.Concat(p[0], p[2]), "change 1 does not follow")
	wantError(t, slices.Concat(p[0], p[1], p[1]), "change 2 does not follow")
	wantError(t, slices.Concat(p[0], p[1], other[2]), "change 2 does not follow")
	wantError(t, slices.Concat(must(Snapshot(new(library).saveTo)), p[1]), "checksum")
}

// The checksums here are from zlib's crc32.
func TestTheFormatIsAsItIsDescribed(t *testing.T) {
	snapshot := "mbms snapshot 2 0bef4a6b\n59 text 0000abcd\n" + "/ {\"a\":{\"b\":1}}\n/a/list/#10 10\n/a/list/#9 9\n/a/c%2Fd \"xyz\"\n"
	record := "\x1edac96730 48 text 0000abcd\n" + "/a/list/#9\n/a/list/#11 11\n/a/c%2Fd ~0+2;1:-3+2;\n"
	wantDocument(t, []byte(snapshot), decoded([]byte(`{"a":{"b":1,"list":[9,10],"c/d":"xyz"}}`)))
	wantDocument(t, []byte(snapshot+record), decoded([]byte(`{"a":{"b":1,"list":[10,11],"c/d":"x-z"}}`)))
	wantDocument(t, []byte("mbms snapshot 1 4c2f32b8\n[1]"), decoded([]byte("[1]")))
}

// sealAll puts good checksums on any lines, with a record for each mark.
func sealAll(lines []byte) []byte {
	bodies, link := bytes.Split(lines, []byte(recordMark)), "first"
	saved := frame{body{bodies[0], plain}, link}.snapshot()
	for _, data := range bodies[1:] {
		var record []byte
		record, link = frame{body{data, plain}, link}.record()
		saved = append(saved, record...)
	}
	return saved
}

func TestLinesThatMakeNoSenseAreRefused(t *testing.T) {
	for lines, cause := range map[string]string{
		"a 1\n": "not a path",
		strings.Repeat("/a", maxDepth+1) + " 1\n": "not a path",
		"/a 1\n\x1e/a ~0+2;\n":                    `"/a": an edit does not fit`,
		"/a ~9:x\n":                               "an edit does not fit",
		"/a 1\n/a/b 2\n":                          "cannot unmarshal number",
		"/%zz 1\n":                                "invalid URL escape",
	} {
		wantError(t, sealAll([]byte(lines)), cause)
	}
}

func TestALargeRecordIsCompressedAndAsSafeAsAnother(t *testing.T) {
	l := new(library)
	w, snapshot := start(l)
	empty := l.decoded()
	l.Titles = manyTitles(10_000).Titles
	l.titleChanges.TouchAll()
	large := must(w.Changes(l.saveTo))
	l.Name = "later"
	later := must(w.Changes(l.saveTo))
	if len(large) > 10_000*10 {
		t.Errorf("it has %d bytes", len(large))
	}
	wantDocument(t, must(Compact(slices.Concat(snapshot, large, later))), l.decoded())
	wantTorn(t, slices.Concat(snapshot, large[:len(large)-1]), empty)
	wantError(t, slices.Concat(snapshot, large[:len(large)-1], later), "change 1 is damaged")
}

func TestRecordsThatOverlapAreNotAllChecked(t *testing.T) {
	header := []byte(recordMark + "00000000 1000000 text 00000000\n")
	wantError(t, append(newHistory(1, 0).pieces[0], bytes.Repeat(header, 100_000)...), "change 1 is damaged")
}

// FuzzRead takes its input as it is, and also behind good checksums.
func FuzzRead(f *testing.F) {
	for seed := range uint64(4) {
		h := newHistory(seed, 30)
		var bodies [][]byte
		for _, b := range must(open(slices.Concat(h.pieces...))).bodies {
			bodies = append(bodies, b.data)
		}
		f.Add(bytes.Join(bodies, []byte(recordMark)))
		f.Add(slices.Concat(h.pieces[:5]...))
	}
	f.Add(must(Snapshot(manyTitles(200).saveTo)))
	f.Fuzz(func(t *testing.T, input []byte) {
		for _, saved := range [][]byte{input, sealAll(input)} {
			document, torn, err := Read(saved)
			if err != nil || torn || !json.Valid(document) {
				continue
			}
			again, _, err := Read(must(Compact(saved)))
			if err != nil || !bytes.Equal(again, document) {
				t.Errorf("compacting changed %s to %s, %v", document, again, err)
			}
		}
	})
}
