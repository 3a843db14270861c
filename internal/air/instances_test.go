package air

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/internal/lct"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// fdtPacket is symbol esi of a document, in symbols of 4 bytes.
func fdtPacket(id uint32, document string, esi int) *lct.Packet {
	fti := binary.BigEndian.AppendUint64(nil, uint64(len(document))<<16)
	fti = append(fti, 0, 4, 0, 0, 1, 0)
	return &lct.Packet{HasInstance: true, Instance: id, FTI: fti, ESI: esi, Symbols: []byte(document[4*esi : min(4*esi+4, len(document))])}
}

func TestInstances(t *testing.T) {
	const a, b = "aaaaAAAAaa", "bbbbBBBBbb"
	type step struct {
		document string
		esi      int
	}
	for name, c := range map[string]struct {
		steps []step
		want  []string
	}{
		"out of order":              {[]step{{a, 2}, {a, 0}, {a, 1}}, []string{a}},
		"a repeat is not returned":  {[]step{{a, 0}, {a, 1}, {a, 2}, {a, 0}, {a, 1}, {a, 2}}, []string{a}},
		"new bytes under an old ID": {[]step{{a, 0}, {a, 1}, {a, 2}, {b, 0}, {b, 1}, {b, 2}}, []string{a, b}},
		"after part of the old":     {[]step{{a, 0}, {a, 2}, {b, 0}, {b, 1}, {b, 2}}, []string{b}},
		"after part of its repeat":  {[]step{{a, 0}, {a, 1}, {a, 2}, {a, 2}, {b, 0}, {b, 1}, {b, 2}}, []string{a, b}},
	} {
		var in assembler
		var got []string
		for _, s := range c.steps {
			if document, err := in.Add(epoch, fdtPacket(1, s.document, s.esi), 100); err != nil {
				t.Fatal(err)
			} else if document != nil {
				got = append(got, string(document))
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestUnfinishedInstancesAreBoundedByBytes(t *testing.T) {
	var in assembler
	dropped := 0
	for id := range uint32(1000) {
		in.Add(epoch, fdtPacket(id, "unfinished", 0), 100)
		dropped += in.MakeRoom(100)
	}
	// Each takes a page of 2 KiB and 1 KiB besides, so 85 fit in 256 KiB and 200 bytes.
	if dropped != 1000-85 || in.memory.Size() != 85*assembly.PageSize {
		t.Errorf("%d were given up, and the rest take %d bytes", dropped, in.memory.Size())
	}
}
