package world

import (
	"fmt"
	"runtime/debug"
	"strings"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/journal/journaltest"
	"github.com/go-mbms/mbms/mbmstest"
)

const (
	offsetTime       = 20 * time.Second
	randomTimePeriod = 40 * time.Second
)

// fileNames are those of the news service, and then those of the scheduled one.
var fileNames = []string{"a", "b", "c", "x", "y"}

// world is a network, a device, and the oracle that watches both.
type world struct {
	// now is the true time.
	now     time.Time
	story   *strings.Builder // nil while nobody reads it
	demands map[rule]int

	// The senders. tags, webServer and grouped are the usual style of their files.
	channels           []*channel
	versions           map[string][]*version // by URI, oldest first
	objects            map[*mbmstest.Object]*object
	occurrenceFiles    [occurrences + 1][]*object
	tags               int
	webServer, grouped bool

	// The servers, and the way to them.
	bmsc     mbmstest.BMSC
	misdeeds []*misdeed // for the next repair requests
	latency  time.Duration
	requests int
	answers  []*answer // in order of arrival
	// answering is being made by a server, and arriving is being read by the device.
	answering, arriving *answer
	// Sockets fail from a moment before the host learns that unicast is down.
	socketsFail, unicastDown bool

	// The device.
	config     mbms.Config
	client     *mbms.Client
	services   []*mbms.Service
	sessions   map[*channel]*mbms.Session
	store      *store    // nil for a host that feeds events
	next       time.Time // the true time of Output.Next
	clockError time.Duration
	saved      snapshot
	// journal is set if the host saves changes, and not whole snapshots.
	journal      *journaltest.Follower
	verdicts     []verdictRequest
	lateVerdicts bool
	failed       []fileRef
	// given has all that a host without a Store was ever given of each version.
	given map[*version]cells

	// The oracle. All but known outlasts a crash.
	known     *knowledge
	sightings int
	// changedSinceSave has the URIs whose parts may not be as the snapshot says.
	changedSinceSave map[string]bool
	// fetchedAt is when the host first called Fetch for each URI, or never.
	fetchedAt   map[string]time.Time
	everFetched map[string]bool
	servedWhole map[*version]bool
	// countedAsLost has the IDs of the files whose transmission has left them incomplete.
	countedAsLost map[int64]bool
	hasReported   bool
	// Once serversFailed is set, a file that fails is excused.
	serversFailed                bool
	excused                      map[string]bool
	clockWasWrong, clockWasAhead bool
}

// play runs a plan, and returns the first rule that the device breaks, or nil.
func play(p plan, demands map[rule]int, story *strings.Builder) (broken *violation) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *violation:
			broken = cause
		default:
			broken = &violation{everythingEnds, fmt.Sprintf("panic: %v\n%s", cause, debug.Stack())}
		}
	}()
	w := &world{
		now: epoch, story: story, demands: demands, known: newKnowledge(),
		versions: map[string][]*version{}, objects: map[*mbmstest.Object]*object{}, sessions: map[*channel]*mbms.Session{},
		given: map[*version]cells{}, changedSinceSave: map[string]bool{}, countedAsLost: map[int64]bool{},
		fetchedAt: map[string]time.Time{}, everFetched: map[string]bool{}, servedWhole: map[*version]bool{}, excused: map[string]bool{},
	}
	w.setUp(&p.setup)
	for _, c := range p.steps {
		w.step(&c)
		w.settle()
		w.checkJournal()
	}
	w.finish()
	return nil
}

