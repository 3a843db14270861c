package clienttest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/internal/journal"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/unicast"
)

// What is in testdata/v1 was written in format version 1, and is never rewritten.

var storedAt = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func copySample(t *testing.T, name string) (dir string) {
	dir = t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("../../testdata/v1/"+name)); err != nil {
		t.Fatal(err)
	}
	return dir
}

// resumed is a host that goes on from the directories of a sample.
type resumed struct {
	*host.Replay
	t    *testing.T
	dir  string
	bmsc mbmstest.BMSC
	// times has the time and the procedure of each request.
	times []string
}

// resume draws no delay and is never sampled, so a draw that is made again shows as
// another time, or as a missing report.
func resume(t *testing.T, dir string) *resumed {
	r := &resumed{t: t, dir: dir}
	var err error
	r.Replay, err = host.NewReplay(host.Config{
		FilesDir: filepath.Join(r.dir, "files"), StateDir: filepath.Join(r.dir, "state"), Transport: &r.bmsc,
		Client: mbms.Config{Random: &mbmstest.Random{Delays: make([]time.Duration, 9), Samples: []float64{99, 99, 99}, Servers: make([]int, 9)}},
		OnRequest: func(now time.Time, request *unicast.Request) {
			r.times = append(r.times, fmt.Sprint(now.Sub(storedAt), " ", request.Procedure))
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close() })
	return r
}

// serve has the servers hold files as they were broadcast on a TSI.
func (r *resumed) serve(tsi uint64, files ...mbmstest.File) *mbmstest.Instance {
	instance, err := (&mbmstest.Sender{TSI: tsi}).Send(storedAt.Add(time.Hour), files...)
	if err != nil {
		r.t.Fatal(err)
	}
	r.bmsc.Serve(instance)
	return instance
}

// finish runs the host to its end, and checks that it has the files.
func (r *resumed) finish(files ...mbmstest.File) {
	r.t.Helper()
	if err := r.Finish(r.t.Context()); err != nil {
		r.t.Fatal(err)
	}
	for _, file := range files {
		data, err := os.ReadFile(filepath.Join(r.dir, "files", "cdn.example", path.Base(file.URI)))
		if err != nil || !bytes.Equal(data, file.Data) {
			r.t.Errorf("%s is not as it was sent: %v", file.URI, err)
		}
	}
}

// wantRequests compares each request's server, and the file and symbols or the
// document that it asks for.
func (r *resumed) wantRequests(want ...string) {
	r.t.Helper()
	var got []string
	for _, request := range r.bmsc.Requests() {
		text, _, _ := strings.Cut(strings.TrimPrefix(request.URL, "http://"), "?")
		if request.Object != nil {
			text += fmt.Sprint(" ", path.Base(request.Object.File.URI), " ", request.Symbols)
		}
		got = append(got, text)
	}
	if diff := cmp.Diff(want, got); diff != "" {
		r.t.Error(diff)
	}
}

// The host had lost symbols 1 and 2 of "plain", and 8 source symbols of "coded",
// whose 5 repair symbols it had. It had been sampled at 1%, had left the session, and
// had drawn 5 minutes for its consumption report, 30 for repair and 45 for its StaR.
func TestAHostGoesOnFromDirectoriesOfVersion1(t *testing.T) {
	files := []mbmstest.File{noiseFile("whole", 300), noiseFile("plain", 500), noiseFile("coded", 2000)}
	files[2].FEC = mbmstest.FEC{Raptor: true, SymbolSize: 100, Overhead: 25}
	r := resume(t, copySample(t, "host"))
	r.serve(0, files...)
	r.finish(files...)

	want := []string{"5m0s consumption", "30m0s repair", "30m0s repair", "45m0s reception"}
	if diff := cmp.Diff(want, r.times); diff != "" {
		t.Fatal(diff)
	}
	requests := r.bmsc.Requests()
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
}

// The host had lost symbols 1 to 3 of both files. Server a had refused it, server b
// had sent symbol 1 of the first file, and the request for the rest was in flight.
func TestARepairOfVersion1GoesOnWhereItStopped(t *testing.T) {
	a, b := noiseFile("a", 500), noiseFile("b", 600)
	r := resume(t, copySample(t, "mid-repair"))
	r.serve(1, a, b)
	r.finish(a, b)
	r.wantRequests("b.example/ a [{0 2} {0 3}]", "b.example/ b [{0 1} {0 2} {0 3}]", "report.example/post")
}

// The host had lost symbols 1 to 3, had been sent to a repair broadcast on TSI 9, and
// had received its FDT instance and symbol 1 there.
func TestABroadcastRepairSessionOfVersion1GoesOn(t *testing.T) {
	file := noiseFile("a", 500)
	r := resume(t, copySample(t, "broadcast-repair"))
	packets := slices.Collect(r.serve(9, file).Objects[0].Packets())
	sessions := r.Client().Service("news").Sessions()
	i := slices.IndexFunc(sessions, (*mbms.Session).Joined)
	if i < 0 || sessions[i].Channel().TSI != 9 {
		t.Fatal("the repair session is not joined")
	}
	sessions[i].Packet(r.Now(), packets[2].Datagram())
	sessions[i].CloseSession(r.Now())
	r.finish(file)
	r.wantRequests("a.example/ a [{0 3}]", "report.example/post")
}

// The schedule has four daily occurrences, of which the third is cancelled. The host
// had missed the first and fetched its file. It was in the second, and had lost
// symbols 1 and 2 there.
func TestAScheduleOfVersion1GoesOnFromItsOccurrence(t *testing.T) {
	r := resume(t, copySample(t, "schedule"))
	sender := mbmstest.Sender{TSI: 1}
	var files []mbmstest.File
	for day := 1; day <= 4; day++ {
		file := noiseFile(fmt.Sprint("day", day), 400+100*day)
		instance, err := sender.Send(storedAt.AddDate(0, 0, day-1).Add(time.Hour), file)
		if err != nil {
			t.Fatal(err)
		}
		r.bmsc.Serve(instance)
		r.bmsc.ServeDocument(fmt.Sprint("http://fdt.example/", day), fdt.MediaType, instance.XML)
		files = append(files, file)
	}
	r.finish(files[0], files[1], files[3])
	r.wantRequests("fdt.example/2", "a.example/ day2 [{0 1} {0 2}]", "fdt.example/4", "a.example/ day4 []")
}

// The snapshot lacks symbols 1 and 2 of both files. The host then received and
// published the first, and was killed before its next snapshot.
func TestAFileThatVersion1PublishedAfterItsSnapshotIsNotFetched(t *testing.T) {
	a, packed := noiseFile("a", 500), noiseFile("packed", 700)
	packed.Gzip = true
	// The record of a publication has the file's time, which git does not keep.
	dir, published := copySample(t, "killed"), time.Unix(0, 1798108092833665583)
	if err := os.Chtimes(filepath.Join(dir, "files", "cdn.example", "a"), published, published); err != nil {
		t.Fatal(err)
	}
	r := resume(t, dir)
	r.serve(1, a, packed)
	r.finish(a, packed)
	r.wantRequests("a.example/ packed [{0 1} {0 2}]", "report.example/post")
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
			_, document, _ := bytes.Cut(stored, []byte("\n"))
			wantOpensWhole(t, stored, document)
		})
	}
}

