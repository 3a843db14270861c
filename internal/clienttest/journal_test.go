package clienttest

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
)

// keptJournal is what a host keeps of a journal.
type keptJournal struct {
	t       testing.TB
	journal *mbms.Journal
	// pieces has the snapshot, and then each change.
	pieces [][]byte
}

func keepJournal(t testing.TB, client *mbms.Client) *keptJournal {
	journal, snapshot, err := client.StartJournal()
	if err != nil {
		t.Fatal(err)
	}
	return &keptJournal{t, journal, [][]byte{snapshot}}
}

func (k *keptJournal) save() (changes []byte) {
	changes, err := k.journal.Changes()
	if err != nil {
		k.t.Fatal(err)
	}
	if changes != nil {
		k.pieces = append(k.pieces, changes)
	}
	return changes
}

func manyFiles(count, size int) (files []mbmstest.File) {
	for i := range count {
		files = append(files, mbmstest.File{
			URI: fmt.Sprintf("http://cdn.example/live/%06d.m4s", i), ContentType: "video/mp4",
			Data: mbmstest.Noise(uint64(i), size), FEC: mbmstest.FEC{SymbolSize: 100},
		})
	}
	return files
}

// repairCost is what it takes to repair and report files, with a save for each request.
type repairCost struct {
	written, allocations uint64
	took                 time.Duration
}

// costOfRepair has the files end together, or else a millisecond apart, each with a
// back-off of its own.
func costOfRepair(t testing.TB, count int, together bool) (cost repairCost) {
	description := procedures()
	description.FileRepair.OffsetTime = time.Minute
	description.ReceptionReport.Type = adpd.StaRAll
	r := newRig(t, mbms.Config{}, description)
	instance := r.Broadcast(r.session, loseESIs(1), manyFiles(count, 300)...)
	for i := 0; !together && i < count; i++ {
		r.Run(time.Millisecond)
		r.session.CloseObject(r.Now, instance.Objects[i].File.TOI)
	}
	k := keepJournal(t, r.Client)
	r.BMSC.Observe = func(mbmstest.Request) { cost.written += uint64(len(k.save())) }

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	began := time.Now()
	r.leaveAndFinish()
	if _, err := mbms.Compact(slices.Concat(k.pieces...)); err != nil {
		t.Fatal(err)
	}
	cost.took = time.Since(began)
	runtime.ReadMemStats(&after)
	cost.allocations = after.Mallocs - before.Mallocs
	if repaired := r.session.Stats().FilesRepaired; repaired != int64(count) || len(k.pieces) < count || r.warned(nil, "") {
		t.Fatalf("%d files were repaired, with %d saves, and %v", repaired, len(k.pieces), eventsOf[mbms.Warning](r.Events))
	}
	return cost
}

// Allocations stand in for processor time, which BenchmarkJournal measures.
func TestSavingRepairsCostsInProportionToTheFiles(t *testing.T) {
	for _, together := range []bool{true, false} {
		few, many := costOfRepair(t, 60, together), costOfRepair(t, 600, together)
		if many.written > 11*few.written || many.allocations > 11*few.allocations {
			t.Errorf("together is %t: 60 files took %+v, and 600 took %+v", together, few, many)
		}
	}
}

func BenchmarkJournal(b *testing.B) {
	for name, together := range map[string]bool{"together": true, "apart": false} {
		b.Run(name, func(b *testing.B) {
			var few, many repairCost
			var fewTook, manyTook time.Duration
			for b.Loop() {
				few, many = costOfRepair(b, 1000, together), costOfRepair(b, 10_000, together)
				fewTook += few.took
				manyTook += many.took
			}
			b.ReportMetric(float64(manyTook)/float64(fewTook), "time-ratio")
			b.ReportMetric(float64(many.written)/float64(few.written), "bytes-ratio")
			b.ReportMetric(float64(many.written)/10_000, "B/file")
		})
	}
}

// The FDT instances are all in force, so the session still knows every file, and so does
// the catalog. The acknowledgement lists them once more.
func TestAFinishedFileTakesAtMost150Bytes(t *testing.T) {
	const count = 500
	description := procedures()
	description.ReceptionReport.OffsetTime = time.Hour
	r := newRig(t, mbms.Config{}, description)
	for _, file := range manyFiles(count, 300) {
		r.Broadcast(r.session, nil, file)
		r.Run(2*time.Second + time.Duration(r.Now.UnixNano()*31%999_983)) // real times have every digit
	}
	snapshot, err := r.Client.Save()
	listed := bytes.Count(documentOf(t, snapshot), []byte("000001.m4s"))
	if err != nil || listed < 3 || len(snapshot) > 150*count {
		t.Errorf("%d bytes, with a file named %d times; %v", len(snapshot), listed, err)
	}
	t.Log(len(snapshot)/count, "bytes for each file")
}

func TestTimeAndACarouselsRepeatsAreNoChange(t *testing.T) {
	description := procedures()
	description.FileRepair.OffsetTime = 30 * time.Minute
	description.ReceptionReport.Type = adpd.StaRAll
	description.ConsumptionReport = &adpd.ConsumptionReport{ServiceURIs: []string{reportURL}}
	r := newRig(t, mbms.Config{Want: func(_ string, file fdt.File) bool { return file.TOI != 4 }}, description)
	r.session.Service().Consume(r.Now, consumption.Broadcast)
	files := manyFiles(4, 500)
	files[0].CloseObject, files[1].CloseObject = true, true
	loss := func(p mbmstest.Packet) bool { return (p.TOI == 2 || p.TOI == 3) && p.ESI == 1 }
	instance := r.Broadcast(r.session, loss, files...)
	r.Run(time.Minute)

	k := keepJournal(t, r.Client)
	for range 20 {
		r.Receive(r.session, mbmstest.Loss(loss).Apply(instance.Packets()))
		k.save()
		r.Run(time.Minute)
		k.save()
	}
	if len(k.pieces) > 1 || len(r.session.Progress()) != 2 {
		t.Errorf("with %d files in progress, these were written: %q", len(r.session.Progress()), k.pieces[1:])
	}
}

