package report_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/unicast"
)

// A step is one random event, applied alike to twin devices.
type step func(d *device, now time.Time)

// Whatever happens, a Reporter that is saved and restored at random points sends
// the same bytes as one that is not, and each file reaches a server exactly once.
func TestRestoringChangesNothingAndEachFileIsReportedOnce(t *testing.T) {
	for seed := range uint64(unlessShort(40, 4)) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { runModel(t, seed, false) })
	}
}

// Nor does it change anything where reports are cancelled. A restored Reporter builds
// its index afresh, so this also finds any change that the running one did not index.
func TestRestoringChangesNothingWhereReportsAreCancelled(t *testing.T) {
	for seed := range uint64(unlessShort(40, 4)) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { runModel(t, seed, true) })
	}
}

func FuzzEvents(f *testing.F) {
	f.Add(uint64(1000), true)
	f.Fuzz(runModel)
}

func runModel(t *testing.T, seed uint64, cancels bool) {
	m := &model{t: t, cancels: cancels, random: rand.New(rand.NewPCG(seed, 0)), now: epoch, unreported: map[string]bool{}}
	for i := range m.twins {
		m.twins[i] = newDevice(t, report.Config{Random: backoff.Seeded(seed), MaxRetries: 1000, MaxFiles: 20})
	}
	for range 60 {
		m.do(m.randomStep())
		m.twins[0].checkJournal()
		m.now = m.now.Add(pick[time.Duration](m, 0, 1, 7, 90, 90, -3, -200) * time.Second)
		m.serve(func() bool { return pick(m, true, true, true, false) })
		m.twins[0].checkJournal()
		if pick(m, true, false, false, false) {
			m.twins[1].reload()
		}
	}
	m.do(func(d *device, now time.Time) {
		d.config.Link.SetUp(now, true)
		d.Resume(now)
		for i := range m.sessions {
			d.Session(int64(i + 1)).Release(now)
		}
	})
	for next := m.now; !next.IsZero(); next = m.serve(func() bool { return true }) {
		m.now = next
	}
	if saved := m.twins[1].reload(); (len(m.unreported) > 0 && !cancels) || bytes.Contains(saved, []byte(`"sessions"`)) {
		t.Fatalf("never reported: %v; left: %s; refusals: %v", m.unreported, saved, m.twins[0].refusals())
	}
}

func pick[T any](m *model, among ...T) T { return among[m.random.IntN(len(among))] }

type model struct {
	t          *testing.T
	random     *rand.Rand
	twins      [2]*device
	now        time.Time
	sessions   []report.Params
	released   []bool
	files      int
	unreported map[string]bool
	// cancels allows the events after which a file may never be reported.
	cancels bool
}

func (m *model) do(next step) {
	for _, d := range m.twins {
		next(d, m.now)
	}
}

func (m *model) randomParams(kind adpd.ReportType) report.Params {
	p := params(kind)
	seconds := func() time.Duration { return pick(m, 0, 5*time.Second, time.Minute) }
	server := func() string { return pick(m, "http://x/", "http://y/", "http://z/") }
	p.Service = pick[int64](m, 1, 2)
	p.Occurrence = pick[int64](m, 0, 1, 2)
	p.End = pick(m, time.Time{}, at(1000))
	p.QoE.Session = specs(m.t, pick(m, "", "metrics={Object_Loss};rate=Periodic;resolution=20"))
	*p.ADPD.ReceptionReport = adpd.ReceptionReport{
		Type: kind, OffsetTime: seconds(), RandomTimePeriod: seconds(),
		ReportInterval: seconds(), ForceTimeIndependence: pick(m, true, false, false),
		ServiceURIs: []string{server(), server()},
	}
	return p
}

