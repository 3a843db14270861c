package clienttest

import (
	"bytes"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
)

func TestPacketsInAnyOrderAndTwiceGiveTheFile(t *testing.T) {
	codes := map[string]mbmstest.FEC{
		"No-Code":    {SymbolSize: 100, BlockLength: 30},
		"packed":     {SymbolSize: 100, BlockLength: 30, SymbolsPerPacket: 4},
		"Raptor":     {Raptor: true, SymbolSize: 100, BlockLength: 30, Overhead: 50},
		"sub-blocks": {Raptor: true, SymbolSize: 96, BlockLength: 30, SubBlocks: 5, Overhead: 50, SymbolsPerPacket: 2},
	}
	for name, fec := range codes {
		for _, gzip := range []bool{false, true} {
			t.Run(fmt.Sprint(name, " gzip ", gzip), func(t *testing.T) {
				r, file := newRig(t, mbms.Config{}, procedures()), noiseFile("a", 9_950)
				file.FEC, file.Gzip = fec, gzip
				packets := slices.Collect(r.send(file).Packets())
				packets = append(packets, packets...)
				rand.New(rand.NewPCG(1, 2)).Shuffle(len(packets), func(i, j int) { packets[i], packets[j] = packets[j], packets[i] })
				r.Receive(r.session, slices.Values(packets))
				r.wantFile(file, mbms.Received)
				if done := eventsOf[mbms.FileDone](r.Events); len(done) != 1 || !done[0].DigestChecked || done[0].Size != 9_950 || r.store.Parts() != 0 {
					t.Errorf("outcomes %+v, with %d parts left", done, r.store.Parts())
				}
			})
		}
	}
}

func TestRaptorRepairSymbolsAreReleasedWithTheirBlock(t *testing.T) {
	r, file := newRig(t, mbms.Config{}, procedures()), noiseFile("a", 6_000)
	file.FEC = mbmstest.FEC{Raptor: true, SymbolSize: 100, BlockLength: 30, Overhead: 60}
	r.Broadcast(r.session, func(p mbmstest.Packet) bool { return p.TOI != 0 && (p.SBN == 1 || p.ESI < 4) }, file)
	if r.store.Parts() != 1 {
		t.Errorf("%d parts, want the file's alone", r.store.Parts())
	}
	r.leaveAndFinish()
	r.wantFile(file, mbms.Repaired)
	if asked := r.requests(mbmstest.ForSymbols)[0].Symbols; len(asked) != 30 || asked[0].SBN != 1 {
		t.Errorf("asked for %v, want block 1 alone", asked)
	}
}

func TestAnEmptyFileIsCompleteAtOnce(t *testing.T) {
	r, file := newRig(t, mbms.Config{}, nil), noiseFile("empty", 0)
	r.Receive(r.session, r.send(file).FDTPackets())
	r.wantFile(file, mbms.Received)
}

func TestTheEventSaysWhetherThereWasADigest(t *testing.T) {
	r, file := newRig(t, mbms.Config{}, nil), noiseFile("a", 500)
	file.NoMD5 = true
	r.Broadcast(r.session, nil, file)
	if r.wantFile(file, mbms.Received); r.Outcome(file.URI).DigestChecked {
		t.Error("a digest was checked that the FDT did not give")
	}
}

func feedCorrupt(r *rig, instance *mbmstest.Instance) {
	for packet := range instance.Packets() {
		datagram := packet.Datagram()
		if packet.TOI != 0 && packet.ESI == 2 {
			datagram[len(datagram)-1]++
		}
		r.session.Packet(r.Now, datagram)
	}
	r.Run(0)
}

