package repair

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/journal"
)

type savedProcedure struct {
	Polled    time.Time    `json:"polled,omitzero"`
	Running   bool         `json:"running,omitzero"`
	Batches   []savedBatch `json:"batches,omitzero"`
	Queue     []savedFile  `json:"queue,omitzero"`
	Verifying []savedFile  `json:"judged,omitzero"`
	Watching  []savedFile  `json:"watching,omitzero"`
	LastEnd   lastEnd      `json:"lastEnd,omitzero"`
	Held      bool         `json:"held,omitzero"`
	Servers   servers      `json:"servers,omitzero"`
	Broadcast broadcast    `json:"broadcast,omitzero"`
}

type savedBatch struct {
	Ended         time.Time     `json:"ended"`
	Timer         backoff.Timer `json:"timer"`
	Files         []savedFile   `json:"files,omitzero"`
	AfterOverload bool          `json:"afterOverload,omitzero"`
	// Resumed says that the batch has files of a repair session that was broken off.
	Resumed bool `json:"resumed,omitzero"`
}

type savedFile struct {
	ID       int64     `json:"id,omitzero"`
	FDTOrSet *fdtOrSet `json:"errand,omitzero"`
	History  history   `json:"history,omitzero"`

	Ended         time.Time     `json:"ended,omitzero"`
	Timer         backoff.Timer `json:"timer,omitzero"`
	Late          bool          `json:"late,omitzero"`
	AddedSinceSDP bool          `json:"addedSinceSDP,omitzero"`
	Unreachable   []string      `json:"unreachable,omitzero"`
	Retries       int           `json:"retries,omitzero"`
	ContentType   string        `json:"contentType,omitzero"`
	// Reached says that a file which waits for a server need wait no longer.
	Reached bool `json:"reached,omitzero"`
}

// MarshalJSON saves timers as drawn, the servers chosen and dropped, and each
// file's ID. The owner saves the files themselves, and the settings.
func (p *Procedure) MarshalJSON() ([]byte, error) { return journal.Marshal(p.saveTo) }

// saver lets an mbms.Client save what [Procedure.MarshalJSON] does, at the cost of what has changed.
type saver struct{}

// savable is embedded, so that saver adds nothing to the API.
type savable = journal.SavedBy[*Procedure, saver]

func (saver) SaveTo(p *Procedure, at *journal.Node) { p.saveTo(at) }

func (p *Procedure) saveTo(at *journal.Node) {
	saved := savedProcedure{Running: p.running, Held: p.held, LastEnd: p.lastEnd, Servers: p.servers, Broadcast: p.broadcast}
	x := p.exchange
	if x != nil { // it is sent again
		saved.Servers.ADPDFetched = p.servers.ADPDFetched && x.purpose != forADPD
		if x.purpose == forAnnouncedSDP {
			saved.Broadcast.Announced = time.Time{}
		}
	}
	at.Put(&saved)
	if p.pending > 0 { // there is no timer to rewind otherwise
		at.Member("polled").PutQuietly(p.polled)
	}
	p.noteReached()
	p.noteLink()
	p.indexFiles()
	p.changes.batches.Save(at.Member("batches"), maps.Keys(p.batches), p.saveBatch)
	p.saveFiles(at.Member("queue"), queued, nil, p.queue.entries)
	p.saveFiles(at.Member("judged"), verifying, nil, maps.Keys(p.verifying))
	p.saveFiles(at.Member("watching"), watching, nil, maps.Keys(p.watching))
	if x != nil { // its answer may change them before the next save
		p.touch(x.file)
		p.touch(x.target)
	}
}

func (p *Procedure) saveBatch(id int64, at *journal.Node) {
	b := p.batches[id]
	if b == nil {
		return
	}
	resumed := len(p.brokenOff) > 0 && slices.ContainsFunc(b.files, func(file *File) bool {
		return file.batch == b && p.isBrokenOff(file)
	})
	at.Put(savedBatch{Ended: b.ended, Timer: b.timer, AfterOverload: b.afterOverload, Resumed: resumed})
	p.saveFiles(at.Member("files"), waiting, b, slices.Values(b.files))
}

func (p *Procedure) isBrokenOff(file *File) bool {
	_, ok := p.brokenOff[file]
	return ok
}

// saveFiles saves the files that are in a phase and a batch. They are all among the candidates.
func (p *Procedure) saveFiles(at *journal.Node, in phase, b *batch, candidates iter.Seq[*File]) {
	places := func(yield func(int64) bool) {
		for file := range candidates {
			if !yield(file.place) {
				return
			}
		}
	}
	p.tracker(in, b).Save(at, places, func(place int64, at *journal.Node) {
		file := p.changes.files[place]
		if file == nil || file.phase != in || file.batch != b || file.isMissedSet() {
			return
		}
		saved := saveFile(file)
		// A restored link is up, so a restart during an outage is also its end.
		saved.Reached = in == watching && (p.watching[file] || !p.config.Link.Up())
		at.Put(&saved)
	})
}

