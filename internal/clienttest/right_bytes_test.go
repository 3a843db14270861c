package clienttest

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
)

// The files here have no digest, so nothing but the air's own rules keeps their bytes right.

// undigested is one version of a file of five symbols, with no digest. All have one length.
func undigested(name string, n uint64) mbmstest.File {
	return mbmstest.File{URI: "http://cdn.example/" + name, Data: mbmstest.Noise(n, 500), NoMD5: true, FEC: mbmstest.FEC{SymbolSize: 100}}
}

func withDigest(file mbmstest.File) mbmstest.File {
	file.NoMD5 = false
	return file
}

func onTOI(toi uint64, file mbmstest.File) mbmstest.File {
	file.TOI = toi
	return file
}

// sendFor is send, for an instance with another lifetime.
func (r *rig) sendFor(lifetime time.Duration, files ...mbmstest.File) *mbmstest.Instance {
	r.t.Helper()
	instance, err := r.Sender.Send(r.Now.Add(lifetime), files...)
	if err != nil {
		r.t.Fatal(err)
	}
	r.BMSC.Serve(instance)
	return instance
}

func (r *rig) hear(packets iter.Seq[mbmstest.Packet]) { r.Receive(r.session, packets) }

func (r *rig) hearClose() { r.hear(slices.Values([]mbmstest.Packet{r.Sender.Close()})) }

// restartSender makes instance IDs and TOIs count from 1 again.
func (r *rig) restartSender() { r.Sender = new(mbmstest.Sender) }

// rejoin leaves the session for a second, and joins its channel again.
func (r *rig) rejoin() {
	r.t.Helper()
	service, channel := r.session.Service(), r.session.Channel()
	r.session.Leave(r.Now)
	r.Run(time.Second)
	var err error
	if r.session, err = service.Join(r.Now, channel); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) wantBytes(file mbmstest.File) {
	r.t.Helper()
	if data, _ := r.store.File(file.URI); !bytes.Equal(data, file.Data) {
		r.t.Fatalf("%s has %d bytes, which are not those that were sent last:\n%s", file.URI, len(data), timeline(r.Events))
	}
}

// wantAsked compares the symbols of each repair request. A whole file is "[]".
func (r *rig) wantAsked(want ...string) {
	r.t.Helper()
	var got []string
	for _, request := range r.BMSC.Requests() {
		if request.To(repairURL) {
			got = append(got, fmt.Sprint(request.Symbols))
		}
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("asked for %q, want %q:\n%s", got, want, timeline(r.Events))
	}
}

func TestAWaitingPacketGoesOnlyToTheObjectThatItWasSentFor(t *testing.T) {
	for name, strayPackets := range map[string]func(r *rig, old mbmstest.File){
		"they came just after their instance had expired": func(r *rig, old mbmstest.File) {
			first := r.sendFor(10*time.Second, old)
			r.hear(first.FDTPackets())
			r.Run(11 * time.Second)
			r.hear(first.Objects[0].Packets())
		},
		"their instance arrived expired": func(r *rig, old mbmstest.File) {
			first := r.sendFor(-time.Second, old)
			r.hear(first.Objects[0].Packets())
			r.hear(first.FDTPackets())
		},
		"their instance was lost, and has had time to expire": func(r *rig, old mbmstest.File) {
			r.hear(r.send(onTOI(9, undigested("other", 3))).Packets())
			r.hear(r.sendFor(10*time.Second, old).Objects[0].Packets())
			r.Run(20 * time.Second)
		},
		"the sender has closed": func(r *rig, old mbmstest.File) {
			r.hear(r.send(old).Objects[0].Packets())
			r.hearClose()
			r.restartSender()
		},
		"the sender has restarted": func(r *rig, old mbmstest.File) {
			r.hear(r.send(onTOI(9, undigested("other", 3))).Packets())
			r.hear(r.send(old).Objects[0].Packets())
			r.restartSender()
		},
		"the device has left": func(r *rig, old mbmstest.File) {
			r.hear(r.send(old).Objects[0].Packets())
			r.rejoin()
		},
	} {
		t.Run(name, func(t *testing.T) {
			r, next := newRig(t, mbms.Config{}, nil), onTOI(1, undigested("next", 2))
			strayPackets(r, onTOI(1, undigested("old", 1)))
			r.hear(r.send(next).Packets())
			r.wantBytes(next)
		})
	}
}

func TestLatePacketsCountIfTheirObjectIsDescribedAgain(t *testing.T) {
	r, file := newRig(t, mbms.Config{}, nil), edition(1)
	first := r.sendFor(10*time.Second, file)
	r.hear(first.FDTPackets())
	r.Run(30 * time.Second)
	r.hear(first.Objects[0].Packets())
	r.hear(r.Sender.Describe(r.Now.Add(time.Hour), first.Objects...).FDTPackets())
	r.wantFile(file, mbms.Received)
}

func TestSymbolsOnAReusedTOIDoNotMix(t *testing.T) {
	for name, reuse := range map[string]func(r *rig){
		"after its expiry": func(r *rig) { r.Run(time.Minute) },
		"after the A flag": func(r *rig) { r.hearClose(); r.restartSender() },
		"after a restart":  func(r *rig) { r.Run(time.Second); r.restartSender() },
	} {
		t.Run(name, func(t *testing.T) {
			r, next := newRig(t, mbms.Config{}, nil), onTOI(1, undigested("a", 2))
			r.hear(loseESIs(0).Apply(r.sendFor(30*time.Second, onTOI(1, undigested("a", 1))).Packets()))
			reuse(r)
			r.hear(r.sendFor(30*time.Second, next).Packets())
			r.wantBytes(next)
		})
	}
}

