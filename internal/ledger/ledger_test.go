package ledger

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/report/qoe"
	"github.com/go-mbms/mbms/unicast"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

type phase int

const (
	open phase = iota
	justStopped
	ahead
	past
)

type window struct {
	phase                 phase
	occurrence, cancelled int64
	end                   time.Time
}

func (w *window) Open() bool               { return w.phase == open }
func (w *window) JustStopped() bool        { return w.phase == justStopped }
func (w *window) Ahead() bool              { return w.phase == ahead }
func (w *window) Occurrence() int64        { return w.occurrence }
func (w *window) End() time.Time           { return w.end }
func (w *window) Cancelled(key int64) bool { return key != 0 && key == w.cancelled }

// rig is a Ledger on a real Reporter with no back-off, so a report leaves when it may.
type rig struct {
	*Ledger
	t        *testing.T
	now      time.Time
	window   window
	link     *unicast.Link
	warnings []error
}

// stories runs a story twice: as it is, and with a restart before each look at the reports.
func stories(t *testing.T, kind adpd.ReportType, first phase, story func(r *rig, expect func(posts string))) {
	for name, restarts := range map[string]bool{"running on": false, "with restarts": true} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, kind, first)
			story(r, func(want string) {
				t.Helper()
				if restarts {
					r.restart()
				}
				if got := r.posts(); got != want {
					t.Errorf("posted %q, want %q", got, want)
				}
			})
		})
	}
}

func (r *rig) Warning(_ time.Time, err error) { r.warnings = append(r.warnings, err) }

func (r *rig) DASHMetricsWanted(_ time.Time, metrics []string) {
	r.t.Errorf("no ADPD asks for %q", metrics)
}

func newRig(t *testing.T, kind adpd.ReportType, first phase) *rig {
	r := &rig{t: t, now: epoch, link: unicast.NewLink(unicast.Config{})}
	r.Ledger = New(Config{
		Reporter: report.New(r.reportConfig()), Service: 1, Channel: new(announce.Channel), Window: &r.window, Listener: r,
	})
	wanted := &adpd.ReceptionReport{Type: kind, ServiceURIs: []string{"http://reports.example/"}}
	r.SetTerms(Terms{ServiceID: "urn:service", ADPD: &adpd.Description{ReceptionReport: wanted}})
	r.Join("")
	r.enter(first, 1)
	return r
}

func (r *rig) reportConfig() report.Config {
	return report.Config{Link: r.link, Random: backoff.Seeded(1)}
}

// enter moves a second on, into a phase of an occurrence.
func (r *rig) enter(phase phase, occurrence int64) {
	r.now = r.now.Add(time.Second)
	stops := r.IsRunning()
	r.window.phase, r.window.occurrence, r.window.end = phase, occurrence, time.Time{}
	if phase == open || phase == ahead {
		r.window.end = r.now.Add(time.Hour)
	}
	if stops {
		r.End(r.now)
	}
	r.Follow(r.now)
}

func reception(file int64, received bool) report.File {
	return report.File{URI: fmt.Sprint("http://a.example/f", file), Size: 1, Received: received}
}

// The next four do what package download does at each step in a file's life.

func (r *rig) start(file int64) {
	r.Assign(file, r.Running(r.now), true)
	r.Track(file, true, true, false)
}

func (r *rig) receive(file int64) {
	r.start(file)
	r.Tally(r.now, file, reception(file, true))
	r.deliver(file)
}

func (r *rig) lose(file int64) {
	r.Tally(r.now, file, reception(file, false))
	r.Track(file, true, false, false)
	r.AwaitRepair(r.now, r.PeriodOf(file))
}

func (r *rig) deliver(file int64) {
	r.Acknowledge(r.now, file, reception(file, true))
	r.Remove(file)
}

var listedFile = regexp.MustCompile(`<fileURI([^>]*)>http://a.example/(\w+)<`)

