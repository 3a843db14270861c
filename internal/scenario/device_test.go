package scenario

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/journal/journaltest"
	"github.com/go-mbms/mbms/mbmstest"
)

// script is the device that one case runs on, with its host and its network.
type script struct {
	*mbmstest.Device
	t      *testing.T
	header *command
	way    way
	epoch  time.Time
	random draws
	store  *mbmstest.Store
	// journal is checked against a whole snapshot after every command and event.
	journal journaltest.Follower
	// afterCommand, if set, is called once the Client has done all that a command caused.
	afterCommand func()

	// The commands act on these unless they name others.
	serviceID, tsi string

	channels  map[string]*fluteChannel // by TSI
	joined    map[int64]string         // the TSIs, by session
	files     map[string]*command      // what the file command said, by label
	contents  map[string][]byte        // by label
	labels    map[string]string        // by Content-MD5
	documents map[string][]byte        // by name
	fileIDs   map[string]fileID        // the latest, by label

	output      []string
	connections map[string]int
	restarts    int
	restoring   bool
	owed        map[int64]string // the files that have started and have no outcome
}

type fileID struct{ session, file int64 }

// draws draws what the script has queued, and after that the middle of the
// range and the first server, so that a reader can work out every time.
type draws struct{ mbmstest.Random }

func (r *draws) Delay(period time.Duration) time.Duration {
	if len(r.Delays) == 0 || period == 0 {
		return period / 2
	}
	return r.Random.Delay(period)
}

func (r *draws) Sample() float64 {
	if len(r.Samples) == 0 {
		return 50
	}
	return r.Random.Sample()
}

func (r *draws) Server(n int) int {
	if len(r.Servers) == 0 || n == 1 {
		return 0
	}
	return r.Random.Server(n)
}

func newScript(t *testing.T, header *command, way way) *script {
	s := &script{
		t: t, header: header, way: way, channels: map[string]*fluteChannel{}, files: map[string]*command{},
		contents: map[string][]byte{}, labels: map[string]string{}, documents: map[string][]byte{},
		fileIDs: map[string]fileID{}, connections: map[string]int{}, owed: map[int64]string{}, joined: map[int64]string{},
	}
	config := mbms.Config{
		Random: &s.random, ClientID: header.option("clientId"), DeviceID: header.option("deviceId"), MSISDN: header.option("msisdn"),
		HostVerifies: header.has("HostVerifies"), IgnoreExpiry: header.has("IgnoreExpiry"),
		IgnoreCloseObject: header.has("IgnoreCloseObject"), RepairByCount: header.has("RepairByCount"),
	}
	if wanted := header.list("want"); len(wanted) > 0 {
		config.Want = func(_ string, file fdt.File) bool { return slices.Contains(wanted, file.URI) }
	}
	if way.datagrams {
		s.store = new(mbmstest.Store)
		config.Store = s.store
	}
	s.Device = mbmstest.NewDevice(config)
	s.epoch, s.Observe, s.BMSC.Observe = s.Now, s.onEvent, s.printRequest
	return s
}

// onEvent does what a host must, and checks every byte that the Client hands over.
func (s *script) onEvent(event mbms.Event) {
	s.printEvent(event)
	s.checkJournal()
	switch e := event.(type) {
	case mbms.FileStarted:
		s.owed[e.File.ID], s.fileIDs[s.label(e.File)] = e.File.URI, fileID{e.Session.ID(), e.File.ID}
	case mbms.RepairData:
		if content, ok := s.contents[s.labels[e.File.MD5]]; ok && e.File.FEC.Scheme == fdt.NoCode && !bytes.Contains(content, e.Bytes) {
			s.t.Errorf("%v, and the bytes are not the file's", e)
		}
	case mbms.FileDone:
		delete(s.owed, e.File.ID)
		content, known := s.contents[s.labels[e.File.MD5]]
		switch {
		case !e.Status.Whole() || !known:
		case s.store == nil && announce.IsMetadata(e.File.ContentType):
			if err := e.Service.Metadata(s.Now, e.File.URI, e.File.ContentType, content); err != nil {
				s.printEvent(mbms.Warning{Origin: e.Origin, Err: err})
			}
		case e.Path != "":
			if published, _ := s.store.File(e.File.URI); !bytes.Equal(published, content) {
				s.t.Errorf("%v, and the store has other bytes than were sent", e)
			}
		}
	}
}

