package repair_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/unicast"
)

func (d *device) save() []byte {
	d.t.Helper()
	state, err := json.Marshal(d.Procedure)
	if err != nil {
		d.t.Fatalf("%v", err)
	}
	return state
}

// restore keeps only the exported fields of each file, as a new process would.
func (d *device) restore(state []byte) error {
	for _, f := range d.files {
		f.File = &repair.File{ID: f.ID, Description: f.Description, Symbols: f.Symbols, Sets: f.Sets, Value: f}
	}
	*d.link = *unicast.NewLink(unicast.Config{})
	restored, err := repair.Restore(d.config, d.settings, state, func(id int64) *repair.File {
		if id < 1 || id > int64(len(d.files)) {
			return nil
		}
		return d.files[id-1].File
	})
	if err == nil {
		d.Procedure = restored
		d.Resume(d.now)
	}
	return err
}

func (d *device) restart() {
	d.t.Helper()
	if err := d.restore(d.save()); err != nil {
		d.t.Fatalf("%v", err)
	}
}

func TestARestoredTimerIsAsItWasDrawn(t *testing.T) {
	d := backingOff(t, seconds(50, 1)...)
	files := d.clips("f")
	before := d.save()
	d.restart()
	equal(t, "saved again", string(d.save()), string(before))
	d.repaired(append(files, d.clips("g")...)...)
	equal(t, "times", d.times(), seconds(60, 60))
}

func TestARestoredSessionGoesOnWithItsServersAfterANewBackOff(t *testing.T) {
	d := backingOff(t, seconds(0, 20)...)
	d.bmsc.Script("", mbmstest.Refuse, mbmstest.Short(3))
	files := d.clips("fg")
	d.now = d.Poll(d.now)
	d.answer(d.take())
	d.answer(d.take())
	d.take()
	d.restart()
	d.Poll(d.now)
	d.restart()
	d.repaired(files...)
	equal(t, "requests after it", d.trace()[2:], []string{"b f SBN=3;ESI=24 200", "b g " + fewSymbols + " 200"})
	equal(t, "times", d.times(), seconds(10, 10, 40, 40))
}

func TestARestoredSessionHasOneConnection(t *testing.T) {
	d := newDevice(t, a)
	files := d.clips("fgh")
	d.take()
	d.restart()
	d.repaired(files...)
	equal(t, "connections", d.connections(), 1)
}

func TestWhatSurvivesARestart(t *testing.T) {
	t.Run("Retry-After", func(t *testing.T) {
		d := newDevice(t, a)
		d.bmsc.Script(a, mbmstest.Overloaded(time.Hour))
		d.failed(d.clips("f")[0], repair.ErrNoServer)
		d.restart()
		d.failed(d.clips("g")[0], repair.ErrNoServer)
		equal(t, "route", d.route(), "af")
	})
	t.Run("the wait for a broadcast", func(t *testing.T) {
		d, offers := joining(t, true, a)
		d.update(announcing)
		files := d.clips("f")
		d.run()
		d.restart()
		d.expect("s/session 200")
		d.EndBroadcast(d.now, true)
		d.repaired(files...)
		equal(t, "offers", len(*offers), 1)
	})
	t.Run("a fetch of the ADPD", func(t *testing.T) {
		d := refreshing(t, c)
		d.bmsc.Script("", mbmstest.Refuse, mbmstest.Refuse)
		files := d.clips("f")
		d.answer(d.take())
		d.answer(d.take())
		d.take()
		d.restart()
		d.repaired(files...)
		equal(t, "route", d.route(), "af bf d cf")
	})
	t.Run("requests for an FDT and a set", func(t *testing.T) {
		d, _ := fetching(t, func(string) bool { return false })
		d.FetchFDT(d.now, fdtURI)
		d.FetchSet(d.now, sport)
		d.restart()
		d.expect("d/fdt7 404", "a fdtGroupId=sport 200")
	})
	t.Run("a verdict that is awaited", func(t *testing.T) {
		d := newDevice(t, a).with(func(c *repair.Config) { c.Hooks.Complete = func(time.Time, *repair.File, repair.Result) {} })
		f := d.clips("f")[0]
		d.run()
		d.config.Hooks.Complete = d.verify
		d.restart()
		equal(t, "pending", d.Pending(), true)
		d.Reject(d.now, f.File, errDigest)
		d.repaired(f)
		d.expect("a f "+fewSymbols+" 200", "a f 200")
	})
}

func TestAFileThatTheOwnerNoLongerHasIsLeftOut(t *testing.T) {
	d := backingOff(t)
	d.clips("f")
	d.files = nil
	d.restart()
	d.idle()
	equal(t, "next poll", d.Poll(d.now), time.Time{})
}

var damagedStates = map[string]string{
	`{"queue":`:                                                          "JSON",
	`{"queue":[{"id":1},{"id":1}]}`:                                      "file 1 is listed twice",
	`{"queue":[{"id":1}],"judged":[{"id":1}]}`:                           "file 1 is listed twice",
	`{"batches":[{"files":[{"id":1}]}]}`:                                 "without a timer",
	`{"queue":[{"id":1},{"errand":{}}]}`:                                 "nothing that can be fetched",
	`{"judged":[{"errand":{"fdt":"http://d"}}]}`:                         "verdict",
	`{"queue":[{"errand":{"set":{}},"history":{"stale":["http://x"]}}]}`: "nothing that can be fetched",
	`{"queue":[{"id":1,"history":{"overloads":-9}}]}`:                    "negative",
	`{"queue":[{"id":1,"history":{"attempt":{"bytes":-9}}}]}`:            "negative",
}

func TestADamagedStateIsRefusedAndLeavesTheFilesUsable(t *testing.T) {
	for state, want := range damagedStates {
		d := newDevice(t, a)
		f := d.receive(few, clip("f"))[0]
		if err := d.restore([]byte(state)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want an error with %q", state, err, want)
			continue
		}
		d.add(f)
		equal(t, state+": pending", d.Pending(), true)
		d.repaired(f)
	}
}

func FuzzRestore(f *testing.F) {
	for state := range damagedStates {
		f.Add([]byte(state))
	}
	midway := func(t tester) *device {
		d := backingOff(t)
		d.bmsc.Script("", mbmstest.Status(412), mbmstest.Overloaded(time.Minute))
		d.clips("fg", at(webX), tagged("v1"))
		d.FetchSet(d.now, firstInstance)
		d.now = d.Poll(d.now)
		d.FetchFDT(d.now, fdtURI)
		d.answer(d.take())
		d.answer(d.take())
		return d
	}
	f.Add(midway(f).save())
	f.Fuzz(func(t *testing.T, state []byte) {
		if d := midway(t); d.restore(state) == nil {
			d.EndBroadcast(d.now, false)
			d.run()
			for _, f := range d.files {
				d.Remove(f.File)
			}
			d.run()
			d.idle()
		}
	})
}
