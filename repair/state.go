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
	Verifying []savedFile  `json:"judged,omitzero"`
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
	ID       int64     `json:"id,omitzero"`
	FDTOrSet *fdtOrSet `json:"errand,omitzero"`
	History  history   `json:"history,omitzero"`
}

// MarshalJSON saves timers as drawn, the servers chosen and dropped, and each
// file's ID. The owner saves the files themselves, and the settings.
func (p *Procedure) MarshalJSON() ([]byte, error) {
	verifying := slices.SortedFunc(maps.Keys(p.verifying), func(a, b *File) int { return cmp.Compare(a.ID, b.ID) })
	saved := savedProcedure{
		Polled: p.polled, Running: p.running, Servers: p.servers, Broadcast: p.broadcast,
		Queue: saveFiles(p.queued()), Verifying: saveFiles(verifying),
	}
	if x := p.exchange; x != nil { // it is sent again
		saved.Servers.ADPDFetched = p.servers.ADPDFetched && x.purpose != forADPD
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
		if !file.isMissedSet() {
			history := file.history
			// A device that keeps being killed must not wear out its servers' budgets.
			history.Attempt.Requests, history.Attempt.Bytes = 0, 0
			saved = append(saved, savedFile{file.ID, file.fdtOrSet, history})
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
	p.settings = settings
	p.polled = saved.Polled
	p.servers = saved.Servers
	p.broadcast = saved.Broadcast
	p.running = saved.Running

	var err error
	var placed []*File
	restore := func(files []savedFile, place func(*File)) {
		for _, entry := range files {
			file := &File{fdtOrSet: entry.FDTOrSet}
			if entry.FDTOrSet == nil {
				if file = find(entry.ID); file == nil {
					continue
				}
			}
			if err = cmp.Or(err, entry.check(file)); err != nil {
				return
			}
			file.history = entry.History
			placed = append(placed, file)
			p.pending++
			place(file)
		}
	}
	for _, entry := range saved.Batches {
		if !entry.Timer.Running() {
			err = errors.New("files wait without a timer")
		}
		b := &batch{ended: entry.Ended, timer: entry.Timer}
		restore(entry.Files, b.add)
		if b.live == 0 {
			continue
		}
		p.insertBatch(b)
		if entry.Resumed {
			p.resumed = b
		} else {
			p.latest = b
		}
	}
	restore(saved.Queue, p.enqueue)
	restore(saved.Verifying, func(file *File) {
		file.phase = verifying
		p.verifying[file] = struct{}{}
	})
	if slices.ContainsFunc(saved.Verifying, func(entry savedFile) bool { return entry.FDTOrSet != nil }) {
		err = errors.New("something other than a file awaits a verdict")
	}
	if err != nil {
		for _, file := range placed {
			file.phase, file.batch = idle, nil
			file.history = history{}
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
	case s.FDTOrSet != nil && (h.Attempt.Ranges || h.Stale != nil):
		return errNamesNothing
	}
	return file.check()
}
