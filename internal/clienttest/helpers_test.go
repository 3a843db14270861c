package clienttest

import (
	"bytes"
	"errors"
	"flag"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/mbmstest"
)

var seeds = flag.Int("seeds", 150, "how many seeds the random tests try")

const (
	repairURL = "http://repair.example/fix"
	reportURL = "http://report.example/post"
)

// procedures asks for repair exactly 10 s after a transmission ends, and for a RAck.
func procedures() *adpd.Description {
	return &adpd.Description{
		FileRepair:      &adpd.FileRepair{OffsetTime: 10 * time.Second, ServiceURIs: []string{repairURL}},
		ReceptionReport: &adpd.ReceptionReport{OffsetTime: 20 * time.Second, ServiceURIs: []string{reportURL}},
	}
}

// rig is a device with a store, in one session.
type rig struct {
	*mbmstest.Device
	t       testing.TB
	store   *mbmstest.Store
	session *mbms.Session
}

func newRig(t testing.TB, config mbms.Config, description *adpd.Description) *rig {
	store := new(mbmstest.Store)
	config.Store = store
	device := mbmstest.NewDevice(config)
	return &rig{device, t, store, device.Join(description)}
}

func noiseFile(name string, size int) mbmstest.File {
	return mbmstest.File{URI: "http://cdn.example/" + name, Data: mbmstest.Noise(uint64(size), size), FEC: mbmstest.FEC{SymbolSize: 100}}
}

// loseESIs loses these symbols of every file's every block.
func loseESIs(esis ...int) mbmstest.Loss {
	return func(p mbmstest.Packet) bool { return p.TOI != 0 && slices.Contains(esis, p.ESI) }
}

// send describes files for an hour, serves them, and feeds no packet.
func (r *rig) send(files ...mbmstest.File) *mbmstest.Instance {
	r.t.Helper()
	instance, err := r.Sender.Send(r.Now.Add(time.Hour), files...)
	if err != nil {
		r.t.Fatal(err)
	}
	r.BMSC.Serve(instance)
	return instance
}

func (r *rig) leaveAndFinish() {
	r.session.Leave(r.Now)
	r.Finish()
}

func (r *rig) restart(off time.Duration) {
	r.t.Helper()
	if err := r.Restart(off); err != nil {
		r.t.Fatal(err)
	}
	r.session = r.Client.Services()[0].Sessions()[0]
}

func (r *rig) wantFile(file mbmstest.File, status mbms.Status) {
	r.t.Helper()
	if done := r.Outcome(file.URI); done.Status != status {
		r.t.Fatalf("%s is %q (%v), want %s", file.URI, done.Status, done.Err, status)
	}
	if data, ok := r.store.File(file.URI); !ok || !bytes.Equal(data, file.Data) {
		r.t.Fatalf("%s: published is %t, with %d bytes that are not the file's", file.URI, ok, len(data))
	}
}

func (r *rig) wantFailure(file mbmstest.File, cause error, text string) {
	r.t.Helper()
	if done := r.Outcome(file.URI); done.Status != mbms.Failed || !names(done.Err, cause, text) {
		r.t.Fatalf("%s is %q (%v), want it to fail with %v, naming %s", file.URI, done.Status, done.Err, cause, text)
	}
	if _, ok := r.store.File(file.URI); ok {
		r.t.Fatalf("%s failed, and yet was published", file.URI)
	}
}

func (r *rig) warned(cause error, text string) bool {
	return slices.ContainsFunc(eventsOf[mbms.Warning](r.Events), func(w mbms.Warning) bool { return names(w.Err, cause, text) })
}

func (r *rig) requests(kind mbmstest.Kind) []mbmstest.Request {
	return slices.DeleteFunc(r.BMSC.Requests(), func(request mbmstest.Request) bool { return request.Kind != kind })
}

// names takes a nil cause for any.
func names(err, cause error, text string) bool {
	return err != nil && (cause == nil || errors.Is(err, cause)) && strings.Contains(err.Error(), text)
}

func eventsOf[E mbms.Event](events []mbms.Event) (found []E) {
	for _, event := range events {
		if e, ok := event.(E); ok {
			found = append(found, e)
		}
	}
	return found
}

func repairOnly() *adpd.Description { return &adpd.Description{FileRepair: procedures().FileRepair} }

// ntpEpoch is the NTP time of 1970, in seconds.
const ntpEpoch = 2_208_988_800
