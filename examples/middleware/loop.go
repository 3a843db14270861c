package main

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/unicast"
)

// loop runs a Client until the datagrams end and nothing is pending. Only this
// goroutine touches the Client. Each request has its own, so that a slow server
// holds up no packet.
func loop(ctx context.Context, client *mbms.Client, r *receiver, datagrams <-chan []byte, transport http.RoundTripper) error {
	var senders sync.WaitGroup
	defer senders.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()

	pieces := make(chan unicast.Piece)
	inFlight := make(map[unicast.ID]context.CancelFunc)
	end := func(id unicast.ID) {
		if cancel, ok := inFlight[id]; ok {
			cancel()
			delete(inFlight, id)
		}
	}
	for {
		now := time.Now()
		out := client.Poll(now)
		for _, event := range out.Events {
			r.event(now, event)
		}
		// A host that keeps state flushes its buffers and calls client.Save here.
		for _, id := range out.Cancel {
			end(id)
		}
		for _, request := range out.Requests {
			ctx, cancel := context.WithCancel(ctx)
			inFlight[request.ID] = cancel
			senders.Go(func() { send(ctx, transport, request, pieces) })
		}
		if len(out.Events) > 0 {
			continue // the receiver may have called the Client, so out.Next may be stale
		}

		var wake <-chan time.Time
		if !out.Next.IsZero() {
			wake = time.After(time.Until(out.Next))
		} else if datagrams == nil && len(inFlight) == 0 {
			return nil
		}
		select {
		case datagram, ok := <-datagrams:
			if ok {
				r.packet(time.Now(), datagram)
			} else {
				datagrams = nil
				r.session.Leave(time.Now())
			}
		case piece := <-pieces:
			client.Deliver(time.Now(), piece)
			if piece.Outcome != nil {
				end(piece.ID)
			}
		case <-wake:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// send passes on the answer to one request, piece by piece. With an HTTP stack of
// your own, use Request.HTTP and Request.Answer in place of host.Send.
func send(ctx context.Context, transport http.RoundTripper, request *unicast.Request, pieces chan<- unicast.Piece) {
	for piece := range host.Send(ctx, transport, request) {
		select {
		case pieces <- piece:
		case <-ctx.Done():
			return
		}
	}
}