// wantOpensWhole restores what was stored, and checks that saving it again loses nothing of
// its document.
func wantOpensWhole(t *testing.T, stored, document []byte) {
	config := mbms.Config{HostVerifies: true}
	if bytes.Contains(document, []byte(`"stored":true`)) {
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
	if diff := cmp.Diff(contents(t, document), contents(t, documentOf(t, saved)), added); diff != "" {
		t.Error(diff)
	}
}

// documentOf returns the JSON that a snapshot or a journal stands for.
func documentOf(t testing.TB, saved []byte) []byte {
	t.Helper()
	document, _, err := journal.Read(saved)
	if err != nil {
		t.Fatal(err)
	}
	return document
}

func contents(t *testing.T, document []byte) (value any) {
	if err := json.Unmarshal(document, &value); err != nil {
		t.Fatal(err)
	}
	dropUnread(value, false)
	return value
}

// dropUnread removes what version 1 wrote and never read: whether a file that is whole
// or abandoned was tallied, and the dates of a broadcast repair session's objects.
// It also removes whether a period was played, which its meter says too, and the time
// of the last call to a procedure that has no timer.
func dropUnread(value any, inRepairSession bool) {
	switch v := value.(type) {
	case []any:
		for _, item := range v {
			dropUnread(item, inRepairSession)
		}
	case map[string]any:
		if stage, _ := v["stage"].(float64); stage >= 7 {
			delete(v, "tallied")
		}
		if v["began"] != nil {
			delete(v, "played")
		}
		if procedure, ok := v["repair"].(map[string]any); ok && procedure["batches"] == nil && procedure["queue"] == nil {
			delete(procedure, "polled")
		}
		if reporter, ok := v["consumption"].(map[string]any); ok && reporter["sampled"] == nil && reporter["queue"] == nil {
			delete(reporter, "latest")
		}
		if inRepairSession {
			delete(v, "since")
			delete(v, "current")
		}
		for _, field := range v {
			dropUnread(field, v["parent"] != nil)
		}
	}
}

func (*fullStore) ReadAt(int64, []byte, int64) error { return nil }
