package clienttest

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
)

// bothSides runs a check at a limit and one past it: with a small value that is
// configured, and with the default, unless that is slow and the run is short.
func bothSides(t *testing.T, small, standard int64, slow bool, check func(t *testing.T, configured, amount int64, past bool)) {
	for _, limit := range []struct{ configured, value int64 }{{small, small}, {0, standard}} {
		if limit.configured == 0 && slow && testing.Short() {
			continue
		}
		for _, amount := range []int64{limit.value, limit.value + 1} {
			t.Run(fmt.Sprint(amount), func(t *testing.T) { check(t, limit.configured, amount, amount > limit.value) })
		}
	}
}

func TestMaxDocumentSize(t *testing.T) {
	bothSides(t, 2_000, 16<<20, true, func(t *testing.T, limit, size int64, past bool) {
		r, file := newRig(t, mbms.Config{Limits: mbms.Limits{MaxDocumentSize: int(limit)}}, nil), noiseFile("a", 50)
		pad := func(document []byte) []byte {
			return append(document, bytes.Repeat([]byte(" "), int(size)-len(document))...)
		}
		instance := r.send(file)
		instance.XML = pad(instance.XML)
		r.Receive(r.session, instance.Packets())
		if _, ok := r.store.File(file.URI); ok == past || r.warned(mbms.ErrLimit, "MaxDocumentSize") != past {
			t.Errorf("FDT: published %t, events %v", ok, r.Events)
		}
		document, _ := procedures().Marshal()
		if err := r.session.Service().Metadata(r.Now, "adpd.xml", adpd.MediaType, pad(document)); names(err, mbms.ErrLimit, "") != past || (err != nil) != past {
			t.Errorf("ADPD: %v", err)
		}
	})
}

func TestMaxDepth(t *testing.T) {
	bothSides(t, 5, 64, false, func(t *testing.T, limit, depth int64, past bool) {
		r, file := newRig(t, mbms.Config{Limits: mbms.Limits{MaxDepth: int(limit)}}, nil), noiseFile("a", 50)
		instance := r.send(file)
		nest := strings.Repeat("<x>", int(depth)-1) + strings.Repeat("</x>", int(depth)-1)
		instance.XML = bytes.Replace(instance.XML, []byte("</FDT-Instance>"), []byte(nest+"</FDT-Instance>"), 1)
		r.Receive(r.session, instance.Packets())
		if _, ok := r.store.File(file.URI); ok == past || r.warned(mbms.ErrLimit, "") != past {
			t.Errorf("published %t, events %v", ok, r.Events)
		}
	})
}

func TestMaxFileSizeAsDeclared(t *testing.T) {
	bothSides(t, 1_000, 16<<30, false, func(t *testing.T, limit, size int64, past bool) {
		r := newRig(t, mbms.Config{Limits: mbms.Limits{MaxFileSize: limit}}, nil)
		fec := fdt.FEC{SymbolSize: 1400, MaxBlockLength: 8192}
		r.session.FDT(r.Now, 1, &fdt.Instance{Files: []fdt.File{
			{TOI: 1, URI: "plain", ContentLength: size, FEC: fec},
			{TOI: 2, URI: "transported", ContentEncoding: "gzip", ContentLength: 10, TransferLength: size, FEC: fec},
			{TOI: 3, URI: "decoded", ContentEncoding: "gzip", ContentLength: size, TransferLength: 10, FEC: fec},
		}})
		r.Run(0)
		for _, uri := range []string{"plain", "transported", "decoded"} {
			if done := r.Outcome(uri); names(done.Err, mbms.ErrLimit, "MaxFileSize") != past || (done.Status != "") != past {
				t.Errorf("%s: %v", uri, done)
			}
		}
	})
}

func TestMaxFileSizeAsDecoded(t *testing.T) {
	for _, size := range []int{10_000, 10_001} {
		r := newRig(t, mbms.Config{Limits: mbms.Limits{MaxFileSize: 10_000}}, nil)
		file := mbmstest.File{URI: "zeros", Data: make([]byte, size), Gzip: true}
		instance := r.send(file)
		instance.XML = bytes.Replace(instance.XML, fmt.Appendf(nil, `Content-Length="%d"`, size), nil, 1)
		if r.Receive(r.session, instance.Packets()); size == 10_000 {
			r.wantFile(file, mbms.Received)
		} else {
			r.wantFailure(file, mbms.ErrLimit, "MaxFileSize")
		}
	}
}

