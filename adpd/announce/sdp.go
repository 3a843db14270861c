package announce

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/spelling"
	"github.com/go-mbms/mbms/internal/xmldoc"
)

const (
	// ntpToUnix is the number of seconds from 1900 to 1970.
	ntpToUnix = 2_208_988_800
	// max48 is the largest TSI (RFC 5651), and the largest TMGI.
	max48 = 1<<48 - 1
)

// ParseSDP reads the description of a download session (7.3) or a streaming
// session (8.3), within the default limits. Lines may come in any order, and
// attributes at either level. An error names the line and its text.
func ParseSDP(data []byte) (Channel, error) { return Limits{}.ParseSDP(data) }

// ParseSDP is like the function [ParseSDP], within these limits.
func (l Limits) ParseSDP(data []byte) (Channel, error) {
	c, err := l.parseSDP(data)
	if err != nil {
		return Channel{}, fmt.Errorf("SDP: %w", err)
	}
	return c, nil
}

func (l Limits) parseSDP(data []byte) (c Channel, err error) {
	if err := l.xml().CheckSize(len(data)); err != nil {
		return c, err
	}
	text, err := xmldoc.Decode(data)
	if err != nil {
		return c, err
	}
	sections, err := splitSDP(string(text))
	if err != nil {
		return c, err
	}
	session := sections[0]
	media := withProtocol(sections[1:], "FLUTE", "ALC")
	if len(media) == 0 {
		c.Streaming = true
		media = withProtocol(sections[1:], "RTP")
	}
	if len(media) == 0 {
		return c, sections[1]["m="][0].errorf("not a media type, a port, and FLUTE/UDP or an RTP profile")
	}
	used := append([]section{session}, media...)

	var r sdpReader
	if origin, ok := firstLine("o=", sections...); ok {
		c.Origin, _ = lastAddress(origin.value) // it may be a host name
	}
	c.Source = r.source(gather("a=source-filter", used...))
	c.TSI, c.HasTSI = r.tsi(gather("a=flute-tsi", used...))
	c.Start, c.Stop = r.times(gather("t=", sections...))
	_, c.MBSFN = r.bearer(media[0], session)
	for _, line := range gather("a=alternative-tmgi", used...) {
		for _, field := range strings.Fields(strings.ReplaceAll(line.value, ",", " ")) {
			c.AlternativeTMGIs = append(c.AlternativeTMGIs, TMGI(r.number(line, "TMGI", field, max48)))
		}
	}
	c.QoE, c.Range = qoeLines(session), qoeRange(session)
	for _, s := range media {
		m := r.media(s, sections)
		if c.Streaming {
			m.QoE, m.Range = qoeLines(s), qoeRange(s)
			m.readCodec(s, session)
		} else {
			c.QoE, c.Range = append(c.QoE, qoeLines(s)...), qoeRange(media[0], session)
		}
		c.Media = append(c.Media, m)
	}
	c.Group, c.TMGI = c.Media[0].Group, c.Media[0].TMGI
	return c, r.err
}

// withProtocol returns the media whose protocol has one of these names. That
// leaves out, for example, a stream of FEC repair packets.
func withProtocol(media []section, names ...string) []section {
	return slices.DeleteFunc(slices.Clone(media), func(s section) bool {
		fields := strings.Fields(strings.ToUpper(s["m="][0].value))
		return len(fields) < 3 || !slices.ContainsFunc(names, func(name string) bool { return strings.Contains(fields[2], name) })
	})
}

// sdpReader turns lines into values, and keeps the first error.
type sdpReader struct{ err error }

func (r *sdpReader) fail(line sdpLine, format string, args ...any) {
	if r.err == nil {
		r.err = line.errorf(format, args...)
	}
}

func (r *sdpReader) number(line sdpLine, what, text string, most uint64) uint64 {
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil || n > most {
		r.fail(line, "the %s is not a whole number from 0 to %d", what, most)
	}
	return n
}