func TestAFileWithAWrongDigestIsNeverPublished(t *testing.T) {
	file := noiseFile("a", 500)
	t.Run("with no repair it fails, and says why", func(t *testing.T) {
		r := newRig(t, mbms.Config{}, nil)
		feedCorrupt(r, r.send(file))
		r.leaveAndFinish()
		r.wantFailure(file, repair.ErrMismatch, "MD5")
	})
	t.Run("the carousel's next turn mends it", func(t *testing.T) {
		r := newRig(t, mbms.Config{}, procedures())
		instance := r.send(file)
		feedCorrupt(r, instance)
		r.Receive(r.session, instance.Packets())
		r.wantFile(file, mbms.Received)
	})
	t.Run("repair fetches it whole", func(t *testing.T) {
		r := newRig(t, mbms.Config{}, procedures())
		feedCorrupt(r, r.send(file))
		r.leaveAndFinish()
		if r.wantFile(file, mbms.Repaired); r.requests(mbmstest.ForSymbols)[0].Symbols != nil {
			t.Error("symbols were asked for")
		}
	})
}

func TestAFileEntryWithABadValueIsRefusedAlone(t *testing.T) {
	r, bad, good := newRig(t, mbms.Config{}, procedures()), noiseFile("bad", 123), noiseFile("good", 500)
	instance := r.send(bad, good)
	instance.XML = bytes.Replace(instance.XML, []byte(`Content-Length="123"`), []byte(`Content-Length="many"`), 1)
	r.Receive(r.session, instance.Packets())
	r.wantFailure(bad, nil, `Content-Length="many"`)
	r.wantFile(good, mbms.Received)
}

func TestABadFDTLeavesTheEarlierOneInForce(t *testing.T) {
	r, file := newRig(t, mbms.Config{}, nil), noiseFile("a", 500)
	first := r.send(file)
	r.Receive(r.session, first.FDTPackets())
	second := r.send(noiseFile("a", 600))
	second.XML = regexp.MustCompile(`Expires="\d+"`).ReplaceAll(second.XML, []byte(`Expires="soon"`))
	r.Receive(r.session, second.FDTPackets())
	r.Receive(r.session, first.Objects[0].Packets())
	if r.wantFile(file, mbms.Received); !r.warned(nil, `Expires="soon"`) {
		t.Errorf("no warning names the value: %v", r.Events)
	}
}

// 7.2.9: an instance that has expired interprets no packet.
func TestPacketsAfterExpiryWaitForANewInstance(t *testing.T) {
	r, file := newRig(t, mbms.Config{}, nil), noiseFile("a", 500)
	instance := r.Broadcast(r.session, loseESIs(4), file)
	r.Run(time.Hour)
	r.Receive(r.session, instance.Objects[0].Packets())
	r.wantFailure(file, repair.ErrNotOffered, "incomplete")
	r.Receive(r.session, r.Sender.Describe(r.Now.Add(time.Hour), instance.Objects...).FDTPackets())
	r.wantFile(file, mbms.Received)
}

func TestAnExpiredInstanceIsUsedOnlyOnRequest(t *testing.T) {
	for _, ignore := range []bool{false, true} {
		r, file := newRig(t, mbms.Config{IgnoreExpiry: ignore}, nil), noiseFile("a", 500)
		instance := r.send(file)
		r.Run(2 * time.Hour)
		r.Receive(r.session, instance.Packets())
		if _, published := r.store.File(file.URI); published != ignore || r.warned(fdt.ErrExpired, "1h0m0s") == ignore {
			t.Errorf("with IgnoreExpiry %t: published %t, events %v", ignore, published, r.Events)
		}
	}
}

func TestAnUnchangedFDTIsNotParsedAgain(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	var files []mbmstest.File
	for i := range 200 {
		files = append(files, noiseFile(fmt.Sprint(i), 10))
	}
	var datagrams [][]byte
	for packet := range r.send(files...).FDTPackets() {
		datagrams = append(datagrams, packet.Datagram())
	}
	turn := func() {
		for _, datagram := range datagrams {
			r.session.Packet(r.Now, datagram)
		}
	}
	// Parsing takes at least one allocation for each file.
	if allocations := testing.AllocsPerRun(5, turn); allocations >= 50 || len(r.session.Progress()) != 200 {
		t.Errorf("a repeat took %v allocations, and %d files are known", allocations, len(r.session.Progress()))
	}
}

