// Package unicast holds what the procedures of 3GPP TS 26.346 clause 9 share:
// a request for the host to send, its outcome, redirects, the URL policy, and the
// health of each server.
//
// Nothing here touches the network. A procedure puts a [Request] on a [Link].
// The host takes it from there, sends it with any HTTP stack that does not
// follow redirects, and hands the answer back piece by piece:
//
//	for piece := range request.Answer(transport.RoundTrip(request.HTTP(ctx))) {
//		link.Deliver(now, piece)
//	}
//
// [Request.Answer] touches no state of the Link or the procedure, so it can run
// on another goroutine while reception goes on.
package unicast
