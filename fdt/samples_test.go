package fdt_test

import (
	"crypto/md5"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/sharedtest"
)

func read(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestAnotherSendersInstanceWithNoNamespaceAndNoFEC(t *testing.T) {
	instance := parse(t, read(t, sharedtest.Path(t, "samples/fdt-no-fec.xml")))
	same(t, "instance", instance, &fdt.Instance{Expires: time.Date(2006, 7, 5, 21, 52, 55, 0, time.UTC), Files: []fdt.File{
		{TOI: 1, URI: "file://www.example.com/files/file1.txt", ContentType: "text/plain", ContentLength: 40594},
		{TOI: 2, URI: "file:///files/file2.txt", ContentType: "text/plain", ContentLength: 32506},
		{TOI: 3, URI: "files/file3.doc", ContentLength: -1},
	}})
}

func TestAnotherSendersInstanceInTheNamespaceOfFLUTE2(t *testing.T) {
	instance := parse(t, read(t, sharedtest.Path(t, "samples/fdt-rfc6726.xml")))
	same(t, "instance", instance, &fdt.Instance{Expires: time.Date(2036, 2, 7, 6, 28, 15, 0, time.UTC), Files: []fdt.File{
		{TOI: 196655, URI: "sls", ContentType: "multipart/related", ContentLength: 2902},
	}})
}

// The instance fits one packet, which was captured ten seconds before it expired.
func TestAnotherSendersInstanceInUnixTime(t *testing.T) {
	capture, captured := read(t, sharedtest.Path(t, "samples/hello.pcapng")), time.Unix(1710770492, 0)
	instance, err := fdt.Parse(captured, []byte(regexp.MustCompile(`(?s)<FDT-Instance.*</FDT-Instance>`).FindString(capture)))
	if err != nil {
		t.Fatal(err)
	}
	same(t, "expiry", instance.Expires, captured.Add(10*time.Second))
	same(t, "cache expiry", instance.Files[0].Cache.Expires, captured.Add(time.Minute))
	digest, _ := instance.Files[0].Digest()
	same(t, "digest", digest, md5.Sum([]byte("Hello World!\n")))
}

// objects.tsv records how rt-libflute and GPAC really cut each file.
func TestLayoutsAndDigestsAreThoseOfRecordedSenders(t *testing.T) {
	for _, capture := range []string{"gpac-mabr", "libflute-gzip", "libflute-many", "libflute-small"} {
		folder := sharedtest.Path(t, "captures/"+capture)
		objects, instance := read(t, folder, "objects.tsv"), parse(t, read(t, folder, "fdt-1.xml"))
		if len(instance.Files) == 0 || instance.Refused != nil {
			t.Fatalf("%s: %d files, and refused %v", capture, len(instance.Files), instance.Refused)
		}
		for _, file := range instance.Files {
			_, row, found := strings.Cut(objects, fmt.Sprintf("\t%d\t%s\t", file.TOI, file.URI))
			if !found {
				t.Fatalf("%s did not send %+v", capture, file)
			}
			columns, layout := strings.Split(row, "\t"), layoutOf(t, file)
			var blocks []string
			for sbn := range layout.Blocks() {
				blocks = append(blocks, fmt.Sprint(layout.BlockLength(sbn)))
			}
			same(t, file.URI,
				fmt.Sprintf("%d %d %d %s", file.ContentLength, layout.Size(), layout.SymbolSize(), strings.Join(blocks, ",")),
				strings.Join(slices.Concat(columns[1:3], columns[4:6]), " "))
			digest, _ := file.Digest()
			same(t, "the digest of "+file.URI, digest, md5.Sum([]byte(read(t, folder, columns[0]))))
		}
	}
}