func TestDroppedPacketsAreCountedAndWarnedOfOnceAMinute(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	stranger := (&mbmstest.Sender{TSI: 9}).Close().Datagram()
	for range 90 {
		r.session.Packet(r.Now, []byte{0x10})
		r.session.Packet(r.Now, stranger)
		r.Run(time.Second)
	}
	if dropped, warnings := r.session.Stats().PacketsDropped, eventsOf[mbms.Warning](r.Events); dropped != 180 || len(warnings) != 4 ||
		!r.warned(mbms.ErrDropped, "header") || !r.warned(mbms.ErrDropped, "TSI") {
		t.Errorf("%d dropped, with warnings %v", dropped, warnings)
	}
}

func TestTheZeroChannelTakesTheFirstTSI(t *testing.T) {
	r, file := newRig(t, mbms.Config{}, nil), noiseFile("a", 500)
	r.session, _ = r.session.Service().Join(r.Now, announce.Channel{})
	r.Sender.TSI = 77
	r.Broadcast(r.session, nil, file)
	if r.wantFile(file, mbms.Received); r.session.Channel().TSI != 77 {
		t.Errorf("the TSI is %d", r.session.Channel().TSI)
	}
}

func TestEachWayInRefusesTheOther(t *testing.T) {
	if r := newRig(t, mbms.Config{}, nil); !names(r.session.Symbol(r.Now, 1, 0, 0), nil, "Store") {
		t.Error("a Client with a Store took a symbol's ID")
	}
	device := mbmstest.NewDevice(mbms.Config{})
	device.Join(nil).Packet(device.Now, device.Sender.Close().Datagram())
	if device.Run(0); len(device.Events) != 1 || !strings.Contains(device.Events[0].String(), "Config.Store") {
		t.Errorf("a datagram without a Store gave %v", device.Events)
	}
}

func TestSymbolIDsMayComeBeforeTheirFDT(t *testing.T) {
	device := mbmstest.NewDevice(mbms.Config{})
	session, file := device.Join(nil), noiseFile("a", 500)
	instance, _ := device.Sender.Send(device.Now.Add(time.Hour), file)
	device.Receive(session, instance.Objects[0].Packets())
	device.Receive(session, instance.FDTPackets())
	if done := device.Outcome(file.URI); done.Status != mbms.Received || done.AirBytes != 500 {
		t.Errorf("outcome %+v", done)
	}
}

func TestWantsTellsAHostWhatToKeep(t *testing.T) {
	device := mbmstest.NewDevice(mbms.Config{Want: func(_ string, file fdt.File) bool { return file.TOI != 2 }})
	session := device.Join(nil)
	device.Broadcast(session, loseESIs(3), noiseFile("damaged", 500), noiseFile("unwanted", 500), noiseFile("whole", 200))
	got := []bool{session.Wants(1, 0, 3), session.Wants(1, 0, 2), session.Wants(1, 0, 5), session.Wants(2, 0, 3), session.Wants(3, 0, 0), session.Wants(4, 0, 0)}
	if want := []bool{true, false, false, false, false, true}; !slices.Equal(got, want) {
		t.Errorf("missing, held, outside, unwanted, finished and undescribed: %v, want %v", got, want)
	}
}

func TestStatsCountSymbolsBytesRequestsAndFailures(t *testing.T) {
	description := procedures()
	description.FileRepair.ServiceURIs = append(description.FileRepair.ServiceURIs, "http://other.example/fix")
	r := newRig(t, mbms.Config{}, description)
	r.BMSC.Script("", mbmstest.Status(500))
	r.Broadcast(r.session, loseESIs(3, 9), noiseFile("damaged", 950), noiseFile("short", 250))
	r.leaveAndFinish()
	want := mbms.Stats{SymbolsReceived: 8 + 3, SymbolsLost: 2, BytesRepaired: 150, Requests: 2, Failures: 1, FilesReceived: 1, FilesRepaired: 1}
	if got := r.session.Stats(); got != want {
		t.Errorf("stats %+v, want %+v", got, want)
	}
}

