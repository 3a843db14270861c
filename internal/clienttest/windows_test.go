package clienttest

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/report/qoe"
)

const (
	day    = 24 * time.Hour
	fdtURL = "http://fdt.example/"
)

// start is where the clock of an mbmstest.Device starts.
var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// daily has occurrences 1, 2 and so on from 01:00 to 02:00.
func daily() *announce.Schedule {
	return &announce.Schedule{Sessions: []announce.ScheduledSession{{
		Start: start.Add(time.Hour), Stop: start.Add(2 * time.Hour), Every: day, HasIndex: true, Index: 1, FDTInstanceURI: fdtURL,
	}}}
}

// statistics asks for a StaR-all 20 s after each end, and at an interval if that is not zero.
func statistics(interval time.Duration) *adpd.Description {
	description := procedures()
	description.ReceptionReport.Type, description.ReceptionReport.ReportInterval = adpd.StaRAll, interval
	return description
}

// joinAt makes a rig whose clock reads a time when it adds a service and joins it.
func joinAt(t *testing.T, now time.Time, config mbms.Config, description announce.Service, channel announce.Channel) *rig {
	store := new(mbmstest.Store)
	config.Store = store
	r := &rig{Device: mbmstest.NewDevice(config), t: t, store: store}
	r.Now = now
	service, err := r.Client.Add(r.Now, description)
	if err == nil {
		channel.HasTSI = true
		r.session, err = service.Join(r.Now, channel)
	}
	if err != nil {
		t.Fatal(err)
	}
	r.Run(0)
	return r
}

func scheduled(t *testing.T, description *adpd.Description) *rig {
	return joinAt(t, start, mbms.Config{}, announce.Service{ADPD: description, Schedule: daily()}, announce.Channel{})
}

// wantFDTs compares the indexes of the occurrences whose FDTs were asked for.
func (r *rig) wantFDTs(want ...string) {
	r.t.Helper()
	var got []string
	for _, request := range r.BMSC.Requests() {
		if index, ok := strings.CutPrefix(request.URL, fdtURL); ok {
			got = append(got, index)
		}
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("the FDTs of %q were asked for, want %q", got, want)
	}
}

func TestTheFetchOfAnFDTIsSparedOnlyIfEveryFileWasHeardOf(t *testing.T) {
	for name, c := range map[string]struct {
		// heard lists which of the occurrence's three instances come, in order.
		heard          []int
		complete, full bool
		spared         bool
	}{
		"an unbroken run to a Complete one": {[]int{0, 1, 2}, true, false, true},
		"the same, out of order":            {[]int{2, 0, 1}, true, false, true},
		"Complete and FullFDT":              {[]int{2}, true, true, true},
		"the first was missed":              {[]int{1, 2}, true, false, false},
		"one between was missed":            {[]int{0, 2}, true, false, false},
		"FullFDT, and not Complete":         {[]int{0, 1, 2}, false, true, false},
	} {
		t.Run(name, func(t *testing.T) {
			r := scheduled(t, procedures())
			r.RunUntil(start.Add(time.Hour))
			r.Sender.Complete = true // In the first occurrence, nothing shows where the run began.
			r.Broadcast(r.session, nil, undigested("first", 1))
			r.RunUntil(start.Add(day + time.Hour))
			r.Sender.Complete = false
			instances := []*mbmstest.Instance{r.send(undigested("a", 1)), r.send(undigested("b", 1))}
			r.Sender.Complete, r.Sender.Full = c.complete, c.full
			instances = append(instances, r.send(undigested("c", 1)))
			for _, i := range c.heard {
				r.hear(instances[i].Packets())
				r.restart(0)
			}
			r.Run(2 * time.Hour)
			if c.spared {
				r.wantFDTs("1")
			} else {
				r.wantFDTs("1", "2")
			}
		})
	}
}

func TestWhatComesJustAfterTheStopBelongsToThatWindow(t *testing.T) {
	r, late := scheduled(t, statistics(time.Minute)), withDigest(undigested("late", 1))
	r.RunUntil(start.Add(2*time.Hour + time.Second))
	r.Sender.Complete, r.Sender.Full = true, true
	r.Broadcast(r.session, loseESIs(1), late)

	// Its transmission ends with the minute of grace, and not with its FDT.
	r.RunUntil(start.Add(2*time.Hour + 70*time.Second))
	r.wantFile(late, mbms.Repaired)
	r.Run(time.Minute)
	reports := r.BMSC.Reports()
	if len(reports) == 0 || !bytes.Contains(reports[len(reports)-1].Body, []byte(late.URI)) {
		t.Errorf("the last of %d reports does not list the file", len(reports))
	}

	// Its Complete spares the fetch for that occurrence, and not for the next.
	r.RunUntil(start.Add(day + time.Hour - time.Second))
	if more := len(r.BMSC.Reports()) - len(reports); more != 0 {
		t.Errorf("%d reports were sent between the occurrences", more)
	}
	r.Run(2 * time.Hour)
	r.wantFDTs("2")
}

