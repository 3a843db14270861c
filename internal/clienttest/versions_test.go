package clienttest

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
)

// One URI is sent in each occurrence, perhaps with an earlier content. The device
// hears all, some or none of each, and may be off or without unicast.
func TestTheDeviceEndsWithTheLastVersionThatWasSent(t *testing.T) {
	count := *seeds * 4
	if testing.Short() {
		count /= 10
	}
	for seed := range uint64(count) {
		n := rand.New(rand.NewPCG(seed, 2)).IntN
		r := newRig(t, mbms.Config{}, nil)
		r.session.Service().Close(r.Now)
		description := spread(time.Minute)
		description.FileRepair.OffsetTime = time.Duration(n(2)) * 150 * time.Minute
		schedule := &announce.Schedule{Sessions: []announce.ScheduledSession{{
			Start: r.Now.Add(time.Hour), Stop: r.Now.Add(2 * time.Hour), Every: time.Duration(1+n(2)) * time.Hour, Count: 4,
			HasIndex: true, FDTInstanceURI: "http://fdt.example/",
		}}}
		r.Client.Add(r.Now, announce.Service{ID: "news", ADPD: description, Schedule: schedule})
		r.Sender.Complete = n(2) == 0

		file := noiseFile("a", 500)
		file.NoMD5 = n(2) == 0
		for o := range schedule.Occurrences(r.Now) {
			r.Client.SetUnicast(r.Now, n(3) > 0)
			if at := o.Start.Add(2 * time.Second); n(4) == 0 {
				r.Restart(at.Sub(r.Now))
			} else {
				r.RunUntil(at)
			}
			file.Data = mbmstest.Noise(uint64(n(3)), 500)
			instance, _ := r.Sender.Send(o.Stop, file)
			r.BMSC.Serve(instance)
			r.BMSC.ServeDocument(o.FDTInstanceURI, "application/fdt+xml", instance.XML)
			if n(2) == 0 {
				session, _ := r.Client.Service("news").Join(r.Now, announce.Channel{TSI: uint64(n(2)), HasTSI: true})
				r.Sender.TSI = session.Channel().TSI
				r.Receive(session, loseESIs([]int{1, 3}[:n(3)]...).Apply(r.Sender.Describe(o.Stop, instance.Objects...).Packets()))
				if n(2) == 0 {
					session.Leave(r.Now)
				}
			}
		}
		r.Client.SetUnicast(r.Now, true)
		r.Finish()
		if got, _ := r.store.File(file.URI); !bytes.Equal(got, file.Data) {
			t.Fatalf("seed %d, NoMD5 %t, ends with another version:\n%s", seed, file.NoMD5, timeline(r.Events))
		}
	}
}

func timeline(events []mbms.Event) (text []byte) {
	for _, event := range events {
		text = fmt.Appendln(text, event.From().Time.Format(time.TimeOnly), event)
	}
	return text
}

func TestEntityTagsTellMissedVersionsApart(t *testing.T) {
	r, file := newRig(t, mbms.Config{}, nil), noiseFile("a", 500)
	schedule := new(announce.Schedule)
	for i := range 2 {
		file.NoMD5, file.ETag = true, fmt.Sprint("v", i)
		url, start := fmt.Sprint("http://fdt.example/", i), r.Now.Add(time.Duration(i)*time.Hour)
		r.BMSC.ServeDocument(url, "application/fdt+xml", r.send(file).XML)
		schedule.Sessions = append(schedule.Sessions, announce.ScheduledSession{Start: start, Stop: start.Add(time.Minute), FDTInstanceURI: url})
	}
	r.session.Service().Update(r.Now, announce.Service{ADPD: procedures(), Schedule: schedule})
	r.restart(2 * time.Hour)
	if r.Finish(); r.Outcome(file.URI).File.ETag != "v1" {
		t.Errorf("it ends with another version:\n%s", timeline(r.Events))
	}
}

func TestAnUnwantedBroadcastDoesNotEndAFetch(t *testing.T) {
	r, file := newRig(t, mbms.Config{Want: func(string, fdt.File) bool { return false }}, procedures()), noiseFile("a", 500)
	r.session.Service().Fetch(r.Now, file.URI)
	file.Gzip = true
	r.Broadcast(r.session, nil, file)
	r.Finish()
	r.wantFile(file, mbms.Repaired)
}
