package timetable

import (
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
)

// maxBeyondGap bounds the instances that are remembered beyond a gap.
const maxBeyondGap = 256

// coverage tells whether the device has heard of every file of an occurrence, so that
// its FDT need not be fetched (9.3.9.3). An instance's Complete attribute says only that no
// more files will come (7.2.14). So it must also be a FullFDT, or end an unbroken run of
// instances from the last occurrence on. Instances are known by their orders, which count up.
type coverage struct {
	// HeardAll is the key of the latest occurrence of which that is known.
	HeardAll int64       `json:"heardAll,omitzero"`
	Run      instanceRun `json:"instances,omitzero"`
}

// instanceRun is the instances that have been heard in one occurrence.
type instanceRun struct {
	Occurrence int64     `json:"occurrence,omitzero"`
	Stop       time.Time `json:"stop,omitzero"`
	// Before is the newest instance of the occurrences before, or zero if none was heard.
	Before int64 `json:"before,omitzero"`
	Newest int64 `json:"newest,omitzero"`
	// Through is the instance up to which all from Before on have been heard, and BeyondGap
	// has those beyond it, in order.
	Through   int64   `json:"through,omitzero"`
	BeyondGap []int64 `json:"ahead,omitzero"`
	// Complete is the first instance that had that attribute, or zero.
	Complete int64 `json:"complete,omitzero"`
}

func (r *instanceRun) add(order int64) {
	r.Newest = max(r.Newest, order)
	i, found := slices.BinarySearch(r.BeyondGap, order)
	if r.Before == 0 || found || order <= r.Through || i >= maxBeyondGap {
		return
	}
	r.BeyondGap = slices.Insert(r.BeyondGap[:min(len(r.BeyondGap), maxBeyondGap-1)], i, order)
	for len(r.BeyondGap) > 0 && r.BeyondGap[0] == r.Through+1 {
		r.Through, r.BeyondGap = r.BeyondGap[0], r.BeyondGap[1:]
	}
}

// Hear notes an FDT instance that has come over the air.
func (p *Position) Hear(order int64, instance *fdt.Instance) {
	o := p.current()
	if o == nil {
		return
	}
	c := &p.state.coverage
	if c.Run.Occurrence != Key(o) || !o.Start.Before(c.Run.Stop) {
		var before int64
		if !o.Start.Before(c.Run.Stop) {
			before = c.Run.Newest
		}
		*c = coverage{Run: instanceRun{Occurrence: Key(o), Before: before, Newest: before, Through: before}}
	}
	run := &c.Run
	run.Stop = o.Stop
	run.add(order)
	complete := instance.Complete && order > run.Before
	if complete && (run.Complete == 0 || order < run.Complete) {
		run.Complete = order
	}
	if (complete && instance.Full) || (run.Complete != 0 && run.Through >= run.Complete) {
		c.HeardAll = Key(o)
	}
}

// heardAll reports whether the device is known to have heard of every file of an
// occurrence. A later schedule may use an index again, so the times must fit too.
func (p *Position) heardAll(o *announce.Occurrence) bool {
	c := &p.state.coverage
	return c.HeardAll == Key(o) && (c.Run.Stop.IsZero() || o.Start.Before(c.Run.Stop))
}
