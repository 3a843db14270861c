package report

import (
	"cmp"
	"slices"
	"time"

	"github.com/go-mbms/mbms/internal/journal"
)

// changes has what may have changed since the last save: the sessions by
// their IDs, and the reports by their places.
type changes struct {
	sessions, reports journal.Tracker[int64]
	lastPlace         int64
}

func (s *session) touch() { s.reporter.changes.sessions.Touch(s.ID) }

// touch includes the session, whose procedure changes with its reports.
func (q *report) touch() {
	s := q.of.session
	s.touch()
	s.reporter.changes.reports.Touch(q.place)
}

func (r *Reporter) givePlace(q *report) {
	r.changes.lastPlace++
	q.place = r.changes.lastPlace
}

// saver lets an mbms.Client save what [Reporter.MarshalJSON] does, at the cost of what has changed.
type saver struct{}

// savable is embedded, so that saver adds nothing to the API.
type savable = journal.SavedBy[*Reporter, saver]

func (saver) SaveTo(r *Reporter, at *journal.Node) { r.saveTo(at) }

func (r *Reporter) saveTo(at *journal.Node) {
	rest := r.state
	rest.Sessions, rest.Queue = list[*session]{}, list[*report]{}
	rest.Latest = time.Time{}
	at.Put(&rest)
	if !r.state.Latest.IsZero() {
		at.Member("latest").PutQuietly(r.state.Latest)
	}
	saveList(at.Member("sessions"), &r.changes.sessions, r.state.Sessions.items,
		func(s *session) int64 { return s.ID }, (*session).saveTo)
	saveList(at.Member("queue"), &r.changes.reports, r.state.Queue.items,
		func(q *report) int64 { return q.place }, (*report).saveTo)
}

func (s *session) saveTo(at *journal.Node) {
	rest := *s
	rest.Own = s.Own.saveLists(at.Member("own"))
	if s.Managed != nil {
		rest.Managed = new(s.Managed.saveLists(at.Member("managed")))
	}
	at.Put(&rest)
}

// saveLists returns the procedure without them.
func (p *procedure) saveLists(at *journal.Node) (rest procedure) {
	p.Tallied.saveTo(at.Member("tallied"))
	p.Acked.saveTo(at.Member("acked"))
	saveDASH(at.Member("dash"), p.DASH)
	rest = *p
	rest.Tallied, rest.Acked, rest.DASH = fileList{}, fileList{}, nil
	return rest
}

func (q *report) saveTo(at *journal.Node) {
	q.Files.saveTo(at.Member("files"))
	saveDASH(at.Member("dash"), q.DASH)
	rest := *q
	rest.Files, rest.DASH = fileList{}, nil
	at.Put(&rest)
}

func (l *fileList) saveTo(at *journal.Node) {
	saveList(at, &l.changes, l.entries,
		func(e entry) int64 { return e.place }, func(e entry, at *journal.Node) { at.Put(&e) })
}

func (e entry) removed() bool { return e.withdrawn }

func saveDASH(at *journal.Node, documents [][]byte) {
	for i, document := range documents {
		at.Item(int64(i)).PutFixed(document)
	}
}

// saveList saves items that are in the order of their keys, less the removed ones.
func saveList[T interface{ removed() bool }](at *journal.Node, changes *journal.Tracker[int64], items []T, key func(T) int64, save func(T, *journal.Node)) {
	keys := func(yield func(int64) bool) {
		for _, item := range items {
			if !yield(key(item)) {
				return
			}
		}
	}
	changes.Save(at, keys, func(wanted int64, at *journal.Node) {
		i, found := slices.BinarySearchFunc(items, wanted, func(item T, wanted int64) int { return cmp.Compare(key(item), wanted) })
		if found && !items[i].removed() {
			save(items[i], at)
		}
	})
}
