package host_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"net/http/httptest"
	"net/netip"
	"os"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/mbmstest"
)

// lossyBroadcast stands in for the network. It returns the datagrams of a file,
// less one, and the ADPD of a server on 127.0.0.1 that can repair it.
func lossyBroadcast(now time.Time, backOff time.Duration) (datagrams [][]byte, _ *adpd.Description, stop func()) {
	instance, err := new(mbmstest.Sender).Send(now.Add(time.Hour),
		mbmstest.File{URI: "http://cdn.example.com/news/a.mp4", Data: mbmstest.Noise(1, 10*1024)})
	if err != nil {
		log.Fatal(err)
	}
	for packet := range mbmstest.SymbolLoss(instance.Objects[0].File.TOI, mbmstest.Symbol{ESI: 3}).Apply(instance.Packets()) {
		datagrams = append(datagrams, packet.Datagram())
	}
	bmsc := new(mbmstest.BMSC)
	bmsc.Serve(instance)
	server := httptest.NewServer(bmsc)
	return datagrams, &adpd.Description{FileRepair: &adpd.FileRepair{OffsetTime: backOff, ServiceURIs: []string{server.URL}}}, server.Close
}

// A Host repairs a file into a directory. With a multicast group in the channel,
// [host.Host.Receive] would feed the datagrams, and [host.Host.Run] keep going.
func Example() {
	datagrams, description, stop := lossyBroadcast(time.Now(), 0)
	defer stop()
	directory, err := os.MkdirTemp("", "files")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(directory)

	device, err := host.New(host.Config{FilesDir: directory, OnEvent: func(event mbms.Event) {
		if done, ok := event.(mbms.FileDone); ok {
			fmt.Println(done.Path, done.Status, "with", done.RepairBytes, "of", done.Size, "bytes")
		}
	}})
	if err != nil {
		log.Fatal(err)
	}
	defer device.Close()

	err = device.Do(func(now time.Time, client *mbms.Client) error {
		service, err := client.Add(now, announce.Service{ADPD: description})
		if err != nil {
			return err
		}
		session, err := service.Join(now, announce.Channel{})
		if err != nil {
			return err
		}
		for _, datagram := range datagrams {
			session.Packet(now, datagram)
		}
		session.Leave(now)
		return nil
	})
	if err == nil {
		err = device.Finish(context.Background())
	}
	if err != nil {
		log.Fatal(err)
	}
	// Output: cdn.example.com/news/a.mp4 repaired with 1024 of 10240 bytes
}

// On the clock of a capture, a back-off of half an hour takes no time.
func ExampleReplay() {
	ctx, start := context.Background(), time.Date(2027, 1, 15, 8, 0, 0, 0, time.UTC)
	datagrams, description, stop := lossyBroadcast(start, 30*time.Minute)
	defer stop()

	replay, err := host.NewReplay(host.Config{Client: mbms.Config{Store: new(mbmstest.Store)}, OnEvent: func(event mbms.Event) {
		if done, ok := event.(mbms.FileDone); ok {
			fmt.Println(done.Time.Format(time.TimeOnly), done.File.URI, done.Status)
		}
	}})
	if err != nil {
		log.Fatal(err)
	}
	defer replay.Close()

	replay.Advance(ctx, start)
	service, _ := replay.Client().Add(replay.Now(), announce.Service{ADPD: description})
	session, _ := service.Join(replay.Now(), announce.Channel{})
	for _, datagram := range datagrams {
		session.Packet(replay.Now(), datagram)
	}
	replay.Advance(ctx, start.Add(5*time.Second))
	session.Leave(replay.Now())
	if err := replay.Finish(ctx); err != nil {
		log.Fatal(err)
	}
	// Output: 08:30:05 http://cdn.example.com/news/a.mp4 repaired
}

// A loop of the caller's own, which sends one request at a time.
func ExampleSend() {
	datagrams, description, stop := lossyBroadcast(time.Now(), 0)
	defer stop()
	client := mbms.NewClient(mbms.Config{Store: new(mbmstest.Store)})
	service, _ := client.Add(time.Now(), announce.Service{ADPD: description})
	session, _ := service.Join(time.Now(), announce.Channel{})
	for _, datagram := range datagrams {
		session.Packet(time.Now(), datagram)
	}
	session.Leave(time.Now())

	for {
		out := client.Poll(time.Now())
		for _, event := range out.Events {
			if done, ok := event.(mbms.FileDone); ok {
				fmt.Println(done.File.URI, done.Status)
				return
			}
		}
		for _, request := range out.Requests {
			fmt.Println(request.Method, "for", request.Procedure)
			for piece := range host.Send(context.Background(), nil, request) {
				client.Deliver(time.Now(), piece)
			}
		}
		if len(out.Requests) == 0 {
			time.Sleep(time.Until(out.Next))
		}
	}
	// Output:
	// GET for repair
	// http://cdn.example.com/news/a.mp4 repaired
}

// For a broadcast, give the channel's Group and Source, and an interface.
func ExampleListen() {
	socket, err := host.Listen(netip.MustParseAddrPort("127.0.0.1:0"), netip.Addr{}, "")
	if err != nil {
		log.Fatal(err)
	}
	defer socket.Close()

	sender, err := net.Dial("udp", socket.Addr().String())
	if err != nil {
		log.Fatal(err)
	}
	defer sender.Close()
	sender.Write((&mbmstest.Sender{TSI: 7}).Close().Datagram())

	buffer := make([]byte, 1<<16)
	n, from, err := socket.Read(buffer)
	if err != nil {
		log.Fatal(err)
	}
	tsi, _ := mbms.PacketTSI(buffer[:n])
	fmt.Println("TSI", tsi, "from", from)
	// Output: TSI 7 from 127.0.0.1
}
