package face_test

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/face"
)

func TestEveryEventIsFlattenedUnderItsOwnName(t *testing.T) {
	declarations, _ := os.ReadFile("../../events.go")
	source, _ := os.ReadFile("event.go")
	events := regexp.MustCompile(`type (\w+) struct ?\{\s+Origin\b`).FindAllSubmatch(declarations, -1)
	if len(events) == 0 {
		t.Fatal("found no events")
	}
	for _, event := range events {
		name := string(event[1])
		found := regexp.MustCompile(`case mbms\.` + name + `:\s+e = Event\{\s*Type: "([a-z-]+)"`).FindSubmatch(source)
		if found == nil || !strings.EqualFold(strings.ReplaceAll(string(found[1]), "-", ""), name) {
			t.Errorf("%s is not flattened under its name", name)
		}
	}
}

func TestAFullDiskComesBeforeTheErrorThatWrapsIt(t *testing.T) {
	err := fmt.Errorf("%w: %w", mbms.ErrStore, &fs.PathError{Op: "write", Err: syscall.ENOSPC})
	if diff := cmp.Diff([]string{"disk-full", "store"}, face.Causes(err)); diff != "" {
		t.Error(diff)
	}
	if causes := face.Causes(nil); causes != nil {
		t.Errorf("no error has the causes %q", causes)
	}
}

func TestHeadersAreReadAsAStackHandsThemOver(t *testing.T) {
	response := face.NewResponse(206, "HTTP/1.1 206 Partial\r\ncontent-type: multipart/byteranges;\r\n\tboundary=a:b\r\nContent-Length: 7\r\n\r\n")
	want := http.Header{"Content-Type": {"multipart/byteranges; boundary=a:b"}, "Content-Length": {"7"}}
	if diff := cmp.Diff(want, response.Header); diff != "" || response.ContentLength != 7 {
		t.Errorf("length %d: %s", response.ContentLength, diff)
	}
}

func TestABodyHasItsDeclaredLength(t *testing.T) {
	owed := face.Owed(5)
	if piece := owed.Take([]byte("abc")); string(piece) != "abc" || !errors.Is(owed.End(), io.ErrUnexpectedEOF) {
		t.Errorf("took %q, and an end here gives %v", piece, owed.End())
	}
	if piece := owed.Take([]byte("defg")); string(piece) != "de" || owed.End() != nil {
		t.Errorf("took %q, and an end here gives %v", piece, owed.End())
	}
}
