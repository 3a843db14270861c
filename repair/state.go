package repair

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/go-mbms/mbms/backoff"
)

type savedProcedure struct {
	Polled    time.Time    `json:"polled,omitzero"`
	Running   bool         `json:"running,omitzero"`
	Batches   []savedBatch `json:"batches,omitzero"`
	Queue     []savedFile  `json:"queue,omitzero"`
	Judged    []savedFile  `json:"judged,omitzero"`
	Servers   servers      `json:"servers,omitzero"`
	Broadcast broadcast    `json:"broadcast,omitzero"`
}

type savedBatch struct {
	Ended   time.Time     `json:"ended"`
	Timer   backoff.Timer `json:"timer"`
	Files   []savedFile   `json:"files"`
	Resumed bool          `json:"resumed,omitzero"`
}

type savedFile struct {
	ID      int64   `json:"id,omitzero"`
	Errand  *errand `json:"errand,omitzero"`
	History history `json:"history,omitzero"`
}

// MarshalJSON saves timers as drawn, the servers chosen and dropped, and each
// file's ID. The owner saves the files themselves, and the settings.
func (p *Procedure) MarshalJSON() ([]byte, error) {
	judged := slices.SortedFunc(maps.Keys(p.judged), func(a, b *File) int { return cmp.Compare(a.ID, b.ID) })
	saved := savedProcedure{
		Polled: p.polled, Running: p.running, Servers: p.servers, Broadcast: p.broadcast,
		Queue: saveFiles(p.queued()), Judged: saveFiles(judged),
	}
	if x := p.exchange; x != nil { // it is sent again
		saved.Servers.Refreshed = p.servers.Refreshed && x.purpose != forADPD
		if x.purpose == forAnnouncedSDP {
			saved.Broadcast.Announced = time.Time{}
		}
	}
	for _, b := range p.sortedBatches() {
		saved.Batches = append(saved.Batches, savedBatch{b.ended, b.timer, saveFiles(b.members()), b == p.resumed})
	}
	return json.Marshal(saved)
}

func saveFiles(files []*File) (saved []savedFile) {
	for _, file := range files {
		if file.errand == nil || file.errand.members == nil {
			history := file.history
			// A device that keeps being killed must not wear out its servers' budgets.
			history.Attempt.Requests, history.Attempt.Bytes = 0, 0
			saved = append(saved, savedFile{file.ID, file.errand, history})
		}
	}
	return saved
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
	p.settings, p.polled, p.servers, p.broadcast = settings, saved.Polled, saved.Servers, saved.Broadcast
	p.running = saved.Running

	var err error
	var placed []*File
	restore := func(files []savedFile, place func(*File)) {
		for _, entry := range files {
			file := &File{errand: entry.Errand}
			if entry.Errand == nil {
				if file = find(entry.ID); file == nil {
					continue
				}
			}
			if err = cmp.Or(err, entry.check(file)); err != nil {
				return
			}
			file.history, placed = entry.History, append(placed, file)
			p.pending++
			place(file)
		}
	}
	for _, entry := range saved.Batches {
		if !entry.Timer.Running() {
			err = errors.New("files wait without a timer")
		}
		b := &batch{ended: entry.Ended, timer: entry.Timer}
		if restore(entry.Files, b.add); b.live > 0 {
			if p.insertBatch(b); entry.Resumed {
				p.resumed = b
			} else {
				p.latest = b
			}
		}
	}
	restore(saved.Queue, p.enqueue)
	restore(saved.Judged, func(file *File) { file.phase, p.judged[file] = judged, struct{}{} })
	if slices.ContainsFunc(saved.Judged, func(entry savedFile) bool { return entry.Errand != nil }) {
		err = errors.New("something other than a file awaits a verdict")
	}
	if err != nil {
		for _, file := range placed {
			file.phase, file.batch, file.history = idle, nil, history{}
		}
		return nil, fmt.Errorf("repair state: %w", err)
	}
	return p, nil
}

func (s *savedFile) check(file *File) error {
	h := &s.History
	switch {
	case file.phase != idle:
		return fmt.Errorf("file %d is listed twice", s.ID)
	case min(h.Overloads, h.Broadcasts) < 0 || min(h.Attempt.Requests, h.Attempt.Bytes) < 0:
		return fmt.Errorf("file %d has a negative count", s.ID)
	case s.Errand != nil && (h.Attempt.Ranges || h.Stale != nil):
		return errNamesNothing
	}
	return file.check()
}
