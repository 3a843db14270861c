package clienttest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/unicast"
)

// What is in testdata/v1 was written in format version 1, and is never rewritten.

var storedAt = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// storedBroadcast is what the host of testdata/v1/host was receiving.
func storedBroadcast(t *testing.T) ([]mbmstest.File, *mbmstest.Instance) {
	files := []mbmstest.File{noiseFile("whole", 300), noiseFile("plain", 500), noiseFile("coded", 2000)}
	files[2].FEC = mbmstest.FEC{Raptor: true, SymbolSize: 100, Overhead: 25}
	instance, err := new(mbmstest.Sender).Send(storedAt.Add(time.Hour), files...)
	if err != nil {
		t.Fatal(err)
	}
	return files, instance
}

// That host had lost symbols 1 and 2 of "plain", and 8 source symbols of "coded",
// whose 5 repair symbols it had. It had been sampled at 1%, had left the session, and
// had drawn 5 minutes for its consumption report, 30 for repair and 45 for its StaR.
func TestAHostGoesOnFromDirectoriesOfVersion1(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("../../testdata/v1/host")); err != nil {
		t.Fatal(err)
	}
	files, instance := storedBroadcast(t)
	var bmsc mbmstest.BMSC
	bmsc.Serve(instance)
	var sent []string
	replay, err := host.NewReplay(host.Config{
		FilesDir: filepath.Join(dir, "files"), StateDir: filepath.Join(dir, "state"), Transport: &bmsc,
		// Any draw that is made again shows, as another time or as no report.
		Client: mbms.Config{Random: &mbmstest.Random{Delays: make([]time.Duration, 9), Samples: []float64{99, 99, 99}}},
		OnRequest: func(now time.Time, request *unicast.Request) {
			sent = append(sent, fmt.Sprint(now.Sub(storedAt), " ", request.Procedure))
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer replay.Close()
	if err := replay.Finish(t.Context()); err != nil {
		t.Fatal(err)
	}

	want := []string{"5m0s consumption", "30m0s repair", "30m0s repair", "45m0s reception"}
	if diff := cmp.Diff(want, sent); diff != "" {
		t.Fatal(diff)
	}
	requests := bmsc.Requests()
	if plain, coded := requests[1].Symbols, requests[2].Symbols; fmt.Sprint(plain) != "[{0 1} {0 2}]" || len(coded) < 3 || len(coded) > 4 {
		t.Errorf("asked for %v and %v", plain, coded)
	}
	if !requests[0].To("http://b.example") {
		t.Errorf("the stop went to %s, and not to the server that had the start", requests[0].URL)
	}
	outcomes := regexp.MustCompile(`(?s)"true"[^>]*>[^<]*/whole<.*"false"[^>]*>[^<]*/plain<.*"false"[^>]*>[^<]*/coded<`)
	if !outcomes.Match(requests[3].Body) {
		t.Errorf("the report is:\n%s", requests[3].Body)
	}
	for _, file := range files {
		data, err := os.ReadFile(filepath.Join(dir, "files", "cdn.example", filepath.Base(file.URI)))
		if err != nil || !bytes.Equal(data, file.Data) {
			t.Errorf("%s is not as it was sent: %v", file.URI, err)
		}
	}
}

// fullStore has every part that a snapshot names.
type fullStore struct{ mbmstest.Store }

func (*fullStore) Has(int64) bool { return true }

// The samples were picked from the states of the other tests, so that between them
// they have every field that those reach.
func TestSnapshotsOfVersion1OpenWhole(t *testing.T) {
	samples, err := os.ReadFile("../../testdata/v1/snapshots.txt")
	if err != nil {
		t.Fatal(err)
	}
	for i, stored := range bytes.Split(bytes.TrimSpace(samples), []byte("\n\n")) {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			config := mbms.Config{HostVerifies: true}
			if bytes.Contains(stored, []byte(`"stored":true`)) {
				config.Store = new(fullStore)
			}
			client, err := mbms.Restore(config, stored)
			if err != nil {
				t.Fatal(err)
			}
			saved, _ := client.Save()
			// A later release may add fields.
			added := cmp.FilterPath(func(p cmp.Path) bool {
				_, isField := p.Last().(cmp.MapIndex)
				before, _ := p.Last().Values()
				return isField && !before.IsValid()
			}, cmp.Ignore())
			if diff := cmp.Diff(contents(t, stored), contents(t, saved), added); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func contents(t *testing.T, snapshot []byte) (value any) {
	_, body, _ := bytes.Cut(snapshot, []byte("\n"))
	if err := json.Unmarshal(body, &value); err != nil {
		t.Fatal(err)
	}
	return value
}
