package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"path"
	"strconv"
	"strings"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/report/qoe"
)

// do runs a command. An error that the library returns is part of the output.
func (s *script) do(c *command) {
	if !s.doInWorld(c) {
		if err := s.doOnHost(c); err != nil {
			s.print(s.Now, "", c.name+": "+err.Error())
		}
	}
	for key := range c.unread {
		if c.name != "case" || s.header.unread[key] {
			s.t.Fatalf("%s: unknown option %s", c.line, key)
		}
	}
}

// doInWorld runs the commands for time, chance, the air and the servers.
func (s *script) doInWorld(c *command) (known bool) {
	switch c.name {
	case "case":
	case "until":
		if s.time(c.words[0]).Before(s.Now) {
			s.t.Fatalf("%s: it is %s already", c.line, s.formatTime(s.Now))
		}
		s.RunUntil(s.time(c.words[0]))
	case "finish":
		s.Run(forever)
	case "set-clock":
		s.Now = s.time(c.words[0])
	case "off-until":
		s.restart(s.time(c.words[0]).Sub(s.Now))
	case "draw":
		s.queueDraws(c)
	case "file":
		s.defineFiles(c)
	case "broadcast":
		s.sendFDT(c)
		s.sendPackets(c)
	case "fdt":
		s.sendFDT(c)
	case "packets":
		s.sendPackets(c)
	case "miss":
		s.miss(c)
	case "in-band":
		s.sendInBand(c)
	case "write":
		s.document(c, c.words[0])
	case "serve":
		name := c.words[0]
		s.BMSC.ServeDocument(documentURL(name), documentKinds[path.Ext(name)].contentType, s.document(c, name))
	case "serve-registration":
		s.BMSC.RegistrationADPD = s.xml(".adpd", c.body)
	case "next":
		for _, fault := range c.words[1:] {
			s.BMSC.Script(serverURL(c.words[0]), s.fault(fault))
		}
	case "always":
		s.BMSC.Always(serverURL(c.words[0]), s.fault(c.words[1]))
	case "while-asking":
		s.whileAsking(c)
	default:
		return false
	}
	return true
}

// doOnHost runs the commands that are calls of the library.
func (s *script) doOnHost(c *command) (err error) {
	switch c.name {
	case "service":
		s.serviceID = c.words[0]
		_, err = s.Client.Add(s.Now, s.description(c, s.serviceID))
	case "announce":
		err = s.announce(c)
	case "replace":
		err = s.service(c).Update(s.Now, s.description(c, s.service(c).ID()))
	case "update":
		name, contentType, data := s.fragment(c)
		err = s.service(c).Metadata(s.Now, documentURL(name), contentType, data)
	case "close":
		s.service(c).Close(s.Now)
	case "join":
		err = s.join(c)
	case "leave":
		s.session(c).Leave(s.Now)
	case "join-repair":
		err = s.joinRepair(c)
	case "decline-repair":
		s.session(c).DeclineRepair(s.Now)
	case "retry":
		id := s.fileIDs[c.words[0]]
		err = s.sessionByID(c, id.session).Retry(s.Now, id.file)
	case "verdict":
		id, causes := s.fileIDs[c.words[0]], map[string]error{"bad": errors.New("the host says so")}
		err = s.sessionByID(c, id.session).Verdict(s.Now, id.file, causes[c.words[1]])
	case "unicast":
		s.Client.SetUnicast(s.Now, c.has("up"))
	case "register":
		err = s.service(c).Register(s.Now)
	case "deregister":
		err = s.service(c).Deregister(s.Now)
	case "fetch":
		err = s.service(c).Fetch(s.Now, c.words[0])
	case "fetch-set":
		err = s.service(c).FetchSet(s.Now, repair.Set{Instance: uint32(s.number(c.option("instance"))), Group: c.option("group")})
	case "consume":
		bearers := map[string]consumption.Bearer{"broadcast": consumption.Broadcast, "unicast": consumption.Unicast}
		err = s.service(c).Consume(s.Now, bearers[c.words[0]])
	case "locate":
		err = s.Client.Locate(s.Now, s.location(c))
	case "observe":
		for _, word := range c.words {
			err = errors.Join(err, s.session(c).Observe(s.Now, s.observation(c, word)))
		}
	case "manage":
		err = s.Client.SetManagementObject(s.Now, qoe.ManagementObject{
			Enabled: !c.has("off"), APN: c.option("apn"), Format: c.option("format"), Session: c.option("session"),
			Rules: string(s.xml(".adpd", c.body)),
		})
	case "dash":
		err = s.session(c).AddDASHReport(s.Now, []byte(`<ReceptionReport><QoeReport periodID="`+c.words[0]+`"/></ReceptionReport>`))
	case "stats":
		s.printStats(s.session(c))
	default:
		s.t.Fatalf("%s: unknown command", c.line)
	}
	return err
}

