package main

import (
	"io"
	"maps"
	"net/http"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/mbmstest"
)

func TestEachFileArrivesItsOwnWay(t *testing.T) {
	var out strings.Builder
	bmsc := new(mbmstest.BMSC)
	if err := run(t.Context(), &out, bmsc); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	asked := make(map[string]mbmstest.Kind)
	for _, request := range bmsc.Requests() {
		if !strings.HasPrefix(request.Connection, "127.0.0.1:") {
			t.Errorf("%s came from %q, and not over loopback", request.URL, request.Connection)
		}
		if len(request.Symbols)+len(request.Ranges) > 0 {
			asked[path.Base(request.Object.File.URI)] = request.Kind
		}
	}
	want := map[string]mbmstest.Kind{"talk.aac": mbmstest.ForSymbols, "scores.csv": mbmstest.ForSymbols, "map.png": mbmstest.ForRanges}
	if !maps.Equal(asked, want) {
		t.Errorf("repair asked for %v, want %v", asked, want)
	}
	for _, line := range []string{`clip.mp4 +Raptor .* 0  received`, `talk.aac +Raptor .* repaired`, `scores.csv +gzip .* repaired`, `All 4 files match`} {
		if !regexp.MustCompile("(?m)^" + line).MatchString(out.String()) {
			t.Errorf("no line matches %q in\n%s", line, &out)
		}
	}
}

func TestFailsUnlessAllIsWell(t *testing.T) {
	refuseReports := func(r mbmstest.Request) (*http.Response, error) {
		if r.Kind == mbmstest.ForReport {
			return mbmstest.Status(500)(r)
		}
		return r.Answer()
	}
	for want, fault := range map[string]mbmstest.Fault{
		"talk.aac did not arrive":       mbmstest.Corrupt,
		"clip.mp4 was not acknowledged": refuseReports,
	} {
		bmsc := new(mbmstest.BMSC)
		bmsc.Always("", fault)
		if err := run(t.Context(), io.Discard, bmsc); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want %q", err, want)
		}
	}
}

func TestVerifyComparesBytes(t *testing.T) {
	store := new(mbmstest.Store)
	device := mbmstest.NewDevice(mbms.Config{Store: store})
	device.Broadcast(device.Join(nil), nil, mbmstest.File{URI: site + "a", Data: []byte("received")})
	err := verify([]mbmstest.File{{URI: site + "a", Data: []byte("sent out")}}, store, nil)
	if err == nil || !strings.Contains(err.Error(), "differs") {
		t.Errorf("got error %v for a file with other bytes", err)
	}
}
