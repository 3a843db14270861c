package clienttest

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/disk"
	"github.com/go-mbms/mbms/mbmstest"
)

var sampleDir = flag.String("sample", "", "write a host's directories into this new directory")

func TestJournalsOfVersion2OpenWhole(t *testing.T) {
	paths, err := filepath.Glob("../../testdata/v2/*/*.journal")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no samples: %v", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			stored, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			document, err := os.ReadFile(path[:len(path)-len("journal")] + "json")
			if err != nil {
				t.Fatal(err)
			}
			wantOpensWhole(t, stored, document)
		})
	}
}

func killedFiles() (whole, unfinished []mbmstest.File) {
	for i := range 20 {
		whole = append(whole, noiseFile(fmt.Sprint("whole", i), 1+i))
	}
	return whole, []mbmstest.File{noiseFile("first", 500), noiseFile("second", 700)}
}

// The snapshot is compressed, and has the whole files. The changes after it have the
// others, which lack symbols 1 and 2, and the end of the session.
func TestAHostGoesOnFromDirectoriesOfVersion2(t *testing.T) {
	whole, unfinished := killedFiles()
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("../../testdata/v2/killed")); err != nil {
		t.Fatal(err)
	}
	r := resume(t, dir)
	r.serve(1, unfinished...)
	r.finish(append(whole, unfinished...)...)
	r.wantRequests("repair.example/fix first [{0 1} {0 2}]", "repair.example/fix second [{0 1} {0 2}]", "report.example/post")
	if diff := cmp.Diff([]string{"10s repair", "10s repair", "10s reception"}, r.times); diff != "" {
		t.Error(diff)
	}
	if count := bytes.Count(r.bmsc.Reports()[0].Body, []byte("http://cdn.example/")); count != len(whole)+len(unfinished) {
		t.Errorf("%d files are acknowledged", count)
	}
}

// TestWriteSample writes what the test above reads. testdata/v2/README.md says when to run it.
func TestWriteSample(t *testing.T) {
	if *sampleDir == "" {
		t.Skip("it needs -sample")
	}
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	must(os.Mkdir(*sampleDir, 0o777))
	sender := &mbmstest.Sender{TSI: 1}
	// run ends with no last save, as if the process were killed.
	run := func(files []mbmstest.File, loss mbmstest.Loss, leave bool) {
		device, err := disk.Open(mbms.Config{}, filepath.Join(*sampleDir, "files"), filepath.Join(*sampleDir, "state"))
		must(err)
		save := func() {
			device.Client.Poll(storedAt)
			must(device.Publish(false))
			device.Published(storedAt)
			device.Client.Poll(storedAt)
			if write := device.Capture(false); write != nil {
				must(write())
			}
		}
		service := device.Client.Service("news")
		if service == nil {
			service, err = device.Client.Add(storedAt, announce.Service{ID: "news", ADPD: procedures()})
			must(err)
		}
		session, err := service.Join(storedAt, announce.Channel{TSI: 1, Stop: storedAt.Add(time.Hour)})
		must(err)
		instance, err := sender.Send(storedAt.Add(time.Hour), files...)
		must(err)
		for packet := range loss.Apply(instance.Packets()) {
			save()
			session.Packet(storedAt, packet.Datagram())
		}
		if leave {
			session.Leave(storedAt)
		}
		save()
		must(device.Close())
	}
	whole, unfinished := killedFiles()
	run(whole, nil, false)
	run(unfinished, loseESIs(1, 2), true)
}
