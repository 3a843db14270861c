package unicast_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"time"

	"github.com/go-mbms/mbms/unicast"
)

func Example() {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/busy" {
			http.Redirect(w, r, "/spare", http.StatusFound)
			return
		}
		http.Error(w, "0001 File not found", http.StatusBadRequest)
	}))
	defer server.Close()
	link := unicast.NewLink(unicast.Config{
		Allow: func(u *url.URL) bool { return u.Host == server.Listener.Addr().String() },
	})

	// A procedure puts requests on the link, and acts on their outcomes.
	var ask func(request unicast.Request)
	ask = func(request unicast.Request) {
		var sent *unicast.Request
		sent, err := link.Send(request, func(_ time.Time, piece unicast.Piece) {
			if !piece.Outcome.Redirected() {
				fmt.Println(piece.Outcome.Failure())
			} else if next, err := link.Redirect(sent, piece.Outcome); err == nil {
				ask(next)
			} else {
				log.Print(err)
			}
		})
		if err != nil {
			fmt.Println(err)
		}
	}
	ask(unicast.Request{Procedure: unicast.Repair, URL: "http://elsewhere.example/repair"})
	ask(unicast.Request{Procedure: unicast.Repair, URL: server.URL + "/busy?fileURI=clip.mp4"})

	// The host sends them, and hands the answers back.
	for link.InFlight() > 0 {
		send, _ := link.Take()
		for _, request := range send {
			converted := request.HTTP(context.Background())
			fmt.Println(converted.Method, converted.URL.RequestURI())
			for piece := range request.Answer(server.Client().Transport.RoundTrip(converted)) {
				link.Deliver(time.Now(), piece)
			}
		}
	}
	// Output:
	// URL refused: the host's policy does not allow http://elsewhere.example
	// GET /busy?fileURI=clip.mp4
	// GET /spare?fileURI=clip.mp4
	// HTTP status 400 "0001 File not found"
}