func saveFile(file *File) savedFile {
	saved := savedFile{
		ID: file.ID, FDTOrSet: file.fdtOrSet, History: file.history,
		Ended: file.ended, Timer: file.timer, Late: file.late, AddedSinceSDP: file.addedSinceSDP,
		Unreachable: file.unreachable, Retries: file.retries, ContentType: file.contentType,
	}
	// A device that keeps being killed must not wear out its servers' budgets.
	saved.History.Attempt.Requests, saved.History.Attempt.Bytes = 0, 0
	if file.phase == waiting {
		// The batch has the timer, and nearly always the same end.
		saved.Timer.Stop()
		if file.ended.Equal(file.batch.ended) {
			saved.Ended = time.Time{}
		}
	}
	return saved
}

func (s *savedFile) history() history {
	h := s.History
	h.ended, h.timer, h.late = s.Ended, s.Timer, s.Late
	h.unreachable, h.retries = s.Unreachable, s.Retries
	h.addedSinceSDP = s.AddedSinceSDP
	h.contentType = s.ContentType
	return h
}

// Restore rebuilds a saved procedure. find returns the owner's file with an ID,
// or nil to leave it out. A file that was with its owner for verification still
// is. Call [Procedure.Resume] next. After an error, the files are as they were.
func Restore(config Config, settings Settings, data []byte, find func(id int64) *File) (*Procedure, error) {
	var saved savedProcedure
	if err := json.Unmarshal(data, &saved); err != nil {
		return nil, fmt.Errorf("repair state: %w", err)
	}
	p := New(config)
	p.settings = settings
	p.polled = saved.Polled
	p.servers = saved.Servers
	p.broadcast = saved.Broadcast
	p.running = saved.Running
	p.held = saved.Held
	p.lastEnd = saved.LastEnd

	r := restorer{find: find}
	for _, entry := range saved.Batches {
		p.restoreBatch(&r, entry)
	}
	for file := range r.files(saved.Queue) {
		p.pending++
		p.enqueue(file)
	}
	for file := range r.files(saved.Verifying) {
		p.pending++
		p.move(file, verifying, nil)
		p.verifying.add(file)
	}
	for file, entry := range r.files(saved.Watching) {
		p.watch(file, entry.Reached)
	}
	if slices.ContainsFunc(slices.Concat(saved.Verifying, saved.Watching), func(entry savedFile) bool { return entry.FDTOrSet != nil }) {
		r.err = errors.New("something other than a file awaits a verdict or a server")
	}
	if r.err != nil {
		r.undo()
		return nil, fmt.Errorf("repair state: %w", r.err)
	}
	p.restoreRetryAfters()
	return p, nil
}

// restorer finds the owner's files again. It stops at the first error.
type restorer struct {
	find  func(id int64) *File
	found []*File
	err   error
}

// files yields the files that the owner still has, each with its history.
func (r *restorer) files(entries []savedFile) iter.Seq2[*File, savedFile] {
	return func(yield func(*File, savedFile) bool) {
		for _, entry := range entries {
			file := &File{fdtOrSet: entry.FDTOrSet}
			if entry.FDTOrSet == nil {
				file = r.find(entry.ID)
			}
			if file == nil {
				continue
			}
			r.err = cmp.Or(r.err, entry.check(file))
			if r.err != nil {
				return
			}
			file.history = entry.history()
			r.found = append(r.found, file)
			if !yield(file, entry) {
				return
			}
		}
	}
}

func (r *restorer) undo() {
	for _, file := range r.found {
		file.phase, file.batch = idle, nil
		file.history = history{}
	}
}

func (p *Procedure) restoreBatch(r *restorer, saved savedBatch) {
	if !saved.Timer.Running() {
		r.err = errors.New("files wait without a timer")
	}
	b := &batch{ended: saved.Ended, timer: saved.Timer, afterOverload: saved.AfterOverload}
	onTime := !saved.Resumed && !saved.AfterOverload
	for file := range r.files(saved.Files) {
		p.pending++
		p.addToBatch(b, file)
		if file.ended.IsZero() {
			file.ended = b.ended
		}
		if saved.Resumed {
			p.brokenOff.add(file)
		}
		onTime = onTime && !file.late
	}
	if b.live == 0 {
		return
	}
	p.insertBatch(b)
	if onTime {
		p.latest = b
	}
}

func (s *savedFile) check(file *File) error {
	h := &s.History
	switch {
	case file.phase != idle:
		return fmt.Errorf("file %d is listed twice", s.ID)
	case min(h.Overloads, h.Broadcasts, s.Retries) < 0 || min(h.Attempt.Requests, h.Attempt.Bytes) < 0:
		return fmt.Errorf("file %d has a negative count", s.ID)
	case s.FDTOrSet != nil && (h.Attempt.Ranges || h.Stale != nil):
		return errNamesNothing
	}
	return file.check()
}