// posts accepts the reports that are due, and gives the files of each in brackets. A
// minus marks one that was not received.
func (r *rig) posts() (posts string) {
	for {
		r.Settle(r.now)
		r.config.Reporter.Poll(r.now)
		requests, _ := r.link.Take()
		if len(requests) == 0 {
			return posts
		}
		for _, request := range requests {
			var files []string
			for _, match := range listedFile.FindAllStringSubmatch(string(request.Body), -1) {
				if strings.Contains(match[1], `receptionSuccess="false"`) {
					match[2] = "-" + match[2]
				}
				files = append(files, match[2])
			}
			posts += fmt.Sprint(files)
			r.link.Deliver(r.now, unicast.Piece{ID: request.ID, Outcome: &unicast.Outcome{Status: 200}})
		}
	}
}

func (r *rig) restart() {
	old, config := r.Ledger, r.config
	reports, err := config.Reporter.MarshalJSON()
	if err == nil {
		config.Reporter, err = report.Restore(r.reportConfig(), reports)
	}
	var saved Saved
	if data, _ := json.Marshal(old.Save()); err != nil || json.Unmarshal(data, &saved) != nil {
		r.t.Fatalf("saving %s: %v", data, err)
	}
	r.Ledger = New(config)
	r.SetTerms(old.terms)
	r.SetRepairHeld(old.repairHeld)
	r.Restore(saved)
	for file, e := range old.entries {
		r.RestoreEntry(file, old.SaveEntry(file))
		r.Track(file, e.active, e.onAir, false)
	}
}

func TestStatisticsWaitForTheEndAndForEveryTally(t *testing.T) {
	stories(t, adpd.StaRAll, open, func(r *rig, expect func(string)) {
		r.receive(1)
		r.start(2)
		expect("")
		r.enter(past, 0)
		expect("")
		r.Tally(r.now, 2, reception(2, false))
		expect("[f1 -f2]")
		if r.Idle() {
			r.t.Error("the period is gone while a file awaits its outcome")
		}
		r.Remove(2)
		expect("")
		if !r.Idle() {
			r.t.Error("the period has outlasted its files and its report")
		}
	})
}

func TestAFailureIsAmendedByTheAirAndWithdrawnByANewerVersion(t *testing.T) {
	stories(t, adpd.StaRAll, open, func(r *rig, expect func(string)) {
		for file := range int64(3) {
			r.start(file)
			r.Tally(r.now, file, reception(file, false))
		}
		expect("")
		r.receive(0)
		r.Withdraw(r.now, 1, reception(1, false))
		r.enter(past, 0)
		expect("[f0 -f2]")
	})
}

func TestAFileThatIsSentAgainCountsInEachOccurrence(t *testing.T) {
	stories(t, adpd.StaRAll, open, func(r *rig, expect func(string)) {
		r.start(1)
		r.Tally(r.now, 1, reception(1, false))
		r.enter(open, 2)
		expect("[-f1]")
		r.start(1)
		if r.Tallied(1) || r.OccurrenceOf(1) != 2 {
			r.t.Errorf("it is in occurrence %d, tallied %t", r.OccurrenceOf(1), r.Tallied(1))
		}
		r.receive(1)
		r.enter(past, 0)
		expect("[f1]")
	})
}

// A RAck lists what is whole after repair (9.4.1).
func TestAnAcknowledgementWaitsForRepair(t *testing.T) {
	stories(t, adpd.RAck, open, func(r *rig, expect func(string)) {
		r.receive(1)
		r.start(2)
		r.lose(2)
		r.enter(past, 0)
		expect("")
		r.RepairStarted(r.now, 7)
		r.deliver(2)
		r.RepairFinished(r.now, 7)
		expect("[f1 f2]")
	})
}

func TestNoReportWaitsForARepairThatIsHeld(t *testing.T) {
	stories(t, adpd.RAck, open, func(r *rig, expect func(string)) {
		r.receive(1)
		r.start(2)
		r.lose(2)
		r.enter(past, 0)
		r.SetRepairHeld(true)
		expect("[f1]")
		r.SetRepairHeld(false)
		r.ResumeRepair(r.now)
		r.deliver(2)
		expect("[f2]")
	})
}

