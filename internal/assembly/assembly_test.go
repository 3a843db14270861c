package assembly

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/repair"
)

var content = bytes.Repeat([]byte("a line of text\n"), 20_000)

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
			w, o := &Workspace{Store: new(Memory), MaxSize: 1 << 20}, new(Object)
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
	w, o := &Workspace{Store: new(Memory)}, new(Object)
	o.ExpectDigest()
	o.WriteAt(w, []byte("hello, w0rld"), 0)
	o.WriteAt(w, []byte("o"), 8)
	file := fdt.File{ContentLength: 12, MD5: digest([]byte("hello, world"))}
	if verified, err := o.Verify(w, &file, repair.Result{Size: 12}, new(int64(100))); verified == nil {
		t.Error(err)
	}
}