// lastAddress reads the last field of a line, less any TTL and count.
func lastAddress(value string) (netip.Addr, error) {
	field, _, _ := strings.Cut(value[strings.LastIndexAny(value, " \t")+1:], "/")
	address, err := netip.ParseAddr(strings.Trim(field, "[]"))
	return address.WithZone(""), err
}

// source reads "incl IN IP4 * address" (RFC 4570). 7.3.2.1 allows one source
// and no exclusion.
func (r *sdpReader) source(filters []sdpLine) netip.Addr {
	for _, line := range filters {
		fields := strings.Fields(line.value)
		if _, excludes := spelling.CutPrefix(line.value, "excl"); excludes {
			continue
		}
		source, err := lastAddress(strings.Join(fields[:min(len(fields), 5)], " "))
		if err != nil || source.IsMulticast() {
			r.fail(line, "the source is not a host's IP address")
		}
		return source
	}
	return netip.Addr{}
}

func (r *sdpReader) tsi(found []sdpLine) (tsi uint64, ok bool) {
	for i, line := range found {
		n := r.number(line, "TSI", line.value, max48)
		if i > 0 && n != tsi {
			r.fail(line, "the session already has TSI %d", tsi)
		}
		tsi = n
	}
	return tsi, len(found) > 0
}

// times returns the span that covers every t= line.
func (r *sdpReader) times(found []sdpLine) (start, stop time.Time) {
	for i, line := range found {
		fields := strings.Fields(line.value)
		if len(fields) != 2 {
			r.fail(line, "not a start time and a stop time")
			break
		}
		from, to := r.time(line, fields[0]), r.time(line, fields[1])
		if !to.IsZero() && to.Before(from) {
			r.fail(line, "the session stops before it starts")
		}
		if i == 0 || from.IsZero() {
			start = from
		} else if !start.IsZero() {
			start = deadline.Earliest(start, from)
		}
		if i == 0 || to.IsZero() || (!stop.IsZero() && to.After(stop)) {
			stop = to
		}
	}
	return start, stop
}

// time reads NTP seconds, which do not wrap in an SDP (RFC 4566, 5.9). What
// would be a time from 1931 to 1969 is Unix time, which some senders use.
func (r *sdpReader) time(line sdpLine, text string) time.Time {
	seconds, err := xmldoc.ParseUint(text)
	switch {
	case err != nil:
		r.fail(line, "%.40q is not a time in NTP seconds", text)
		return time.Time{}
	case seconds == 0:
		return time.Time{}
	case seconds >= 1e9 && seconds < ntpToUnix:
		return xmldoc.Unix(int64(seconds), 0)
	}
	return xmldoc.Unix(int64(min(seconds, max48))-ntpToUnix, 0)
}

// bearer reads a=mbms-mode (7.3.2.7). Only the broadcast modes have a TMGI.
func (r *sdpReader) bearer(media, session section) (tmgi TMGI, mbsfn bool) {
	line, _ := firstLine("a=mbms-mode", media, session)
	rest, mbsfn := spelling.CutPrefix(line.value, "broadcast-mbsfn")
	if !mbsfn {
		rest, _ = spelling.CutPrefix(line.value, "broadcast")
	}
	fields := strings.Fields(strings.TrimLeftFunc(rest, spelling.IsSeparator))
	if len(fields) == 0 {
		return 0, false
	}
	return TMGI(r.number(line, "TMGI", fields[0], max48)), mbsfn
}

// media reads a section whose m= line has at least three fields.
func (r *sdpReader) media(s section, all []section) Media {
	line := s["m="][0]
	fields := strings.Fields(line.value)
	first, _, _ := strings.Cut(fields[1], "/")
	port := r.number(line, "port", first, 0xFFFF)

	connection, ok := firstLine("c=", append([]section{s}, all...)...)
	if !ok {
		r.fail(line, "no c= line gives its address")
	}
	address, err := lastAddress(connection.value)
	if err != nil {
		r.fail(connection, "the destination is not an IP address")
	}
	m := Media{Type: strings.ToLower(fields[0]), Group: netip.AddrPortFrom(address, uint16(port))}
	m.TMGI, _ = r.bearer(s, all[0])
	return m
}