func TestAHoldKeepsAPeriodOpenForTheFilesOfAnFDT(t *testing.T) {
	r := newRig(t, adpd.RAck, open)
	period := r.Running(r.now)
	r.Hold(period)
	r.enter(past, 0)
	r.posts()
	if r.PeriodFor(r.now, 1) != period || r.PeriodFor(r.now, 2) == period {
		t.Error("the period should take the files of its own occurrence, and no others")
	}
	r.Unhold(period)
	r.posts()
	if r.Hold(period) {
		t.Error("a period whose report has gone was held")
	}
}

func TestWhatComesJustAfterAStopOpensNoPeriod(t *testing.T) {
	stories(t, adpd.RAck, open, func(r *rig, expect func(string)) {
		period := r.Running(r.now)
		r.receive(1)
		r.enter(justStopped, 1)
		expect("[f1]")
		if r.Running(r.now) != period || r.IsRunning() {
			r.t.Error("a late file is not in the period that has just ended")
		}
	})
}

func TestAFileAfterTheLastWindowIsOnlyAcknowledged(t *testing.T) {
	for kind, want := range map[adpd.ReportType]string{adpd.RAck: "[f1]", adpd.StaRAll: ""} {
		r := newRig(t, kind, past)
		r.receive(1)
		if got := r.posts(); got != want || !r.Idle() {
			t.Errorf("%v: posted %q, want %q, and then to be idle", kind, got, want)
		}
	}
}

func TestNothingIsReportedBeforeTheStart(t *testing.T) {
	stories(t, adpd.StaRAll, ahead, func(r *rig, expect func(string)) {
		r.receive(1)
		r.start(2)
		expect("")
		if taken, _ := r.Observe(r.now, qoe.Playing{}); taken || r.IsRunning() {
			r.t.Error("something is measured before the start")
		}
		r.enter(open, 1)
		expect("")
		r.Tally(r.now, 2, reception(2, false))
		r.enter(past, 0)
		expect("[f1 -f2]")
	})
}

func TestAWindowThatNeverBeginsHasNoReport(t *testing.T) {
	stories(t, adpd.RAck, ahead, func(r *rig, expect func(string)) {
		for file := range int64(maxEarly + 2) {
			r.receive(file)
		}
		if len(r.warnings) != 1 || len(r.early.Early) != maxEarly {
			r.t.Errorf("%d files are kept, with the warnings %v", len(r.early.Early), r.warnings)
		}
		r.enter(past, 0)
		expect("")
		if !r.Idle() {
			r.t.Error("its period is still there")
		}
	})
}

func TestACancelledOccurrenceHasNoReport(t *testing.T) {
	stories(t, adpd.StaRAll, ahead, func(r *rig, expect func(string)) {
		r.window.cancelled = 1
		r.enter(open, 1)
		r.receive(1)
		r.enter(open, 2)
		expect("")
		r.receive(2)
		r.enter(past, 0)
		expect("[f2]")
	})
}

func TestAPeriodThatTheSenderEndedOpensAgainOnlyForNews(t *testing.T) {
	r := newRig(t, adpd.StaRAll, open)
	r.End(r.now)
	r.Follow(r.now)
	if r.IsRunning() {
		t.Error("the same window has opened a second period")
	}
	r.window.end = r.window.end.Add(time.Hour)
	r.Follow(r.now)
	if !r.IsRunning() {
		t.Error("a new end has opened no period")
	}
}

func TestAStepOfTheClockMovesAPeriodButNotItsAnnouncedEnd(t *testing.T) {
	r := newRig(t, adpd.StaRAll, open)
	r.ShiftSince(time.Time{}, time.Minute)
	if p := r.running.Period; !p.Began.Equal(r.now.Add(time.Minute)) || !p.End.Equal(r.window.end) || !p.Ended.IsZero() {
		t.Errorf("the period is %+v", p)
	}
}

func TestABadQoELineIsWarnedOfOnce(t *testing.T) {
	r := newRig(t, adpd.StaRAll, open)
	r.config.Channel.QoE = []string{"no metrics here"}
	r.SetTerms(Terms{})
	r.ApplyTerms(r.now, false)
	r.enter(open, 2)
	if len(r.warnings) != 1 {
		t.Errorf("the warnings are %v", r.warnings)
	}
}