func TestAnOverrunIsNotOfTheNextOccurrence(t *testing.T) {
	r, late := scheduled(t, procedures()), undigested("late", 1)
	r.RunUntil(start.Add(3 * time.Hour))
	r.Sender.Complete, r.Sender.Full = true, true
	r.Broadcast(r.session, nil, late)
	r.Run(time.Minute)
	if reports := r.BMSC.Reports(); len(reports) != 1 || !bytes.Contains(reports[0].Body, []byte(late.URI)) {
		t.Errorf("the file is not acknowledged a minute later: there are %d reports", len(reports))
	}
	r.Run(day)
	r.wantFDTs("1", "2")
}

// measured is a channel whose every report interval has something to report.
func measured(from, until time.Duration) announce.Channel {
	return announce.Channel{Start: start.Add(from), Stop: start.Add(until), QoE: []string{"metrics={Object_Loss};rate=Periodic;resolution=60"}}
}

func TestAFileLongAfterTheLastWindowStartsNoReports(t *testing.T) {
	r, late := joinAt(t, start, mbms.Config{}, announce.Service{ADPD: statistics(time.Minute)}, measured(0, 5*time.Minute)), undigested("late", 1)
	r.Run(time.Hour)
	sent := len(r.BMSC.Reports())
	r.Broadcast(r.session, loseESIs(1), late)
	r.Run(day)
	r.wantFile(late, mbms.Repaired)
	if sent != 5 || len(r.BMSC.Reports()) != sent {
		t.Errorf("%d reports were sent for five minutes, and %d in all", sent, len(r.BMSC.Reports()))
	}
}

func TestNothingIsReportedBeforeTheStart(t *testing.T) {
	for _, description := range []*adpd.Description{statistics(time.Minute), procedures()} {
		r, early := joinAt(t, start, mbms.Config{}, announce.Service{ADPD: description}, measured(time.Hour, 2*time.Hour)), undigested("early", 1)
		r.Broadcast(r.session, loseESIs(1), closing(early))
		r.Run(30 * time.Minute)
		r.wantFile(early, mbms.Repaired)
		r.restart(0)
		r.RunUntil(start.Add(time.Hour))
		if sent := len(r.BMSC.Reports()); sent != 0 {
			t.Errorf("%v: %d reports were sent before the start", description.ReceptionReport.Type, sent)
		}
		r.Finish()
		if first := r.BMSC.Reports()[0].Body; !bytes.Contains(first, []byte(early.URI)) {
			t.Errorf("the first report does not list the file that came early:\n%s", first)
		}
	}
}

func TestAPlayerThatStartsEarlyIsMeasuredFromTheStart(t *testing.T) {
	channel := announce.Channel{
		Streaming: true, Start: start.Add(time.Hour), Stop: start.Add(2 * time.Hour), QoE: []string{"metrics={Rebuffering_Duration};rate=End"},
	}
	r := joinAt(t, start, mbms.Config{}, announce.Service{ADPD: statistics(0)}, channel)
	// It stalls for 20 minutes before the start, and for 20 after.
	for _, observation := range []qoe.Observation{qoe.Playing{}, qoe.Stalled{}, qoe.Playing{}, nil, qoe.Stalled{}, qoe.Playing{}} {
		if observation != nil {
			if err := r.session.Observe(r.Now, observation); err != nil {
				t.Fatal(err)
			}
		}
		r.restart(0)
		r.Run(20 * time.Minute)
	}
	r.Finish()
	if report := r.BMSC.Reports()[0].Body; !bytes.Contains(report, []byte(`totalRebufferingDuration="1200"`)) {
		t.Errorf("want one stall of 1,200 seconds:\n%s", report)
	}
}

func TestAnOverrideCancelsAnOccurrenceThatHasLeftTheSchedule(t *testing.T) {
	r, file := scheduled(t, procedures()), undigested("a", 1)
	r.RunUntil(start.Add(90 * time.Minute))
	r.Broadcast(r.session, loseESIs(1), file)
	r.RunUntil(start.Add(2*time.Hour + time.Second))
	next := daily()
	next.Sessions[0].Start, next.Sessions[0].Stop, next.Sessions[0].Index = start.Add(day), start.Add(day+time.Hour), 2
	next.Overrides = []announce.Override{{Index: 1, Cancelled: true}}
	if err := r.session.Service().Update(r.Now, announce.Service{ADPD: procedures(), Schedule: next}); err != nil {
		t.Fatal(err)
	}
	r.Run(time.Hour)
	if done := r.Outcome(file.URI); done.Status != mbms.Cancelled || len(r.BMSC.Requests()) != 0 {
		t.Errorf("%v, after %d requests", done, len(r.BMSC.Requests()))
	}
}
