package mobile_test

import (
	"fmt"
	"log"
	"net/http/httptest"
	"os"
	"time"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/mobile"
)

// outcomes is a Listener that passes on what becomes of each file.
type outcomes chan *mobile.Event

func (o outcomes) OnEvent(event *mobile.Event) error {
	if event.Type == mobile.EventFileDone {
		o <- event
	}
	return nil
}

// A device misses one packet of a file, and the library fetches it. An app makes the
// same calls in Java; examples/android has them, and a Driver as well.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}

	// The network's side, on 127.0.0.1.
	var sender mbmstest.Sender
	instance, err := sender.Send(time.Now().Add(time.Hour), mbmstest.File{URI: "http://news.example/today.mp4", Data: make([]byte, 8192)})
	check(err)
	var bmsc mbmstest.BMSC
	bmsc.Serve(instance)
	server := httptest.NewServer(&bmsc)
	defer server.Close()

	files, err := os.MkdirTemp("", "mbms")
	check(err)
	defer os.RemoveAll(files)
	listener := make(outcomes, 1)
	client, err := mobile.NewClient(&mobile.Config{FilesDir: files}, listener)
	check(err)
	defer client.Close()
	check(client.Start())

	description := &mobile.Description{ID: "urn:example:news"}
	check(description.SetADPD([]byte(`<associatedProcedureDescription>
		<postFileRepair randomTimePeriod="0"><serviceURI>` + server.URL + `</serviceURI></postFileRepair>
	</associatedProcedureDescription>`)))
	service, err := client.Add(description)
	check(err)
	session, err := service.Join(&mobile.Channel{})
	check(err)
	for packet := range mbmstest.SymbolLoss(1, mbmstest.Symbol{ESI: 5}).Apply(instance.Packets()) {
		datagram := packet.Datagram()
		check(session.Packet(datagram, int32(len(datagram))))
	}
	check(session.Leave())

	done := <-listener
	fmt.Println(done.File.URI, done.Status)
	fmt.Println(done.AirBytes, "bytes from the air, and", done.RepairBytes, "from the server")
	// Output:
	// http://news.example/today.mp4 repaired
	// 7168 bytes from the air, and 1024 from the server
}
