package clienttest

import (
	"bytes"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/mbmstest"
)

// 9.3.7.1: after 0003 the file is replaced, but only by a copy that is the file.
func TestAWholeCopyWaitsInAPartOfItsOwn(t *testing.T) {
	file := noiseFile("a", 100_000)
	wrong := mbmstest.Respond(200, "", bytes.Repeat([]byte("x"), len(file.Data)))
	for name, c := range map[string]struct {
		fault       mbmstest.Fault
		repairBytes int64
	}{
		"the file":      {nil, 100_000},
		"another file":  {wrong, 100},
		"one that ends": {mbmstest.Chain(mbmstest.Cut(70_000), wrong), 100},
	} {
		t.Run(name, func(t *testing.T) {
			description := procedures()
			description.FileRepair.ServiceURIs = []string{repairURL, "http://second.example/"}
			r := newRig(t, mbms.Config{Random: &mbmstest.Random{Servers: make([]int, 9)}}, description)
			r.BMSC.Script(repairURL, mbmstest.RepairError(3))
			r.BMSC.Always(repairURL, c.fault)
			r.Broadcast(r.session, func(p mbmstest.Packet) bool { return p.TOI != 0 && p.SBN == 0 && p.ESI == 1 }, file)
			r.leaveAndFinish()
			r.wantFile(file, mbms.Repaired)
			if got := r.Outcome(file.URI).RepairBytes; got != c.repairBytes || r.store.Parts() != 0 {
				t.Errorf("%d bytes were repaired, want %d, and %d parts are left", got, c.repairBytes, r.store.Parts())
			}
		})
	}
}

func TestAFetchedFileHasTheServersTypeAndIsNoMetadata(t *testing.T) {
	for _, contentType := range []string{"video/mp4", "application/mbms-associated-procedure-description+xml"} {
		r, file := newRig(t, mbms.Config{}, procedures()), mbmstest.File{URI: "a", Data: []byte("text")}
		body := "--b\r\nContent-Location: a\r\nContent-Type: " + contentType + "\r\n\r\ntext\r\n--b--"
		r.BMSC.Script(repairURL, mbmstest.Respond(200, "multipart/related; boundary=b", []byte(body)))
		if err := r.session.Service().Fetch(r.Now, file.URI); err != nil {
			t.Fatal(err)
		}
		r.Run(time.Minute)
		r.wantFile(file, mbms.Repaired)
		if got := r.Outcome(file.URI).File.ContentType; got != contentType || r.warned(nil, "") {
			t.Errorf("the type is %q, want %q; warnings: %v", got, contentType, eventsOf[mbms.Warning](r.Events))
		}
	}
}