func TestAPollDoesAFewMiBAndAsksToBeCalledAgain(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	large := mbmstest.File{URI: "large", Data: make([]byte, 20<<20), Gzip: true}
	small := noiseFile("small", 100)
	for packet := range r.send(large, small).Packets() {
		r.session.Packet(r.Now, packet.Datagram())
	}
	var order []string
	polls := 0
	for again := true; again; polls++ {
		out := r.Client.Poll(r.Now)
		for _, done := range eventsOf[mbms.FileDone](out.Events) {
			order = append(order, done.File.URI)
		}
		again = out.Next.Equal(r.Now)
	}
	if polls < 5 || !slices.Equal(order, []string{small.URI, large.URI}) {
		t.Errorf("%d polls finished %q, want at least 5, and the small file first", polls, order)
	}
}

func TestAnOlderVersionNeverReplacesANewerOne(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	older := mbmstest.File{URI: "news", Data: make([]byte, 10<<20), Gzip: true}
	newer := mbmstest.File{URI: "news", Data: []byte("short")}
	for _, file := range []mbmstest.File{older, newer} {
		for packet := range r.send(file).Packets() {
			r.session.Packet(r.Now, packet.Datagram())
		}
	}
	r.Run(0)
	if data, _ := r.store.File("news"); string(data) != "short" || r.store.Parts() != 0 {
		t.Errorf("%d bytes are published, and %d parts left", len(data), r.store.Parts())
	}
}

func TestAFullDiskFailsOneFileAndSparesTheOthers(t *testing.T) {
	r, large, small := newRig(t, mbms.Config{}, procedures()), noiseFile("large", 5_000), noiseFile("small", 500)
	r.store.Capacity = 2_000
	r.Broadcast(r.session, nil, large, small)
	r.wantFailure(large, mbms.ErrStore, mbmstest.ErrFull.Error())
	r.wantFile(small, mbms.Received)

	r.session.Leave(r.Now)
	for _, capacity := range []int64{2_000, 0} {
		r.wantFailure(large, mbmstest.ErrFull, "")
		r.store.Capacity = capacity
		if err := r.session.Retry(r.Now, r.Outcome(large.URI).File.ID); err != nil {
			t.Fatal(err)
		}
		r.Run(time.Minute)
	}
	r.wantFile(large, mbms.Repaired)
}

func TestTheLogHasNoIdentity(t *testing.T) {
	var log bytes.Buffer
	r := newRig(t, mbms.Config{
		ClientID: "client-\x01-secret", DeviceID: "490154203237518", MSISDN: "+15550100",
		Logger: slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug})),
	}, procedures())
	service := r.session.Service()
	service.Update(r.Now, announce.Service{ID: "news", ADPD: procedures(), UnicastURIs: []string{"http://join.example/"}})
	r.BMSC.Always("http://join.example", mbmstest.Respond(403, "text/plain", []byte("15550100 on 490154203237518 is barred")))
	service.Register(r.Now)
	r.Broadcast(r.session, loseESIs(1), noiseFile("a", 500))
	r.leaveAndFinish()
	for _, want := range []string{"time=2030-01-01T00:00:10", "server=" + repairURL, "status=repaired", "level=WARN", "is barred", "service=news"} {
		if !strings.Contains(log.String(), want) {
			t.Errorf("the log lacks %q", want)
		}
	}
	if leak := regexp.MustCompile("secret|490154203237518|15550100").FindString(log.String()); leak != "" {
		t.Errorf("the log has %s:\n%s", leak, &log)
	}
}
