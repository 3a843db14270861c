package assembly

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"crypto/md5"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/lct"
	"github.com/go-mbms/mbms/repair"
)

var (
	epoch   = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	content = bytes.Repeat([]byte("a line of text\n"), 20_000)
)

func compress(format string, data []byte) []byte {
	var out bytes.Buffer
	raw, _ := flate.NewWriter(&out, flate.BestSpeed)
	w := map[string]io.WriteCloser{"gzip": gzip.NewWriter(&out), "zlib": zlib.NewWriter(&out), "raw": raw}[format]
	w.Write(data)
	w.Close()
	return out.Bytes()
}

func digest(data []byte) string {
	sum := md5.Sum(data)
	return base64.StdEncoding.EncodeToString(sum[:])
}

func TestVerify(t *testing.T) {
	zipped, size := compress("gzip", content), int64(len(content))
	for name, c := range map[string]struct {
		wire    []byte
		file    fdt.File
		decoded bool
		good    bool
	}{
		"digest of the transported bytes": {zipped, fdt.File{ContentEncoding: "gzip", ContentLength: size, MD5: digest(zipped)}, false, true},
		"digest of the decoded bytes":     {zipped, fdt.File{ContentEncoding: "gzip", ContentLength: size, MD5: digest(content)}, false, true},
		"digest of neither":               {zipped, fdt.File{ContentEncoding: "gzip", ContentLength: size, MD5: digest(nil)}, false, false},
		"decoded by the server":           {content, fdt.File{ContentEncoding: "gzip", ContentLength: size, MD5: digest(content)}, true, true},
		"padding after gzip":              {append(slices.Clone(zipped), make([]byte, 20)...), fdt.File{ContentEncoding: "gzip", ContentLength: -1}, false, true},
		"short padding after gzip":        {append(slices.Clone(zipped), 0, 0), fdt.File{ContentEncoding: "gzip", ContentLength: -1}, false, true},
		"two gzip members":                {slices.Concat(compress("gzip", content[:7]), compress("gzip", content[7:])), fdt.File{ContentEncoding: "gzip", ContentLength: size}, false, true},
		"gzip cut short":                  {zipped[:len(zipped)-3], fdt.File{ContentEncoding: "gzip", ContentLength: -1}, false, false},
		"not gzip":                        {content, fdt.File{ContentEncoding: "gzip", ContentLength: -1}, false, false},
		"deflate with its wrapper":        {compress("zlib", content), fdt.File{ContentEncoding: "deflate", ContentLength: size}, false, true},
		"deflate without":                 {compress("raw", content), fdt.File{ContentEncoding: "deflate", ContentLength: size}, false, true},
		"shorter than declared":           {zipped, fdt.File{ContentEncoding: "gzip", ContentLength: size + 1}, false, false},
	} {
		t.Run(name, func(t *testing.T) {
			w, o := &Workshop{Store: new(memory), MaxSize: 1 << 20}, new(Object)
			o.WriteAt(w, c.wire, 0)
			var verified *Verified
			var err error
			for verified == nil && err == nil {
				verified, err = o.Verify(w, &c.file, repair.Result{Size: int64(len(c.wire)), Decoded: c.decoded}, new(int64(1)))
			}
			if c.good != (err == nil) || (err != nil && !errors.Is(err, repair.ErrMismatch)) {
				t.Fatalf("got %v", err)
			}
			if got := make([]byte, size); c.good && (w.read(verified.Part, got, 0) != nil || verified.Size != size || !bytes.Equal(got, content)) {
				t.Errorf("%d bytes, and not the content", verified.Size)
			}
		})
	}
}

func TestBytesThatAreWrittenAgainAreHashedAgain(t *testing.T) {
	w, o := &Workshop{Store: new(memory)}, new(Object)
	o.ExpectDigest()
	o.WriteAt(w, []byte("hello, w0rld"), 0)
	o.WriteAt(w, []byte("o"), 8)
	file := fdt.File{ContentLength: 12, MD5: digest([]byte("hello, world"))}
	if verified, err := o.Verify(w, &file, repair.Result{Size: 12}, new(int64(100))); verified == nil {
		t.Error(err)
	}
}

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
		var in Instances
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

func TestUnfinishedInstancesAreBounded(t *testing.T) {
	var in Instances
	for id := range uint32(1000) {
		in.Add(epoch, fdtPacket(id, "unfinished", 0), 100)
	}
	if in.memory.size > maxPartial*pageSize {
		t.Errorf("they take %d bytes", in.memory.size)
	}
}

func TestBacklogDropsTheOldest(t *testing.T) {
	var b Backlog
	dropped := 0
	for i := range 5 {
		dropped += b.Add(epoch.Add(time.Duration(i)*time.Minute), uint64(i%2), []byte{byte(i)}, 4*(1+waitingCost))
	}
	// Packet 0 has made way. Packet 1 is now just too old, and packet 2 not.
	dropped += b.Expire(epoch.Add(backlogAge + 2*time.Minute))
	if even, odd := bytes.Join(b.Take(0), nil), bytes.Join(b.Take(1), nil); dropped != 2 || string(even) != "\x02\x04" || string(odd) != "\x03" || b.size != 0 {
		t.Errorf("%d dropped, leaving %v and %v", dropped, even, odd)
	}
}