// Each save follows a second at 20 Mbit/s. The whole set of symbols takes 128 kB.
func TestTheSymbolsOfALargeFileAreSavedAsTheyCome(t *testing.T) {
	const symbolSize, blockLength, symbols, eachSecond = 1400, 8192, 94 * 8192, 1786
	device := mbmstest.NewDevice(mbms.Config{})
	session := device.Join(procedures())
	file := fdt.File{TOI: 1, URI: "http://cdn.example/large", ContentLength: symbols * symbolSize}
	file.FEC = fdt.FEC{SymbolSize: symbolSize, MaxBlockLength: blockLength}
	if err := session.FDT(device.Now, 1, &fdt.Instance{Files: []fdt.File{file}}); err != nil {
		t.Fatal(err)
	}
	k, largest := keepJournal(t, device.Client), 0
	for i := range symbols {
		if i%23 != 0 {
			session.Symbol(device.Now, 1, i/blockLength, i%blockLength)
		}
		if i%eachSecond == 0 && (i < 10*eachSecond || i > symbols-20*eachSecond) {
			largest = max(largest, len(k.save()))
		} else if i%(100*eachSecond) == 0 || i == symbols-20*eachSecond {
			k.save()
		}
	}
	k.save()
	restored, err := mbms.Restore(mbms.Config{}, slices.Concat(k.pieces...))
	if err != nil || largest > 4096 {
		t.Fatalf("a second took %d bytes; %v", largest, err)
	}
	session = restored.Services()[0].Sessions()[0]
	for i := range symbols {
		if session.Wants(1, i/blockLength, i%blockLength) != (i%23 == 0) {
			t.Fatalf("symbol %d is not as it was", i)
		}
	}
	t.Log(largest, "bytes for a second")
}

func TestADescriptionIsNotSavedAgainWithEachChange(t *testing.T) {
	r := newRig(t, mbms.Config{}, procedures())
	service := r.session.Service()
	allocations := func() float64 {
		k := keepJournal(t, r.Client)
		k.save() // The audit has its turn.
		return testing.AllocsPerRun(10, func() { k.save() })
	}
	before := allocations()
	description := service.Description()
	description.Schedule = new(announce.Schedule)
	for _, file := range manyFiles(1000, 0) {
		start := r.Now.Add(time.Hour)
		description.Schedule.Files = append(description.Schedule.Files, announce.ScheduledFile{
			URI: file.URI, Windows: []announce.Window{{Start: start, End: start.Add(time.Minute)}},
		})
	}
	if err := service.Update(r.Now, description); err != nil {
		t.Fatal(err)
	}
	if after := allocations(); after > before+100 {
		t.Errorf("a save took %.0f allocations, and with a long schedule %.0f", before, after)
	}
}

// A file is received before each save, and the acknowledgement of them all has yet to go.
func TestAJournalThatLosesItsEndStillReportsOrSaysSo(t *testing.T) {
	description := procedures()
	description.ReceptionReport.OffsetTime = time.Hour
	r, files := newRig(t, mbms.Config{}, description), manyFiles(6, 300)
	k := keepJournal(t, r.Client)
	for _, file := range files {
		r.Broadcast(r.session, nil, file)
		k.save()
	}
	// acknowledged returns how many of the files a device reports after a restart.
	acknowledged := func(saved []byte) (count int, warned bool, err error) {
		config := mbms.Config{Store: new(mbmstest.Store)}
		after := &rig{Device: mbmstest.NewDevice(config)}
		if after.Client, err = mbms.Restore(config, saved); err != nil {
			return 0, false, err
		}
		after.Run(3 * time.Hour)
		for _, report := range after.BMSC.Reports() {
			count += bytes.Count(report.Body, []byte(".m4s<"))
		}
		return count, after.warned(mbms.ErrSnapshot, "reports"), nil
	}

	for i, piece := range k.pieces {
		before := slices.Concat(k.pieces[:i]...)
		if count, warned, err := acknowledged(slices.Concat(before, piece)); count != i || warned || err != nil {
			t.Errorf("after change %d: %d files, warned is %t, %v", i, count, warned, err)
		}
		flipped := slices.Clone(piece)
		flipped[len(piece)/2] ^= 1
		for _, end := range [][]byte{piece[:1], piece[:len(piece)-1], flipped} {
			count, warned, err := acknowledged(slices.Concat(before, end))
			if (i == 0 && !errors.Is(err, mbms.ErrSnapshot)) || (i > 0 && (count != i-1 || !warned)) {
				t.Errorf("with change %d torn: %d files, warned is %t, %v", i, count, warned, err)
			}
		}
		if later := slices.Concat(k.pieces[i+1:]...); len(later) > 0 {
			damaged := slices.Concat(before, flipped, later)
			_, _, err := acknowledged(damaged)
			_, compactErr := mbms.Compact(damaged)
			if !names(err, mbms.ErrSnapshot, "damaged") || !names(compactErr, mbms.ErrSnapshot, "damaged") {
				t.Errorf("with change %d damaged: %v, and %v", i, err, compactErr)
			}
		}
	}
}