func (m *model) randomStep() step {
	i := len(m.sessions) - 1 - m.random.IntN(3)
	if i < 0 || m.released[i] {
		p := m.randomParams(pick(m, adpd.RAck, adpd.StaR, adpd.StaRAll))
		m.sessions, m.released = append(m.sessions, p), append(m.released, false)
		return func(d *device, now time.Time) { d.Open(now, p) }
	}
	id := int64(i + 1)
	if m.cancels && m.random.IntN(5) == 0 {
		return m.randomCancellation(id)
	}
	switch m.random.IntN(14) {
	case 0:
		p := m.randomParams(m.sessions[i].ADPD.ReceptionReport.Type)
		return func(d *device, now time.Time) { d.Session(id).Update(now, p) }
	case 1:
		return func(d *device, now time.Time) { d.Session(id).Complete(now.Add(-time.Second)) }
	case 2:
		return func(d *device, now time.Time) { d.Session(id).AwaitRepair(now) }
	case 3:
		return func(d *device, now time.Time) { d.Session(id).RepairStarted(now) }
	case 4:
		return func(d *device, now time.Time) { d.Session(id).RepairFinished(now, repairConnection, false) }
	case 5:
		m.released[i] = true
		return func(d *device, now time.Time) { d.Session(id).Release(now) }
	case 6:
		return func(d *device, now time.Time) {
			d.config.Link.SetUp(now, !d.config.Link.Up())
			d.Resume(now)
		}
	case 7:
		step := pick(m, time.Hour, -time.Hour, 30*time.Second)
		m.now = m.now.Add(step)
		return func(d *device, _ time.Time) {
			d.config.Link.Shift(step)
			d.Shift(step)
		}
	case 8:
		object := managementObject(map[string]string{"type": pick(m, "StaR-only", "none")})
		return func(d *device, now time.Time) { check(m.t, d.SetManagementObject(now, object)) }
	}
	m.files++
	uri := fmt.Sprint("file", m.files)
	m.unreported[uri] = true
	return func(d *device, now time.Time) { receive(d.Session(id), now, uri, "") }
}

func (m *model) randomCancellation(id int64) step {
	p := m.randomParams(pick(m, adpd.RAck, adpd.StaR))
	uri := fmt.Sprint("file", m.files-m.random.IntN(3))
	return pick[step](m,
		func(d *device, now time.Time) { d.Session(id).Update(now, p) },
		func(d *device, now time.Time) { d.Session(id).Update(now, report.Params{Service: p.Service}) },
		func(d *device, now time.Time) { d.CancelOccurrence(now, p.Service, p.Occurrence) },
		func(d *device, now time.Time) { d.CancelFile(now, p.Service, uri, "") },
	)
}

// serve answers the twins alike until they fall silent, and returns the deadline.
func (m *model) serve(accepts func() bool) time.Time {
	for {
		next, restoredNext := m.twins[0].Poll(m.now), m.twins[1].Poll(m.now)
		sent, _ := m.twins[0].config.Link.Take()
		restored, _ := m.twins[1].config.Link.Take()
		if !next.Equal(restoredNext) || len(sent) != len(restored) || (!next.IsZero() && !next.After(m.now)) {
			m.t.Fatalf("at %v: %d requests and %v, but restored %d and %v", m.now, len(sent), next, len(restored), restoredNext)
		}
		if len(sent) == 0 {
			return next
		}
		if sent[0].URL != restored[0].URL || !bytes.Equal(sent[0].Body, restored[0].Body) {
			m.t.Fatalf("to %s:\n%s\nbut restored, to %s:\n%s", sent[0].URL, sent[0].Body, restored[0].URL, restored[0].Body)
		}
		outcome := pick(m, failure, *troubles["overloaded"])
		if accepts() {
			outcome = unicast.Outcome{Status: http.StatusOK}
			m.accept(sent[0])
		}
		m.twins[0].answer(m.now, sent[0], outcome)
		m.twins[1].answer(m.now, restored[0], outcome)
	}
}

func (m *model) accept(request *unicast.Request) {
	for _, p := range parts(m.t, request) {
		for _, uri := range listed(m.t, p.body) {
			if !m.unreported[uri] {
				m.t.Fatalf("%s was reported again", uri)
			}
			delete(m.unreported, uri)
		}
	}
}
