// Bmsc is the network's side of the C and Java examples. It prints its URL, which is on
// 127.0.0.1, and serves there until its standard input ends.
//
//	/announcement  a service announcement that names this server
//	/broadcast     what a device hears of one file: datagrams, each after a 16-bit length
//	/transmit      on POST, sends those datagrams by UDP, and then closes the session
//	/original      that file
//	/reports       the reports that have been posted
//
// Any other request is one for repair, or a report. The announced channel is a port of
// 127.0.0.1 too, so nothing leaves the machine.
package main

import (
	"encoding/binary"
	"flag"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-mbms/mbms/mbmstest"
)

// The brackets in the repair server's path are there to try the device's HTTP stack.
const announcement = `Content-Type: multipart/related; boundary=next

--next
Content-Type: application/mbms-user-service-description+xml
Content-Location: file:///usd.xml

<bundleDescription>
  <userServiceDescription serviceId="urn:example:news">
    <name lang="en">News</name>
    <deliveryMethod sessionDescriptionURI="file:///news.sdp"
                    associatedProcedureDescriptionURI="file:///adpd.xml"/>
    <availabilityInfo><infoBinding><serviceArea>12</serviceArea></infoBinding></availabilityInfo>
    <consumptionReporting consumptionReportingURI="file:///adpd.xml"/>
  </userServiceDescription>
</bundleDescription>
--next
Content-Type: application/sdp
Content-Location: file:///news.sdp

v=0
t=0 0
a=mbms-mode:broadcast-mbsfn 16838928
a=source-filter: incl IN IP4 * 127.0.0.1
a=flute-tsi:7
a=3GPP-QoE-Metrics:metrics={Initial_Buffering_Duration|Network_Resource};rate=End
m=application PORT FLUTE/UDP 0
c=IN IP4 127.0.0.1
--next
Content-Type: application/mbms-associated-procedure-description+xml
Content-Location: file:///adpd.xml

<associatedProcedureDescription>
  <postFileRepair offsetTime="1" randomTimePeriod="1">
    <serviceURI>SERVER/repair/[east]</serviceURI>
  </postFileRepair>
  <postReceptionReport offsetTime="1" randomTimePeriod="1" reportType="StaR-all">
    <serviceURI>SERVER/reception</serviceURI>
  </postReceptionReport>
  <consumptionReport offsetTime="1" randomTimePeriod="1">
    <serviceURI>SERVER/consumption</serviceURI>
    <location>MBMS SAI</location>
  </consumptionReport>
</associatedProcedureDescription>
--next--
`

func main() {
	stall := flag.Bool("stall", false, "have the first answer for repair stall until the device hangs up, and print a line when it begins")
	flag.Parse()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	url := "http://" + listener.Addr().String()

	original := mbmstest.Noise(1, 1<<20)
	sender := mbmstest.Sender{TSI: 7}
	instance, err := sender.Send(time.Now().Add(time.Hour), mbmstest.File{URI: "http://news.example/today.mp4", Data: original})
	if err != nil {
		log.Fatal(err)
	}
	var datagrams [][]byte
	var broadcast []byte
	for packet := range mbmstest.BurstLoss(1, 0.1, 4).Apply(instance.Packets()) {
		datagram := packet.Datagram()
		datagrams = append(datagrams, datagram)
		broadcast = append(binary.BigEndian.AppendUint16(broadcast, uint16(len(datagram))), datagram...)
	}
	channel := unusedPort()
	bundle := strings.NewReplacer("SERVER", url, "PORT", strconv.Itoa(channel.Port)).Replace(announcement)

	var bmsc mbmstest.BMSC
	bmsc.Serve(instance)
	if *stall {
		bmsc.Script(url+"/repair", func(request mbmstest.Request) (*http.Response, error) {
			fmt.Println("stalling")
			return mbmstest.Stall(20_000)(request)
		})
	}
	// One answer breaks off, so that the device has to ask for the rest.
	bmsc.Script(url+"/repair", mbmstest.Cut(20_000))
	bmsc.ServeDocument("/announcement", "multipart/related", []byte(bundle))
	bmsc.ServeDocument("/broadcast", "application/octet-stream", broadcast)
	bmsc.ServeDocument("/original", "video/mp4", original)
	http.Handle("/", &bmsc)
	http.HandleFunc("/reports", func(w http.ResponseWriter, _ *http.Request) {
		for _, report := range bmsc.Reports() {
			fmt.Fprintf(w, "%s\n", report.Body)
		}
	})
	http.HandleFunc("POST /transmit", func(w http.ResponseWriter, _ *http.Request) {
		closing := sender.Close().Datagram()
		if err := transmit(channel, datagrams, closing); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
	})
	go func() { log.Fatal(http.Serve(listener, nil)) }()

	fmt.Println(url)
	io.Copy(io.Discard, os.Stdin)
}

func unusedPort() *net.UDPAddr {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	defer socket.Close()
	return socket.LocalAddr().(*net.UDPAddr)
}

// transmit sends at about 8 Mbit/s. Like a real sender, it repeats the packet that
// closes the session, in case that is lost too.
func transmit(to *net.UDPAddr, datagrams [][]byte, closing []byte) error {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer socket.Close()
	for _, datagram := range slices.Concat(datagrams, slices.Repeat([][]byte{closing}, 200)) {
		if _, err := socket.WriteTo(datagram, to); err != nil {
			return err
		}
		time.Sleep(time.Millisecond)
	}
	return nil
}