// checkJournal leaves out the ways that restart, in which no journal would last.
func (s *script) checkJournal() {
	if !s.way.restart {
		s.must(journaltest.Check(&s.journal, s.Client))
	}
}

func (s *script) restart(off time.Duration) {
	s.must(s.Restart(off))
	s.restarts++
	s.restoring = off == 0
	s.Run(0)
	s.restoring = false
}

// checkNothingIsLeft ends every case: once its services are closed, the Client
// must come to rest, with an outcome for each file and nothing in the store.
func (s *script) checkNothingIsLeft() {
	services := s.Client.Services()
	s.Client.SetUnicast(s.Now, true)
	for _, service := range services {
		service.Close(s.Now)
	}
	s.Run(forever)
	if next := s.Client.Poll(s.Now).Next; !next.IsZero() {
		s.t.Errorf("through %s, a timer still runs, to %s", s.way.name, s.formatTime(next))
	}
	for _, service := range services {
		if n := len(service.Sessions()); n > 0 {
			s.t.Errorf("through %s, service %s still has %d sessions", s.way.name, service.ID(), n)
		}
	}
	if len(s.owed) > 0 {
		s.t.Errorf("through %s, files have no outcome: %v", s.way.name, s.owed)
	}
	if s.store != nil && s.store.Parts() > 0 {
		s.t.Errorf("through %s, %d parts are left in the store", s.way.name, s.store.Parts())
	}
}

// service and session look their targets up anew, since a restart replaces them.
func (s *script) service(c *command) *mbms.Service {
	service := s.Client.Service(cmp.Or(c.option("service"), s.serviceID))
	if service == nil {
		s.t.Fatalf("%s: no such service", c.line)
	}
	return service
}

func (s *script) session(c *command) *mbms.Session {
	return s.sessionByID(c, s.channel(c).session)
}

func (s *script) sessionByID(c *command, id int64) *mbms.Session {
	for _, service := range s.Client.Services() {
		for _, session := range service.Sessions() {
			if session.ID() == id {
				return session
			}
		}
	}
	s.t.Fatalf("%s: no such session", c.line)
	return nil
}

// must is for faults of the script itself.
func (s *script) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatalf("through %s: %v", s.way.name, err)
	}
}

// number reads a number, or nothing as zero.
func (s *script) number(text string) int {
	n, err := strconv.Atoi(cmp.Or(text, "0"))
	s.must(err)
	return n
}

const (
	day     = 24 * time.Hour
	forever = 10 * day
)

// span reads seconds, such as 90 or 0.5, or a time of day, such as 02:00 or day3+02:00:30.
func (s *script) span(text string) time.Duration {
	var days time.Duration
	if number, rest, ok := strings.Cut(strings.TrimPrefix(text, "day"), "+"); ok {
		days, text = time.Duration(s.number(number)-1)*day, rest
	}
	switch strings.Count(text, ":") {
	case 0:
		text += "s"
	case 1:
		text = strings.Replace(text, ":", "h", 1) + "m"
	default:
		text = strings.Replace(strings.Replace(text, ":", "h", 1), ":", "m", 1) + "s"
	}
	span, err := time.ParseDuration(text)
	s.must(err)
	return days + span
}

func (s *script) time(text string) time.Time { return s.epoch.Add(s.span(text)) }

func (s *script) formatTime(at time.Time) string {
	since := at.Sub(s.epoch)
	if since < time.Hour {
		return strconv.FormatFloat(since.Seconds(), 'f', -1, 64)
	}
	return "day" + strconv.Itoa(int(since/day)+1) + "+" + at.Format("15:04:05.999")
}