func (s *script) announce(c *command) error {
	services, err := s.Client.Announce(s.Now, s.envelope(c))
	for _, service := range services {
		s.serviceID = service.ID()
		s.print(s.Now, service.ID(), "is in the announcement")
	}
	return err
}

func (s *script) join(c *command) error {
	s.tsi = c.words[0]
	var channel announce.Channel
	if !c.has("without-sdp") {
		channel = s.announcedChannel(c, s.tsi)
	}
	session, err := s.service(c).Join(s.Now, channel)
	if err == nil {
		s.channel(c).session, s.joined[session.ID()] = session.ID(), s.tsi
	}
	return err
}

func (s *script) joinRepair(c *command) error {
	session := s.session(c)
	carrier, err := session.JoinRepair(s.Now)
	if err == nil && carrier != session {
		tsi := strconv.FormatUint(carrier.Channel().TSI, 10)
		channel := s.channel(parseLine("join on=" + tsi))
		channel.session, channel.repairOnly, s.joined[carrier.ID()] = carrier.ID(), true, tsi
	}
	return err
}

func (s *script) queueDraws(c *command) {
	for _, text := range c.list("delay") {
		s.random.Delays = append(s.random.Delays, s.span(text))
	}
	for _, text := range c.list("sample") {
		s.random.Samples = append(s.random.Samples, float64(s.number(text)))
	}
	for _, text := range c.list("server") {
		s.random.Servers = append(s.random.Servers, s.number(text)-1)
	}
}

func (s *script) fault(word string) mbmstest.Fault {
	simple := map[string]mbmstest.Fault{
		"ok": nil, "refuse": mbmstest.Refuse, "silence": mbmstest.Silence, "not-http": mbmstest.NotHTTP,
		"corrupt": mbmstest.Corrupt, "portal": mbmstest.CaptivePortal,
	}
	if fault, ok := simple[word]; ok {
		return fault
	}
	switch kind, value, _ := strings.Cut(word, ":"); {
	case kind == "short":
		return mbmstest.Short(s.number(value))
	case kind == "takes":
		return func(r mbmstest.Request) (*http.Response, error) {
			s.Now = s.Now.Add(s.span(value))
			return r.Answer()
		}
	case kind == "302" && strings.HasSuffix(value, "+body"):
		name := strings.TrimSuffix(value, "+body")
		return mbmstest.RedirectToBroadcast(documentURL(name), s.documents[name])
	case kind == "302" && strings.HasSuffix(value, ".sdp"):
		return mbmstest.Redirect(documentURL(value))
	case kind == "302":
		return mbmstest.Redirect(serverURL(value))
	case kind == "400" && value != "":
		return mbmstest.RepairError(s.number(value))
	case kind == "503" && value != "":
		return mbmstest.Overloaded(s.span(value))
	}
	return mbmstest.Status(s.number(word))
}

// whileAsking puts the host's next call off until a server has a request, and has
// not yet answered it.
func (s *script) whileAsking(c *command) {
	call := parseLine(strings.Join(strings.Fields(c.line)[2:], " "))
	call.body, c.unread = c.body, nil
	s.BMSC.Script(serverURL(c.words[0]), func(r mbmstest.Request) (*http.Response, error) {
		s.do(call)
		return r.Answer()
	})
}

func (s *script) location(c *command) (location consumption.Location) {
	location.MBMSCell = consumption.Cell{ECGI: c.option("ecgi")}
	location.ServingCells = []consumption.Cell{{ECGI: cmp.Or(c.option("serving"), c.option("ecgi"))}}
	for _, area := range c.list("sai") {
		location.SIB15 = cmp.Or(location.SIB15, new(consumption.SIB15))
		location.SIB15.IntraFrequency = append(location.SIB15.IntraFrequency, uint32(s.number(area)))
	}
	return location
}

// observation reads a type's name, or the sequence number of an RTP packet.
func (s *script) observation(c *command, word string) qoe.Observation {
	for _, observation := range []qoe.Observation{qoe.ContentRequested{}, qoe.Playing{}, qoe.Stalled{}, qoe.Paused{}} {
		if strings.HasSuffix(fmt.Sprintf("%T", observation), "."+word) {
			return observation
		}
	}
	return qoe.RTPPacket{Media: s.number(c.option("media")), Sequence: uint16(s.number(word))}
}
