package scenario

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
)

// A document's name, such as news.adpd, ends in its kind.
var documentKinds = map[string]struct{ root, contentType string }{
	".adpd":     {"associatedProcedureDescription", adpd.MediaType},
	".schedule": {"scheduleDescription", "application/mbms-schedule+xml"},
	".usd":      {"bundleDescription", "application/mbms-user-service-description+xml"},
	".sdp":      {"", "application/sdp"},
}

const (
	envelopeType = "application/mbms-envelope+xml"
	ntpEpoch     = 2_208_988_800
)

func serverURL(name string) string   { return "http://" + name + ".example/" }
func documentURL(name string) string { return serverURL("bmsc") + name }

// document writes the one that a command describes. An announcement takes those
// that were written before.
func (s *script) document(c *command, name string) []byte {
	switch tsi, isSDP := strings.CutSuffix(name, ".sdp"); {
	case c.name == "announce" && s.documents[name] != nil:
	case isSDP:
		s.documents[name] = s.sdp(c, tsi)
	default:
		s.documents[name] = s.xml(path.Ext(name), c.body)
	}
	return s.documents[name]
}

// sdp describes the FLUTE session with a TSI, unless the body has media of its own.
func (s *script) sdp(c *command, tsi string) []byte {
	ntp := func(text string) int64 {
		if text == "" || text == "never" {
			return 0
		}
		return s.time(text).Unix() + ntpEpoch
	}
	lines := []string{
		"v=0", "o=- 1 1 IN IP4 192.0.2.1", "s=-", "c=IN IP4 233.252.0." + tsi + "/1",
		fmt.Sprintf("t=%d %d", ntp(c.option("start")), ntp(c.option("stop"))), "a=source-filter: incl IN IP4 * 192.0.2.1",
	}
	for _, line := range c.body {
		lines = append(lines, line.line)
	}
	if !slices.ContainsFunc(lines, func(line string) bool { return strings.HasPrefix(line, "m=") }) {
		lines = append(lines, "a=flute-tsi:"+tsi, "m=application 4000 FLUTE/UDP 0")
	}
	return []byte(strings.Join(lines, "\r\n") + "\r\n")
}

// xml writes a document with an element for each line.
func (s *script) xml(kind string, lines []*command) []byte {
	document := etree.NewDocument()
	root := document.CreateElement(documentKinds[kind].root)
	parent := root
	if kind == ".schedule" {
		parent = root.CreateElement("serviceSchedule")
	}
	for _, line := range lines {
		if line.name == "userServiceDescription" {
			parent = s.element(root, line)
		} else {
			s.element(parent, line)
		}
	}
	data, err := document.WriteToBytes()
	s.must(err)
	return data
}

// element makes a line's words servers, and its options attributes or children, as
// the schemas have them.
func (s *script) element(parent *etree.Element, line *command) *etree.Element {
	e := parent.CreateElement(line.name)
	for _, word := range line.words {
		switch line.name {
		case "fileSchedule":
			e.CreateElement("fileURI").SetText(word)
		case "alternativeAccessDelivery":
			e.CreateElement("unicastAccessURI").SetText(serverURL(word))
		default:
			e.CreateElement("serviceURI").SetText(serverURL(word))
		}
	}
	for _, key := range line.keys {
		value := line.options[key]
		switch {
		case key == "start" || key == "stop":
			value = s.time(value).Format(time.RFC3339)
		case key == "fileMD5":
			value = s.object(s.channel(line), value).File.MD5
		case strings.HasSuffix(key, "URI"):
			value = documentURL(value)
		}
		switch {
		case key == "deliveryInfo":
			for _, window := range line.list(key) {
				start, end, _ := strings.Cut(window, "..")
				info := e.CreateElement(key)
				info.CreateAttr("start", s.time(start).Format(time.RFC3339))
				info.CreateAttr("end", s.time(end).Format(time.RFC3339))
			}
		case key == "cancelled" && line.name == "fileSchedule":
			e.SelectElement("fileURI").CreateAttr(key, value)
		case slices.Contains(childElements, key), key == "index" && line.name == "sessionSchedule":
			e.CreateElement(key).SetText(value)
		default:
			e.CreateAttr(key, value)
		}
	}
	if line.name == "alternativeAccessDelivery" {
		parent.SelectElement("deliveryMethod").AddChild(e)
	}
	return e
}

var childElements = []string{
	"start", "stop", "reoccurencePattern", "numberOfTimes", "FDTInstanceURI", "scheduleDescriptionURI",
	"location", "DASHMetrics", "DASHQoESamplePercentage",
}

// envelope embeds documents, under the command's version and validity (11.1.3).
func (s *script) envelope(c *command) []byte {
	document := etree.NewDocument()
	root := document.CreateElement("metadataEnvelope")
	for _, name := range c.words {
		item := root.CreateElement("item")
		item.CreateAttr("metadataURI", documentURL(name))
		item.CreateAttr("contentType", documentKinds[path.Ext(name)].contentType)
		item.CreateAttr("version", cmp.Or(c.option("version"), "1"))
		for _, key := range []string{"validFrom", "validUntil"} {
			if text := c.option(key); text != "" {
				item.CreateAttr(key, s.time(text).Format(time.RFC3339))
			}
		}
		item.CreateElement("metadataFragment").CreateCData(string(s.document(c, name)))
	}
	data, err := document.WriteToBytes()
	s.must(err)
	return data
}

// fragment returns a document as it travels: in an envelope if it has a version.
func (s *script) fragment(c *command) (name, contentType string, data []byte) {
	if name = c.words[0]; c.option("version") != "" {
		return name + ".v" + c.option("version"), envelopeType, s.envelope(c)
	}
	return name, documentKinds[path.Ext(name)].contentType, s.document(c, name)
}

// description is a service with no USD. The lines under the command are its ADPD
// and its schedule.
func (s *script) description(c *command, id string) (d announce.Service) {
	d.ID, d.ADPDURI, d.MooD = id, documentURL(id+".adpd"), c.option("mood") == "true"
	for _, server := range c.list("unicastAccessURI") {
		d.UnicastURIs = append(d.UnicastURIs, serverURL(server))
	}
	for _, area := range c.list("serviceArea") {
		d.ServiceAreas = append(d.ServiceAreas, uint16(s.number(area)))
	}
	var procedures, schedule []*command
	for _, line := range c.body {
		if strings.Contains(line.name, "Schedule") {
			schedule = append(schedule, line)
		} else {
			procedures = append(procedures, line)
		}
	}
	var err error
	if len(procedures) > 0 {
		d.ADPD, err = adpd.Parse(s.xml(".adpd", procedures))
		s.must(err)
	}
	if len(schedule) > 0 {
		d.ScheduleURI = documentURL(id + ".schedule")
		d.Schedule, err = announce.ParseSchedule(s.xml(".schedule", schedule))
		s.must(err)
	}
	return d
}

// announcedChannel returns the service's own channel with a TSI, or else one from
// the SDP that the command describes.
func (s *script) announcedChannel(c *command, tsi string) announce.Channel {
	for _, channel := range s.service(c).Description().Channels {
		if strconv.FormatUint(channel.TSI, 10) == tsi {
			return channel
		}
	}
	channel, err := announce.ParseSDP(s.document(c, tsi+".sdp"))
	s.must(err)
	channel.SDPURI = documentURL(tsi + ".sdp")
	return channel
}
