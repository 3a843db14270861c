package announce

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"
)

// Marshal writes the channel's SDP, for tests and simulators. Times are cut to
// the second. It is an error if a media has no Group, or if a value does not
// fit its line.
func (c Channel) Marshal() ([]byte, error) {
	var w sdpWriter
	origin := cmp.Or(c.Origin, c.Source, netip.IPv4Unspecified())
	w.line("v=0")
	w.line("o=- 0 0 %s %v", family(origin), origin.WithZone(""))
	w.line("s= ") // RFC 4566, 5.3
	w.line("t=%d %d", w.ntp(c.Start), w.ntp(c.Stop))
	if c.Source.IsValid() {
		w.line("a=source-filter: incl %s * %v", family(c.Source), c.Source.WithZone(""))
	}
	if c.HasTSI {
		w.line("a=flute-tsi:%d", c.TSI)
	}
	var alternatives []string
	for _, tmgi := range c.AlternativeTMGIs {
		alternatives = append(alternatives, fmt.Sprint(uint64(tmgi)))
	}
	if len(alternatives) > 0 {
		w.line("a=alternative-tmgi:%s", strings.Join(alternatives, ","))
	}
	w.qoe(c.QoE, c.Range)

	media := c.Media
	if len(media) == 0 {
		media = []Media{{}}
	}
	for i, m := range media {
		if i == 0 {
			m.Group, m.TMGI = cmp.Or(c.Group, m.Group), cmp.Or(c.TMGI, m.TMGI)
		}
		w.media(c, m)
	}
	if w.err != nil {
		return nil, fmt.Errorf("SDP: %w", w.err)
	}
	// What would be refused when read, such as a TSI of 49 bits, is refused now.
	if _, err := ParseSDP(w.text); err != nil {
		return nil, err
	}
	return w.text, nil
}

// sdpWriter collects lines, and keeps the first error.
type sdpWriter struct {
	text []byte
	err  error
}

func (w *sdpWriter) line(format string, args ...any) {
	line := fmt.Sprintf(format, args...)
	if strings.ContainsAny(line, "\r\n\x00") {
		w.err = cmp.Or(w.err, fmt.Errorf("%.200q is not one line of text", line))
	}
	w.text = append(append(w.text, line...), "\r\n"...)
}

func (w *sdpWriter) qoe(values []string, scope string) {
	if scope != "" {
		w.line("a=range:%s", scope)
	}
	for _, value := range values {
		w.line("a=3GPP-QoE-Metrics:%s", value)
	}
}

func (w *sdpWriter) ntp(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	if t.Unix() < 0 {
		w.err = cmp.Or(w.err, fmt.Errorf("%v is before 1970", t))
	}
	return t.Unix() + ntpToUnix
}

func (w *sdpWriter) media(c Channel, m Media) {
	if !m.Group.IsValid() {
		w.err = cmp.Or(w.err, errors.New("a media has no Group"))
	}
	if c.Streaming {
		w.line("m=%s %d RTP/AVP 96", cmp.Or(m.Type, "video"), m.Group.Port())
	} else {
		w.line("m=%s %d FLUTE/UDP 0", cmp.Or(m.Type, "application"), m.Group.Port())
	}
	address, ttl := m.Group.Addr().WithZone(""), ""
	if address.Is4() && address.IsMulticast() {
		ttl = "/1" // RFC 4566, 5.7
	}
	w.line("c=%s %v%s", family(address), address, ttl)
	if m.TMGI != 0 && c.MBSFN {
		w.line("a=mbms-mode:broadcast-mbsfn %d", uint64(m.TMGI))
	} else if m.TMGI != 0 {
		w.line("a=mbms-mode:broadcast %d 0", uint64(m.TMGI))
	}
	if m.Codec != "" {
		w.line("a=rtpmap:96 %s", m.Codec)
	}
	if m.ProfileLevel != "" {
		w.line("a=fmtp:96 %s", m.ProfileLevel)
	}
	if m.ImageSize != "" {
		w.line("a=framesize:96 %s", strings.Replace(m.ImageSize, "x", "-", 1))
	}
	w.qoe(m.QoE, m.Range)
}

func family(address netip.Addr) string {
	if address.Is4() {
		return "IN IP4"
	}
	return "IN IP6"
}
