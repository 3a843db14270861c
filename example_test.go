package mbms_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
)

// This is the whole of a host's loop, on a simulated clock and network.
func Example() {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

	// The network: a sender that loses two symbols, and a server that has them.
	var bmsc mbmstest.BMSC
	broadcast, _ := new(mbmstest.Sender).Send(now.Add(time.Minute), mbmstest.File{URI: "news.mp4", Data: make([]byte, 9000), NoMD5: true})
	bmsc.Serve(broadcast)
	loss := mbmstest.SymbolLoss(1, mbmstest.Symbol{ESI: 2}, mbmstest.Symbol{ESI: 3})

	// The device.
	client := mbms.NewClient(mbms.Config{Store: new(mbmstest.Store)})
	service, _ := client.Add(now, announce.Service{ADPD: &adpd.Description{
		FileRepair: &adpd.FileRepair{RandomTimePeriod: time.Minute, ServiceURIs: []string{"http://bmsc.example/repair"}},
	}})
	session, _ := service.Join(now, announce.Channel{})
	for packet := range loss.Apply(broadcast.Packets()) {
		session.Packet(now, packet.Datagram())
	}
	for !now.IsZero() {
		out := client.Poll(now)
		for _, event := range out.Events {
			if done, ok := event.(mbms.FileDone); ok {
				fmt.Println(done)
			}
		}
		for _, request := range out.Requests {
			fmt.Println(request.Method, request.URL)
			for piece := range request.Answer(bmsc.RoundTrip(request.HTTP(context.Background()))) {
				client.Deliver(now, piece)
			}
		}
		if len(out.Requests) == 0 {
			now = out.Next // a real host sleeps until then, or until the next packet
		}
	}
	// Output:
	// GET http://bmsc.example/repair?fileURI=news.mp4&SBN=0;ESI=2-3
	// "news.mp4" repaired
}

// A host with its own FLUTE receiver gives the numbers of the symbols that it holds.
func Example_eventsOnly() {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	description, err := adpd.Parse([]byte(`<associatedProcedureDescription>
		<postFileRepair offsetTime="5" randomTimePeriod="0"><serviceURI>http://bmsc.example/repair</serviceURI></postFileRepair>
	</associatedProcedureDescription>`))
	if err != nil {
		log.Fatal(err)
	}
	client := mbms.NewClient(mbms.Config{})
	service, _ := client.Add(now, announce.Service{ADPD: description})
	session, _ := service.Join(now, announce.Channel{TSI: 7})

	session.FDT(now, 1, &fdt.Instance{Expires: now.Add(time.Hour), Files: []fdt.File{
		{TOI: 1, URI: "map.bin", ContentLength: 4000, FEC: fdt.FEC{SymbolSize: 1000, MaxBlockLength: 64}},
	}})
	for _, esi := range []int{0, 1, 3} {
		session.Symbol(now, 1, 0, esi)
	}
	session.CloseObject(now, 1)

	next := client.Poll(now).Next
	request := client.Poll(next).Requests[0]
	fmt.Println(next.Sub(now), request.Method, request.URL)
	// Output: 5s GET http://bmsc.example/repair?fileURI=map.bin&SBN=0;ESI=2
}

func ExampleJournal() {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	client := mbms.NewClient(mbms.Config{})
	journal, file, err := client.StartJournal() // A host writes this atomically.
	if err != nil {
		log.Fatal(err)
	}
	for _, id := range []string{"urn:example:news", "urn:example:maps"} {
		client.Add(now, announce.Service{ID: id})
		changes, err := journal.Changes()
		if err != nil {
			log.Fatal(err)
		}
		file = append(file, changes...) // A host appends this, and syncs it.
	}
	if file, err = mbms.Compact(file); err != nil { // A host does this once the file has grown.
		log.Fatal(err)
	}

	if client, err = mbms.Restore(mbms.Config{}, file); err != nil {
		log.Fatal(err)
	}
	fmt.Println(len(client.Services()), "services")
	// Output: 2 services
}

func ExampleRestore() {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	client := mbms.NewClient(mbms.Config{})
	client.Add(now, announce.Service{ID: "urn:example:news"})
	snapshot, err := client.Save()
	if err != nil {
		log.Fatal(err)
	}

	if client, err = mbms.Restore(mbms.Config{}, snapshot); err != nil {
		log.Fatal(err)
	}
	fmt.Println(client.Services()[0].ID(), client.Time())
	// Output: urn:example:news 2030-01-01 00:00:00 +0000 UTC
}
