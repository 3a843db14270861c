package main

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
)

// These bound the warnings about stray traffic, and the sessions that each one lists.
// FLUTE has a bound of its own, so that other traffic cannot hide it.
const maxStrayFLUTE, maxStrayOthers, maxExpected = 10, 3, 8

// stray is a flow of datagrams that belongs to no session.
type stray struct {
	from netip.Addr
	to   netip.AddrPort
	// tsi is known only if the flow is FLUTE.
	tsi     uint64
	isFLUTE bool
}

func strayOf(d datagram) stray {
	if tsi, err := mbms.PacketTSI(d.payload); err == nil && isFLUTE(d.payload) {
		return stray{d.from, d.to, tsi, true}
	}
	return stray{from: d.from, to: d.to}
}

func (s stray) String() string {
	if s.isFLUTE {
		return fmt.Sprintf("FLUTE with TSI %d%s", s.tsi, addresses(s.from, s.to))
	}
	return "UDP that is not FLUTE" + addresses(s.from, s.to)
}

func addresses(from netip.Addr, to netip.AddrPort) (text string) {
	if from.IsValid() {
		text = " from " + from.String()
	}
	if to.IsValid() {
		text += " to " + to.String()
	}
	return text
}

// strays is the flows that the user has been told of, FLUTE and others.
type strays struct{ flute, others []stray }

// isNews reports whether a flow should be told of, and notes that it has been.
func (s *strays) isNews(flow stray) bool {
	told, most := &s.others, maxStrayOthers
	if flow.isFLUTE {
		told, most = &s.flute, maxStrayFLUTE
	}
	if len(*told) >= most || slices.Contains(*told, flow) {
		return false
	}
	*told = append(*told, flow)
	return true
}

// noteStray says at once what was heard and what was expected, for as long as the
// datagram may have been meant for a session that has not started.
func (r *router) noteStray(d datagram) {
	r.unrouted++
	flow := strayOf(d)
	if (len(r.sessions) > 0 && !flow.isFLUTE) || !r.strays.isNews(flow) {
		return
	}
	var awaited []announce.Channel
	for _, service := range r.services {
		for _, channel := range r.channelsOf(service) {
			heard := func(s *mbms.Session) bool { return s.Service() == service && s.Channel().SDPURI == channel.SDPURI }
			if !slices.ContainsFunc(r.sessions, heard) {
				awaited = append(awaited, channel)
			}
		}
	}
	if len(awaited) > 0 || len(r.sessions) == 0 {
		r.out.warn(fmt.Errorf("heard %s, but expected %s", flow, expectation(awaited)))
	}
}

// expectation describes the channels that would be joined.
func expectation(channels []announce.Channel) string {
	if len(channels) == 0 {
		return "FLUTE"
	}
	var texts []string
	for _, channel := range channels[:min(len(channels), maxExpected)] {
		what := "FLUTE"
		if channel.Streaming {
			what = "RTP"
		} else if channel.HasTSI {
			what = fmt.Sprintf("FLUTE with TSI %d", channel.TSI)
		}
		texts = append(texts, what+addresses(channel.Source, channel.Group))
	}
	if more := len(channels) - len(texts); more > 0 {
		texts = append(texts, fmt.Sprintf("%d more", more))
	}
	return strings.Join(texts, ", or ")
}
