package host_test

import (
	"context"
	"errors"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/host"
)

// A live channel goes from its announcement to a player.
func ExampleHost_Handler() {
	device, err := host.New(host.Config{
		FilesDir: "files", StateDir: "state",
		Cache: host.CacheConfig{MaxBytes: 200 << 20},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer device.Close()

	bundle, err := os.ReadFile("announcement.multipart")
	if err != nil {
		log.Fatal(err)
	}
	var session *mbms.Session
	err = device.Do(func(now time.Time, client *mbms.Client) error {
		services, err := client.Announce(now, bundle)
		if err != nil {
			return err
		}
		if len(services) == 0 || len(services[0].Description().Channels) == 0 {
			return errors.New("the bundle has no channel to join")
		}
		service := services[0]
		log.Println("the MPD is", service.Description().MPDURI)
		session, err = service.Join(now, service.Description().Channels[0])
		return errors.Join(err, service.Consume(now, consumption.Broadcast))
	})
	if err == nil {
		err = device.Receive(session, "") // or the name of the modem's interface
	}
	if err != nil {
		log.Fatal(err)
	}

	go func() { log.Fatal(http.ListenAndServe("127.0.0.1:8080", device.Handler(0))) }()
	log.Println(device.Run(context.Background()))
}