func TestPacketsAfterTheAFlagWaitForTheNextRunsFDT(t *testing.T) {
	r, next := newRig(t, mbms.Config{}, nil), undigested("a", 2)
	r.hear(loseESIs(0).Apply(r.send(undigested("a", 1)).Packets()))
	r.hearClose()
	r.restartSender()
	instance := r.send(next)
	r.hear(instance.Objects[0].Packets())
	if _, published := r.store.File(next.URI); published {
		t.Fatal("a symbol of the next run has completed a file of the last")
	}
	r.hear(instance.FDTPackets())
	r.wantBytes(next)
}

// shortStore has lost the ends of its parts, or the parts themselves.
type shortStore struct {
	mbmstest.Store
	// length is how much is left of each part until it is next written, if it is positive.
	length int64
	// gone makes the next write fail, as if its part had been removed.
	gone bool
}

func (s *shortStore) ReadAt(part int64, p []byte, offset int64) error {
	if s.length > 0 && offset+int64(len(p)) > s.length {
		return io.EOF
	}
	return s.Store.ReadAt(part, p, offset)
}

func (s *shortStore) WriteAt(part int64, p []byte, offset int64) error {
	if s.gone {
		s.gone = false
		return fs.ErrNotExist
	}
	s.length = 0
	return s.Store.WriteAt(part, p, offset)
}

func newShortRig(t *testing.T) (*rig, *shortStore) {
	store := new(shortStore)
	device := mbmstest.NewDevice(mbms.Config{Store: store})
	return &rig{device, t, &store.Store, device.Join(procedures())}, store
}

func TestTheSymbolsThatAShortPartHasLostAreRepaired(t *testing.T) {
	r, store := newShortRig(t)
	file := undigested("a", 1)
	r.Broadcast(r.session, loseESIs(0), file)
	store.length = 350 // Symbols 1 and 2 are whole, and 3 is not.
	r.restart(0)
	r.leaveAndFinish()
	r.wantAsked("[{0 0} {0 3} {0 4}]")
	r.wantFile(file, mbms.Repaired)
}

func TestAFileWhosePartHasGoneIsRepaired(t *testing.T) {
	r, store := newShortRig(t)
	file := undigested("a", 1)
	instance := r.Broadcast(r.session, loseESIs(2, 3, 4), file)
	store.gone = true
	r.hear(loseESIs(0, 1).Apply(instance.Packets()))
	r.leaveAndFinish()
	r.wantAsked("[{0 0} {0 1} {0 2}]")
	r.wantFile(file, mbms.Repaired)
}

func TestALaterEntryMayLeaveOutWhatAnEarlierOneSaid(t *testing.T) {
	r, file := newRig(t, mbms.Config{}, nil), undigested("page", 1)
	file.Gzip = true
	first := r.Broadcast(r.session, loseESIs(1), file)
	bare := &fdt.Instance{Expires: r.Now.Add(time.Hour), Files: []fdt.File{{TOI: 1, URI: file.URI, ContentLength: -1}}}
	if err := r.session.FDT(r.Now, 2, bare); err != nil {
		t.Fatal(err)
	}
	r.hear(loseESIs(0, 2, 3, 4, 5).Apply(first.Objects[0].Packets()))
	r.wantFile(file, mbms.Received)
}

// interleave feeds the first packet of each of so many instances, and then the second.
func interleave(r *rig, instances int) {
	var halves [2][]mbmstest.Packet
	for i := range instances {
		instance := r.send(undigested(fmt.Sprint(i), 1))
		instance.XML = append(instance.XML, bytes.Repeat([]byte(" "), 2000-len(instance.XML))...)
		for packet := range instance.FDTPackets() {
			halves[packet.ESI] = append(halves[packet.ESI], packet)
		}
	}
	r.hear(slices.Values(slices.Concat(halves[0], halves[1])))
}

func TestInterleavedInstancesAreBoundedByBytes(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	interleave(r, 300)
	if started := len(eventsOf[mbms.FileStarted](r.Events)); started != 300 || r.warned(nil, "") {
		t.Errorf("%d of 300 files have started:\n%s", started, eventsOf[mbms.Warning](r.Events))
	}

	r = newRig(t, mbms.Config{Limits: mbms.Limits{MaxDocumentSize: 2000}}, nil)
	interleave(r, 300)
	if !r.warned(mbms.ErrLimit, "too many FDT instances") {
		t.Error("no warning names the limit")
	}
}

func TestAnFDTUnderAnotherFECSchemeNamesIt(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	for packet := range r.send(undigested("a", 1)).FDTPackets() {
		datagram := packet.Datagram()
		datagram[3] = 6 // The codepoint is the FEC Encoding ID (RFC 3926 5.1), and 6 is RaptorQ.
		r.session.Packet(r.Now, datagram)
	}
	r.Run(0)
	if !r.warned(mbms.ErrDropped, "FEC encoding 6") {
		t.Errorf("the scheme is not named:\n%s", timeline(r.Events))
	}
}