func (w *world) setUp(c *choices) {
	w.config.Random = backoff.Seeded(uint64(c.below(256)))
	switch c.below(4) {
	case 0, 1:
		w.tell("the host feeds datagrams")
		w.store = newStore(func(file mbms.File, data []byte) {
			w.tell("  file %d is published", file.ID)
			w.changedSinceSave[file.URI] = true
			w.checkPublication(file, w.withData(file.URI, data))
		})
		w.config.Store = w.store
	case 2:
		w.tell("the host feeds events")
	case 3:
		w.tell("the host feeds events, and verifies")
		w.config.HostVerifies, w.lateVerdicts = true, !c.oneIn(3)
	}
	if w.store == nil && c.oneIn(2) {
		w.tell("it adds up symbols across TOIs")
		w.config.HostJoinsTOIs = true
	}
	if c.oneIn(8) { // Checking a journal is slow.
		w.tell("it keeps a journal")
		w.journal = new(journaltest.Follower)
	}
	w.tags, w.webServer, w.grouped = c.below(3), c.oneIn(3), c.oneIn(5)
	if c.oneIn(4) {
		w.latency = 4 * time.Second
		w.tell("answers take %s", w.latency)
	}
	w.bmsc.Observe = func(mbmstest.Request) {}
	w.bmsc.Always("", w.serve)
	for _, name := range fileNames {
		w.fetchedAt[filePrefix+name] = never
	}

	w.client = mbms.NewClient(w.config)
	news := fileNames[:1+c.below(3)]
	switch c.below(5) {
	case 0, 1:
		w.addService(c, "news", news, 1)
	case 2:
		w.addService(c, "news", news, 1, 2)
	case 3:
		w.addService(c, "daily", fileNames[3:], 3)
	case 4:
		w.addService(c, "news", news, 1, 2)
		w.addService(c, "daily", fileNames[3:], 3)
	}
	w.services = w.client.Services()
	w.save()
}

func (w *world) addService(c *choices, id string, names []string, tsis ...uint64) {
	description := announce.Service{ID: id, ADPD: &adpd.Description{FileRepair: &adpd.FileRepair{
		OffsetTime: offsetTime, RandomTimePeriod: randomTimePeriod, ServiceURIs: []string{"http://r1.example/", "http://r2.example/"},
	}}}
	scheduled := id == "daily"
	if scheduled {
		w.tell("daily is on the air from %s for %s, every hour", occurrenceStart(1).Sub(epoch), occurrenceLength)
		description.Schedule = new(announce.Schedule)
		for n := 1; n <= occurrences; n++ {
			description.Schedule.Sessions = append(description.Schedule.Sessions, announce.ScheduledSession{
				Start: occurrenceStart(n), Stop: occurrenceStop(n), FDTInstanceURI: occurrenceURL(n),
			})
		}
		if c.oneIn(2) {
			description.ADPD.ReceptionReport = &adpd.ReceptionReport{Type: adpd.StaRAll, RandomTimePeriod: time.Minute, ServiceURIs: []string{reportURL}}
		}
	}
	_, err := w.client.Add(w.now, description)
	must(err)
	for _, tsi := range tsis {
		// A request for an instance does not name the channel, so their IDs are apart.
		ch := &channel{
			sender: mbmstest.Sender{TSI: tsi, ServiceID: id}, service: id, scheduled: scheduled, names: names,
			firstID: uint32(1000*(tsi-1) + 1), firstTOI: 1,
		}
		if c.oneIn(4) {
			ch.firstTOI = maxTOI - 1
		}
		if tsi != 2 && c.oneIn(6) {
			ch.firstID = instanceIDs - 2
		}
		ch.nextID, ch.nextTOI = ch.firstID, ch.firstTOI
		w.channels = append(w.channels, ch)
		w.known.channels[ch] = newChannelKnowledge()
		w.session(ch)
	}
}

// finish ends all trouble, and gives the device time to end all that it has begun.
func (w *world) finish() {
	w.tell("all goes well from here on")
	w.misdeeds, w.lateVerdicts = nil, false
	w.correctClock(true)
	w.restoreUnicast()
	w.run((occurrences + 2) * time.Hour)
	for _, service := range w.services {
		service.Close(w.now)
	}
	for _, ch := range w.channels {
		w.left(ch)
	}
	w.run(24 * time.Hour)
	w.checkEnd()
}

// tell adds a line to the story, at the true time.
func (w *world) tell(format string, args ...any) {
	if w.story != nil {
		text := strings.NewReplacer(filePrefix, "", "http://", "", ".example/", "").Replace(fmt.Sprintf(format, args...))
		fmt.Fprintf(w.story, "%10s  %s\n", w.now.Sub(epoch).Round(10*time.Millisecond), text)
	}
}

func (w *world) tellEvent(event mbms.Event) {
	if w.story == nil {
		return
	}
	switch e := event.(type) {
	case mbms.FileStarted:
		w.tell("  file %d, %v: %v", e.File.ID, w.described(e.File), e)
	case mbms.FileDone:
		w.tell("  file %d, %v: %v", e.File.ID, w.described(e.File), e)
	default:
		w.tell("  %v", e)
	}
}

// must is for errors that no plan should cause.
func must(err error) {
	if err != nil {
		panic(err)
	}
}
