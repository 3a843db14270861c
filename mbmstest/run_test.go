package mbmstest_test

import (
	"bytes"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/mbmstest"
)

// The back-off is the offset plus the random time (9.3.4.3).
func ExampleDevice_timer() {
	device := mbmstest.NewDevice(mbms.Config{Random: &mbmstest.Random{Delays: []time.Duration{7 * time.Second}}})
	session := device.Join(&adpd.Description{FileRepair: &adpd.FileRepair{
		OffsetTime: 5 * time.Second, RandomTimePeriod: time.Minute, ServiceURIs: []string{"http://bmsc.example/"},
	}})
	device.Broadcast(session, mbmstest.BurstLoss(1, 0.2, 4), mbmstest.File{URI: "a.mp4", Data: mbmstest.Noise(1, 100_000)})
	ended := device.Now
	session.CloseSession(ended)
	device.Run(time.Hour)
	fmt.Println(device.BMSC.Requests()[0].Time.Sub(ended), device.Outcome("a.mp4").Status)
	// Output: 12s repaired
}

// A device reports if its draw is below the sample percentage (9.4.3).
func ExampleDevice_sampling() {
	for _, draw := range []float64{24.9, 25} {
		device := mbmstest.NewDevice(mbms.Config{Random: &mbmstest.Random{Samples: []float64{draw}}})
		session := device.Join(&adpd.Description{ReceptionReport: &adpd.ReceptionReport{
			Type: adpd.StaR, SamplePercentage: adpd.Percent(25), ServiceURIs: []string{"http://bmsc.example/"},
		}})
		session.Leave(device.Now)
		device.Finish()
		fmt.Println(draw, "sends", len(device.BMSC.Reports()))
	}
	// Output:
	// 24.9 sends 1
	// 25 sends 0
}

func TestRunUntilIncludesItsEndAndNothingLater(t *testing.T) {
	device := mbmstest.NewDevice(mbms.Config{})
	start := device.Now
	session := device.Join(&adpd.Description{ReceptionReport: &adpd.ReceptionReport{
		Type: adpd.StaR, OffsetTime: time.Minute, ServiceURIs: []string{"http://bmsc.example/"},
	}})
	session.Leave(start)
	for want, until := range []time.Time{start.Add(time.Minute - 1), start.Add(time.Minute)} {
		device.RunUntil(until)
		if len(device.BMSC.Reports()) != want || !device.Now.Equal(until) {
			t.Errorf("at %s there are %d reports, want %d at %s", device.Now, len(device.BMSC.Reports()), want, until)
		}
	}
}

func TestStoreKeepsWritesInAnyOrderAcrossPages(t *testing.T) {
	store, data := mbmstest.Store{Capacity: 300_000}, mbmstest.Noise(1, 200_000)
	for range 3 { // the later rounds fit only if the earlier gave their room back
		store.Delete("a")
		part, _ := store.Create()
		for _, at := range []int{150_000, 0, 100_000, 50_000} {
			if err := store.WriteAt(part, data[at:at+50_000], int64(at)); err != nil {
				t.Fatal(err)
			}
		}
		var file mbms.File
		file.URI = "a"
		store.Publish(part, 199_999, file)
		if got, _ := store.File("a"); !bytes.Equal(got, data[:199_999]) || store.Has(part) {
			t.Fatalf("%d bytes were published, and the part is left: %t", len(got), store.Has(part))
		}
	}
	part, _ := store.Create()
	if store.WriteAt(part, data[:100_000], 0) != nil || !errors.Is(store.WriteAt(part, data[:1], 100_000), mbmstest.ErrFull) {
		t.Error("the capacity is not 300,000 bytes")
	}
}
