package consumption

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/journal"
	"github.com/go-mbms/mbms/internal/post"
)

const savedVersion = 1

type saved struct {
	Version int `json:"version"`
	state
}

// state is all that outlives a restart.
type state struct {
	Rules     *rules   `json:"rules,omitempty"`
	ServiceID string   `json:"serviceId,omitempty"`
	Areas     []uint32 `json:"areas,omitempty"` // sorted
	MooD      bool     `json:"mood,omitzero"`
	Bearer    Bearer   `json:"bearer,omitzero"`
	APN       string   `json:"apn,omitempty"`
	Position  position `json:"position,omitzero"`

	// Span numbers the stretches from a start to its stop, from 1. Each has one
	// sampling draw and one server.
	Span int64 `json:"span,omitzero"`
	// Draw is the sampling number of the span under way. It is not Made in a state
	// that was saved before numbers were kept.
	Draw post.Draw `json:"draw,omitzero"`
	// Sampled says that a span is under way, and that this device is in its sample.
	// The Interval runs only while it is set.
	Sampled  bool          `json:"sampled,omitzero"`
	Server   server        `json:"server,omitzero"`
	Interval post.Interval `json:"interval,omitzero"`
	// Queue has the reports in the order of their events, which is also the order in
	// which they leave. It is empty while there are no Rules.
	Queue   []report `json:"queue,omitempty"`
	Backlog backlog  `json:"backlog,omitzero"`
	// LastCell is the cell that the reports of this span last gave.
	LastCell cell `json:"lastCell,omitzero"`
	// Latest is the latest time seen, by which a step back of the clock shows.
	Latest time.Time `json:"latest,omitzero"`
}

// rules is the description, copied so that the caller may reuse its own.
type rules struct {
	Offset     time.Duration     `json:"offset,omitzero"`
	Period     time.Duration     `json:"period,omitzero"`
	Servers    []string          `json:"servers,omitempty"`
	Location   adpd.LocationType `json:"location,omitzero"`
	Percentage adpd.Percentage   `json:"percentage"`
	Interval   time.Duration     `json:"interval,omitzero"`
	ClientID   bool              `json:"clientId,omitzero"`
}

func newRules(d *adpd.ConsumptionReport) *rules {
	if d == nil {
		return nil
	}
	return &rules{
		Offset: d.OffsetTime, Period: d.RandomTimePeriod, Servers: slices.Clone(d.ServiceURIs), Location: d.Location,
		Percentage: d.SamplePercentage, Interval: d.ReportInterval, ClientID: d.ReportClientID,
	}
}

func (r *rules) window() backoff.Window { return backoff.Window{Offset: r.Offset, Period: r.Period} }

// server is where the reports of one span go.
type server struct {
	Span   int64  `json:"span"`
	Listed string `json:"listed"` // as chosen from the description
	URL    string `json:"url"`    // after redirects
}

// report is one consumption report that waits or is in flight. Its Timer always runs.
type report struct {
	Type    Type             `json:"type"`
	Time    time.Time        `json:"time"`
	Place   reportedLocation `json:"place,omitzero"`
	Span    int64            `json:"span"`
	Timer   backoff.Timer    `json:"timer"`
	Retries int              `json:"retries,omitzero"`
	// LastTry is the time after which the report no longer waits for a failing server.
	// It never falls from one report of the queue to the next.
	LastTry time.Time `json:"lastTry,omitzero"`
}

// MarshalJSON saves everything but the [Config], for [Restore].
func (r *Reporter) MarshalJSON() ([]byte, error) { return json.Marshal(saved{savedVersion, r.state}) }

// saver lets an mbms.Client save what [Reporter.MarshalJSON] does, so that the passing of time alone
// causes no write.
type saver struct{}

// savable is embedded, so that saver adds nothing to the API.
type savable = journal.SavedBy[*Reporter, saver]

func (saver) SaveTo(r *Reporter, at *journal.Node) { r.saveTo(at) }

func (r *Reporter) saveTo(at *journal.Node) {
	rest := saved{savedVersion, r.state}
	rest.Latest = time.Time{}
	at.Put(&rest)
	if hasTimers := rest.Sampled || len(rest.Queue) > 0 || rest.Backlog != (backlog{}); hasTimers {
		at.Member("latest").PutQuietly(r.state.Latest)
	}
}

// Restore returns the Reporter that [Reporter.MarshalJSON] saved. A report that
// was in flight is sent again. Call [Reporter.Resume] next, and
// [Reporter.Consume] if the restart changed the bearer.
func Restore(config Config, data []byte) (*Reporter, error) {
	var s saved
	err := json.Unmarshal(data, &s)
	if err == nil {
		err = s.check()
	}
	if err != nil {
		return nil, fmt.Errorf("saved consumption reports: %w", err)
	}
	r := New(config)
	r.state = s.state
	r.state.deriveLastTries()
	r.restored = true
	return r, nil
}

// deriveLastTries completes a state that was saved before reports had a LastTry.
func (s *state) deriveLastTries() {
	for i := range s.Queue {
		queued := &s.Queue[i]
		if !queued.LastTry.IsZero() {
			continue
		}
		queued.LastTry = queued.Time.Add(triesAfterEvent)
		if queued.Type.isStop() {
			limitTries(s.Queue[:i+1], queued.Time)
		}
	}
}

func (s *saved) check() error {
	p := s.Position
	switch {
	case s.Version != savedVersion:
		return fmt.Errorf("unknown version %d", s.Version)
	case !s.Bearer.valid():
		return fmt.Errorf("unknown bearer %d", s.Bearer)
	case s.Span < 0 || s.Span > math.MaxInt64/2:
		return fmt.Errorf("%d starts", s.Span)
	case s.Sampled && (s.Span == 0 || s.reportedBearer() == None):
		return errors.New("a sampling draw without a start")
	case !s.Draw.Valid():
		return errors.New("a sampling draw is out of range")
	case s.Backlog.Active && len(s.Queue) == 0:
		return errors.New("a backlog without reports")
	case !s.Backlog.Active && (!s.Backlog.PausedUntil.IsZero() || s.Backlog.OwnTurn.Running()):
		return errors.New("a turn or a pause without a backlog")
	case s.Interval.Length != 0 && !s.Sampled:
		return errors.New("a report interval without a start")
	case len(s.Queue) > 0 && s.Rules == nil:
		return errors.New("reports without a description")
	case slices.ContainsFunc(append([][]uint32{s.Areas, p.Intra, p.Neighbours}, p.Inter...), unsorted):
		return errors.New("a list of SAIs is out of order")
	}
	errs := []error{p.MBMSCell.check(), p.PrimaryCell.check()}
	for i, queued := range s.Queue {
		if !queued.Type.valid() || queued.Span < 1 || queued.Span > s.Span || queued.Retries < 0 || !queued.Timer.Running() {
			return fmt.Errorf("report %d has a bad type, span, retry count or timer", i)
		}
		errs = append(errs, queued.Place.check())
	}
	return errors.Join(errs...)
}

func unsorted(list []uint32) bool { return !slices.IsSorted(list) }