func TestAFileNeverGrowsPastWhatItDeclares(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	r.store.Capacity = 1 << 20
	file := mbmstest.File{URI: "bomb", Data: make([]byte, 4<<20), Gzip: true}
	instance := r.send(file)
	instance.XML = bytes.Replace(instance.XML, []byte(`Content-Length="4194304"`), []byte(`Content-Length="1000"`), 1)
	r.Receive(r.session, instance.Packets())
	r.leaveAndFinish()
	r.wantFailure(file, nil, "more than its 1000 bytes")
}

func TestMaxFiles(t *testing.T) {
	bothSides(t, 3, 100_000, true, func(t *testing.T, limit, count int64, past bool) {
		device := mbmstest.NewDevice(mbms.Config{Limits: mbms.Limits{MaxFiles: int(limit)}})
		session, instance := device.Join(nil), new(fdt.Instance)
		for toi := range uint64(count) {
			instance.Files = append(instance.Files, fdt.File{
				TOI: toi + 1, URI: fmt.Sprint(toi + 1), ContentLength: 1, FEC: fdt.FEC{SymbolSize: 1, MaxBlockLength: 1},
			})
		}
		session.FDT(device.Now, 1, instance)
		device.Run(0)
		last := fmt.Sprint(count)
		if failures := eventsOf[mbms.FileDone](device.Events); past != (len(failures) == 1) || past != names(device.Outcome(last).Err, mbms.ErrLimit, "MaxFiles") {
			t.Fatalf("failures: %v", failures)
		}
		// Once there is room, the next instance to describe the file starts it.
		session.Symbol(device.Now, 1, 0, 0)
		session.FDT(device.Now, 2, &fdt.Instance{Files: instance.Files[count-1:]})
		session.Symbol(device.Now, uint64(count), 0, 0)
		if device.Run(0); device.Outcome(last).Status != mbms.Received {
			t.Errorf("with room again: %v", device.Outcome(last))
		}
	})
}

func TestMaxBacklog(t *testing.T) {
	// Each packet counts as its length and 128 bytes, which here makes 1 KiB.
	bothSides(t, 4, 16<<10, true, func(t *testing.T, limit, packets int64, past bool) {
		r := newRig(t, mbms.Config{Limits: mbms.Limits{MaxBacklog: int(limit << 10)}}, nil)
		header := len(slices.Collect(r.send(noiseFile("probe", 1)).Objects[0].Packets())[0].Datagram()) - 1
		symbol := 1024 - 128 - header
		file := noiseFile("a", int(packets)*symbol)
		file.FEC.SymbolSize = symbol
		instance := r.send(file)
		r.Receive(r.session, instance.Objects[0].Packets())
		r.Receive(r.session, instance.FDTPackets())
		if _, ok := r.store.File(file.URI); ok == past || r.warned(mbms.ErrLimit, "MaxBacklog") != past || past != (r.session.Stats().PacketsDropped == 1) {
			t.Errorf("published %t, events %v", ok, r.Events)
		}
	})
}

func TestMaxRequestSize(t *testing.T) {
	bothSides(t, 256, 2048, false, func(t *testing.T, limit, size int64, past bool) {
		r, file := newRig(t, mbms.Config{Limits: mbms.Limits{MaxRequestSize: int(limit)}}, procedures()), noiseFile("", 1000)
		file.NoMD5 = true
		file.URI += strings.Repeat("n", int(size)-len("/fix?fileURI="+file.URI+"&SBN=0;ESI=1,3"))
		r.Broadcast(r.session, loseESIs(1, 3), file)
		r.leaveAndFinish()
		if r.wantFile(file, mbms.Repaired); past != (len(r.requests(mbmstest.ForSymbols)) == 2) {
			t.Errorf("%d requests", len(r.requests(mbmstest.ForSymbols)))
		}
	})
}

