// Middleware shows how to add repair and reports to a FLUTE receiver that you
// already have. The receiver keeps its packets and its buffers. It gives the Client
// events, and gets repair data back.
//
//	go run ./examples/middleware
//
// Read it in this order:
//
//   - loop.go calls Client.Poll and sends the requests.
//   - receiver.go feeds events to the Client, and acts on those that come back.
//   - flute.go and buffer.go stand for your own code.
//   - network.go stands for the broadcast and the BM-SC. It opens no socket.
//
// The exit status is 1 unless every file arrived as it was sent.
package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
)

func main() {
	if err := run(context.Background(), os.Stdout, new(mbmstest.BMSC)); err != nil {
		fmt.Fprintln(os.Stderr, "middleware:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, stdout io.Writer, bmsc *mbmstest.BMSC) error {
	air, err := broadcast(time.Now(), bmsc)
	if err != nil {
		return err
	}

	log := newLogger(stdout)
	client := mbms.NewClient(mbms.Config{
		// With no Store, the Client takes events and holds no payload.
		ClientID:     "15555550100", // goes into reports, and never into the log
		HostVerifies: true,
		Logger:       log,
		// This receiver has no Raptor decoder, and keeps files in memory.
		Want:   func(_ string, file fdt.File) bool { return file.FEC.Scheme == fdt.NoCode },
		Limits: mbms.Limits{MaxFileSize: maxFileSize},
	})
	// The service starts without an ADPD. That comes in band.
	service, err := client.Add(time.Now(), announce.Service{ID: "urn:example:news"})
	if err != nil {
		return err
	}
	session, err := service.Join(time.Now(), announce.Channel{TSI: tsi, HasTSI: true})
	if err != nil {
		return err
	}

	delivered := make(map[string][]byte)
	r := newReceiver(session, log, func(uri string, content []byte) { delivered[uri] = content })
	if err := loop(ctx, client, r, air.datagrams, bmsc); err != nil {
		return err
	}

	s := session.Stats()
	fmt.Fprintf(stdout, "\nsymbols  %d received, %d lost\n", s.SymbolsReceived, s.SymbolsLost)
	fmt.Fprintf(stdout, "repair   %d bytes, %d requests, %d failures\n", s.BytesRepaired, s.Requests, s.Failures)
	fmt.Fprintf(stdout, "files    %d received, %d repaired, %d failed\n", s.FilesReceived, s.FilesRepaired, s.FilesFailed)
	if err := air.check(delivered); err != nil {
		return err
	}
	fmt.Fprintf(stdout, "\nAll %d files match what was sent.\n", len(delivered))
	return nil
}

// newLogger shortens lines, since there is only one session. At slog.LevelDebug the
// log would also have each request, and each piece of repair data.
func newLogger(w io.Writer) *slog.Logger {
	shorten := func(_ []string, a slog.Attr) slog.Attr {
		switch a.Key {
		case slog.TimeKey:
			return slog.String(a.Key, a.Value.Time().UTC().Format("15:04:05.000"))
		case "service", "session":
			return slog.Attr{}
		}
		return a
	}
	return slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{ReplaceAttr: shorten}))
}
