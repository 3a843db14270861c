package repair_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
)

func TestOnlyALinkIsRequired(t *testing.T) {
	d := newDevice(t, a)
	d.with(func(c *repair.Config) { *c = repair.Config{Link: d.link} })
	d.bmsc.Script(a, mbmstest.RepairError(3), nil, mbmstest.Refuse)
	files := d.clips("fg")
	d.run()
	d.idle()
	equal(t, "complete", []bool{files[0].Symbols.Complete(), files[1].Symbols.Complete()}, []bool{true, false})
}

// 9.4.4 has reports follow repair, so a session lasts until its last verdict.
func TestARepairSessionWaitsForItsOwnersVerdict(t *testing.T) {
	var log []string
	d := newDevice(t, a).with(func(c *repair.Config) {
		c.Hooks.Started = func(_ time.Time, connection int64) { log = append(log, fmt.Sprint("started ", connection)) }
		c.Hooks.Finished = func(_ time.Time, connection int64) { log = append(log, fmt.Sprint("finished ", connection)) }
		c.Hooks.Complete = func(_ time.Time, f *repair.File, _ repair.Result) { log = append(log, f.Description.URI) }
	})
	files := d.clips("fg")
	d.run()
	d.Remove(files[1].File)
	d.Reject(d.now, files[0].File, errDigest)
	d.run()
	equal(t, "pending", d.Pending(), true)
	d.Remove(files[0].File)
	d.run()
	d.idle()
	connection := d.bmsc.Requests()[2].Connection
	equal(t, "hooks", log, []string{"started " + connection, "f", "g", "f", "finished " + connection})
}

func TestAStoreThatFailsEndsThatFileAlone(t *testing.T) {
	full := errors.New("disk full")
	d := newDevice(t, a)
	write := d.config.Hooks.Write
	d.with(func(c *repair.Config) {
		c.Hooks.Write = func(now time.Time, f *repair.File, data repair.Data) error {
			if f.Description.URI == "f" {
				return full
			}
			return write(now, f, data)
		}
	})
	files := d.clips("fg")
	d.failed(files[0], full)
	d.repaired(files[1])
	equal(t, "symbols recorded, and warnings", []int{files[0].Symbols.Received(0), len(d.warnings)}, []int{22, 0})
}

// interject calls do after every hook of a device.
func (d *device) interject(do func()) {
	d.with(func(c *repair.Config) {
		h := c.Hooks
		c.Hooks.Write = func(now time.Time, f *repair.File, data repair.Data) error { defer do(); return h.Write(now, f, data) }
		c.Hooks.Discard = func(now time.Time, f *repair.File) { h.Discard(now, f); do() }
		c.Hooks.Complete = func(now time.Time, f *repair.File, r repair.Result) { h.Complete(now, f, r); do() }
		c.Hooks.Fail = func(now time.Time, f *repair.File, cause error) { h.Fail(now, f, cause); do() }
		c.Hooks.Warn = func(time.Time, error) { do() }
		c.Hooks.Started = func(time.Time, int64) { do() }
		c.Hooks.Finished = func(time.Time, int64) { do() }
	})
}

// Each call is made from each hook in turn, on a path that meets them all.
func TestHooksMayCallAnyMethodButPoll(t *testing.T) {
	for name, call := range map[string]func(*device, *file){
		"Remove": func(d *device, f *file) { d.Remove(f.File) },
		"Add":    func(d *device, f *file) { d.add(f) },
		"Reject": func(d *device, f *file) { d.Reject(d.now, f.File, errDigest) },
		"Resume": func(d *device, _ *file) { d.Resume(d.now) },
		"Update": func(d *device, _ *file) { d.Update(d.now, repair.Settings{}); d.Update(d.now, d.settings) },
		"Hold":   func(d *device, _ *file) { d.Hold(d.now, true); d.Hold(d.now, false) },
		"SetUp":  func(d *device, _ *file) { d.link.SetUp(d.now, false) },
	} {
		for turn, made := 1, true; made; turn++ {
			d, hooks, removedAt := newDevice(t, a, b, c), 0, -1
			var f *file
			made = false
			d.interject(func() {
				if hooks++; hooks == turn && !f.done {
					call(d, f)
					if made = true; name == "Remove" {
						removedAt = len(d.trace())
					}
				}
			})
			d.bmsc.Script(a, mbmstest.Corrupt, mbmstest.Corrupt)
			d.bmsc.Script(b, mbmstest.Cut(5000), mbmstest.Refuse)
			d.bmsc.Script(c, mbmstest.Chain(undeclared, bare))
			f = d.miss(few, clip("f"))
			d.run()
			d.link.SetUp(d.now, true)
			d.Resume(d.now)
			t.Run(fmt.Sprint(name, " from hook ", turn), func(t *testing.T) {
				switch d.t = t; {
				case removedAt >= 0:
					d.run()
					equal(t, "requests", len(d.trace()), removedAt)
					equal(t, "done, failed or being replaced", f.done || f.failure != nil || f.Replacing(), false)
				case name == "Update" && f.failure != nil:
					d.failed(f, repair.ErrNotOffered)
				default:
					d.repaired(f)
				}
				d.clips("g")
				equal(t, "another file is pending", d.Pending(), true)
				d.run()
				d.idle()
			})
		}
	}
}
