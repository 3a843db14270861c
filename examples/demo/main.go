// Demo shows the whole job on one machine. It broadcasts four files through a
// channel that loses packets. A device receives what is left, repairs the rest from
// a BM-SC on 127.0.0.1, and acknowledges the files.
//
//	go run ./examples/demo
//
// The HTTP is real. The clock is simulated, so that back-off takes no time, and the
// files stay in memory. The exit status is 1 unless every byte arrived as it was
// sent and the BM-SC got its report.
package main

import (
	"context"
	"fmt"
	"io"
	"net/http/httptest"
	"os"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/mbmstest"
)

const (
	lossRate       = 0.1
	packetInterval = 4 * time.Millisecond // about 2 Mbit/s
)

// procedures is the Associated Procedure Description, in which the network tells
// devices when and where to repair and to report (TS 26.346 9.5.1).
const procedures = `
<associatedProcedureDescription xmlns="urn:3gpp:metadata:2005:MBMS:associatedProcedure">
  <postFileRepair offsetTime="5" randomTimePeriod="30">
    <serviceURI>%[1]s/repair</serviceURI>
  </postFileRepair>
  <postReceptionReport offsetTime="40" randomTimePeriod="60" reportType="RAck" forceTimeIndependence="true">
    <serviceURI>%[1]s/report</serviceURI>
  </postReceptionReport>
</associatedProcedureDescription>`

func main() {
	if err := run(context.Background(), os.Stdout, new(mbmstest.BMSC)); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, stdout io.Writer, bmsc *mbmstest.BMSC) error {
	// The network: a FLUTE sender, and a BM-SC that serves repairs and takes reports.
	server := httptest.NewServer(bmsc)
	defer server.Close()
	start := time.Now()
	files := sampleFiles(server.URL)
	var sender mbmstest.Sender
	instance, err := sender.Send(start.Add(time.Hour), files...)
	if err != nil {
		return err
	}
	bmsc.Serve(instance)

	// The device. A real one would use host.New with a FilesDir, and leave Random unset.
	store := new(mbmstest.Store)
	out := newTimeline(stdout, start, server.URL)
	device, err := host.NewReplay(host.Config{
		Client:    mbms.Config{ClientID: "demo", Store: store, Random: backoff.Seeded(1)},
		Transport: server.Client().Transport,
		OnEvent:   out.event,
		OnRequest: out.request,
	})
	if err != nil {
		return err
	}
	defer device.Close()
	session, err := join(device.Client(), start, fmt.Sprintf(procedures, server.URL))
	if err != nil {
		return err
	}

	// The broadcast.
	now := start
	lost := mbmstest.RandomLoss(1, lossRate)
	for packet := range instance.Packets() {
		now = now.Add(packetInterval)
		if err := device.Advance(ctx, now); err != nil {
			return err
		}
		missed := lost(packet)
		out.packet(packet.TOI, missed)
		if !missed {
			session.Packet(now, packet.Datagram())
		}
	}
	session.Leave(now)

	// Repair and the report follow, each after its back-off.
	if err := device.Finish(ctx); err != nil {
		return err
	}
	out.table(instance)
	if err := verify(files, store, bmsc.Reports()); err != nil {
		return err
	}
	fmt.Fprintf(stdout, "\nAll %d files match what was sent, byte for byte, and the BM-SC has a receipt for each.\n", len(files))
	return nil
}

// join does by hand what Client.Announce does with a service announcement.
func join(client *mbms.Client, now time.Time, document string) (*mbms.Session, error) {
	description, err := adpd.Parse([]byte(document))
	if err != nil {
		return nil, err
	}
	service, err := client.Add(now, announce.Service{ID: "urn:example:news", ADPD: description})
	if err != nil {
		return nil, err
	}
	return service.Join(now, announce.Channel{})
}