func TestMaxRedirects(t *testing.T) {
	bothSides(t, 2, 5, false, func(t *testing.T, limit, redirects int64, past bool) {
		r, file := newRig(t, mbms.Config{Limits: mbms.Limits{MaxRedirects: int(limit)}}, procedures()), noiseFile("a", 500)
		for range redirects {
			r.BMSC.Script(repairURL, mbmstest.RedirectLoop)
		}
		r.Broadcast(r.session, loseESIs(1), file)
		if r.leaveAndFinish(); past {
			r.wantFailure(file, mbms.ErrLimit, "MaxRedirects")
		} else {
			r.wantFile(file, mbms.Repaired)
		}
	})
}

func TestSilenceIsNamedInEachRequest(t *testing.T) {
	for configured, want := range map[time.Duration]time.Duration{0: 30 * time.Second, time.Second: time.Second} {
		r := newRig(t, mbms.Config{Limits: mbms.Limits{Silence: configured}}, procedures())
		r.Broadcast(r.session, loseESIs(1), noiseFile("a", 500))
		r.session.Leave(r.Now)
		if got := r.Client.Poll(r.Now.Add(10 * time.Second)).Requests[0].Silence; got != want {
			t.Errorf("silence is %s, want %s", got, want)
		}
	}
}

func TestMaxReports(t *testing.T) {
	bothSides(t, 3, 1000, true, func(t *testing.T, limit, count int64, past bool) {
		device := mbmstest.NewDevice(mbms.Config{Limits: mbms.Limits{MaxReports: int(limit)}})
		description := procedures()
		description.ReceptionReport.Type, description.ReceptionReport.ForceTimeIndependence = adpd.StaR, true
		device.Client.SetUnicast(device.Now, false)
		for range count {
			device.Join(description).Service().Close(device.Now)
		}
		device.Run(time.Hour)
		device.Client.SetUnicast(device.Now, true)
		device.Finish()
		lost := slices.DeleteFunc(eventsOf[mbms.ReceptionReported](device.Events), func(e mbms.ReceptionReported) bool { return e.Err == nil })
		if sent := len(device.BMSC.Reports()); int64(sent+len(lost)) != count || past != (len(lost) == 1) || (past && !names(lost[0].Err, mbms.ErrLimit, "")) {
			t.Errorf("%d sent, and lost %v", sent, lost)
		}
	})
}

func TestKeepFailed(t *testing.T) {
	bothSides(t, 90, 3600, false, func(t *testing.T, limit, seconds int64, past bool) {
		r := newRig(t, mbms.Config{Limits: mbms.Limits{KeepFailed: time.Duration(limit) * time.Second}}, procedures())
		file := noiseFile("a", 500)
		r.BMSC.Script(repairURL, mbmstest.Status(500))
		r.Broadcast(r.session, loseESIs(1), file)
		r.session.Leave(r.Now)
		r.Run(10*time.Second + time.Duration(seconds)*time.Second - time.Nanosecond)
		err := r.session.Retry(r.Now, r.Outcome(file.URI).File.ID)
		if r.Finish(); names(err, mbms.ErrNotFound, "") != past || r.store.Parts() != 0 {
			t.Fatalf("Retry gave %v, and %d parts are left", err, r.store.Parts())
		}
		if !past && r.Outcome(file.URI).RepairBytes != 100 {
			t.Errorf("the retry cost %d bytes, want one symbol", r.Outcome(file.URI).RepairBytes)
		}
	})
}

func TestACarouselBringsTheFilesThatMaxFilesRefused(t *testing.T) {
	r := newRig(t, mbms.Config{Limits: mbms.Limits{MaxFiles: 2}}, nil)
	files := []mbmstest.File{noiseFile("a", 100), noiseFile("b", 200), noiseFile("c", 300)}
	instance := r.Broadcast(r.session, nil, files...)
	r.wantFailure(files[2], mbms.ErrLimit, "MaxFiles")
	r.Receive(r.session, instance.Packets())
	r.wantFile(files[2], mbms.Received)
}
