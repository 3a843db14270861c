package mbmstest_test

import (
	"fmt"
	"log"
	"net/http"
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/mbmstest"
)

// One broadcast serves both ways in: a packet has its symbol IDs, and makes its
// datagram on demand.
func ExampleSender() {
	sender := mbmstest.Sender{TSI: 7}
	instance, err := sender.Send(time.Now().Add(time.Hour), mbmstest.File{
		URI: "http://example.com/clip.mp4", Data: mbmstest.Noise(1, 4000),
		FEC: mbmstest.FEC{Raptor: true, Overhead: 50},
	})
	if err != nil {
		log.Fatal(err)
	}
	loss := mbmstest.SymbolLoss(1, mbmstest.Symbol{SBN: 0, ESI: 2})
	for packet := range loss.Apply(instance.Packets()) {
		if packet.Instance != nil {
			fmt.Println("FDT instance", packet.Instance.ID)
		} else if packet.TOI != 0 {
			fmt.Println("TOI", packet.TOI, "ESI", packet.ESI, "in", len(packet.Datagram()), "bytes")
		}
	}
	// Output:
	// FDT instance 1
	// TOI 1 ESI 0 in 1040 bytes
	// TOI 1 ESI 1 in 1040 bytes
	// TOI 1 ESI 3 in 1040 bytes
	// TOI 1 ESI 4 in 1040 bytes
	// TOI 1 ESI 5 in 1040 bytes
}

// Bursts lose a fifth of the packets, and noise a quarter of the rest.
func ExampleBurstLoss() {
	var sender mbmstest.Sender
	instance, err := sender.Send(time.Now().Add(time.Hour), mbmstest.File{
		URI: "clip", Reader: mbmstest.NoiseReader(1, 500_000), FEC: mbmstest.FEC{SymbolSize: 10},
	})
	if err != nil {
		log.Fatal(err)
	}
	bursts, noise := mbmstest.BurstLoss(1, 0.2, 8), mbmstest.RandomLoss(1, 0.25)
	received := 0.0
	for range noise.Apply(bursts.Apply(instance.Packets())) {
		received++
	}
	fmt.Printf("%.1f of the packets arrive\n", received/50_000)
	// Output: 0.6 of the packets arrive
}

// A server is overloaded once, then sends too little, and then behaves.
func ExampleBMSC_Script() {
	var sender mbmstest.Sender
	instance, err := sender.Send(time.Now().Add(time.Hour), mbmstest.File{URI: "clip", Data: mbmstest.Noise(1, 8192)})
	if err != nil {
		log.Fatal(err)
	}
	var bmsc mbmstest.BMSC
	bmsc.Serve(instance)
	bmsc.Script("http://a.example", mbmstest.Overloaded(time.Minute), mbmstest.Short(1))

	client := http.Client{Transport: &bmsc}
	for range 3 {
		response, err := client.Get("http://a.example/repair?fileURI=clip&SBN=0;ESI=2,5")
		if err != nil {
			log.Fatal(err)
		}
		response.Body.Close()
	}
	for _, request := range bmsc.Requests() {
		fmt.Println(request.Symbols, request.Status, request.Length)
	}
	// Output:
	// [{0 2} {0 5}] 503 0
	// [{0 2} {0 5}] 200 1030
	// [{0 2} {0 5}] 200 2060
}

func ExampleRandom() {
	random := &mbmstest.Random{Delays: []time.Duration{3 * time.Second}, Samples: []float64{9.9, 10}}
	fmt.Println(backoff.Window{Offset: 5 * time.Second, Period: time.Minute}.Draw(random))
	fmt.Println(backoff.Sampled(random, 10), backoff.Sampled(random, 10))
	// Output:
	// 8s
	// true false
}
