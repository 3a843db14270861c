package world

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
)

// lateness is how long after an expiry a sender's last packets come, as they do at a
// device whose clock is a little fast.
const lateness = time.Second

func lifetime(c *choices) time.Duration {
	return pick(c, time.Minute, 10*time.Second, time.Hour, 5*time.Minute)
}

// onAir returns a channel that can send now, or nil. A scheduled one waits for an
// occurrence in which it can still send new files.
func (w *world) onAir(c *choices) *channel {
	ch := pick(c, w.channels...)
	// A device whose clock is ahead refuses instances, and cannot follow a schedule.
	// An unset clock counts on from the last that was set.
	if w.clockError > 0 || w.clockWasAhead || ch.scheduled {
		w.correctClock(true)
	}
	if !ch.scheduled {
		return ch
	}
	const margin = 15 * time.Second
	n := max(ch.occurrence, 1)
	for (n == ch.occurrence && ch.complete) || !w.now.Before(occurrenceStop(n).Add(-margin)) {
		n++
	}
	if n > occurrences {
		return nil
	}
	w.runUntil(occurrenceStart(n).Add(margin), nil)
	if n != ch.occurrence {
		ch.occurrence, ch.complete, ch.listed = n, false, nil
	}
	return ch
}

// reception is what reaches the device of one transmission.
type reception struct {
	lost                  symbols
	noFDT, fdtLast, flagB bool
}

func drawReception(c *choices) reception {
	r := reception{lost: pick(c, 0, 0b10, symbols(c.below(256)), ^symbols(0), 0b1101)}
	switch c.below(10) {
	case 5, 6:
		r.flagB = true
	case 7:
		r.fdtLast = true
	case 8:
		r.noFDT = true
	case 9:
		r.noFDT, r.lost = true, ^symbols(0)
	}
	return r
}

func (w *world) transmit(i *instance, r reception) {
	switch {
	case r.noFDT || !w.known.channels[i.channel].joined:
		w.tell("%s: the device misses %s", i.channel, i)
	case !r.fdtLast:
		w.transmitFDT(i)
	default:
		defer w.transmitFDT(i)
	}
	for _, o := range i.objects {
		w.transmitObject(o, r)
	}
}

func (w *world) transmitFDT(i *instance) {
	w.tell("%s: %s", i.channel, i)
	w.heardInstance(i)
	for packet := range i.FDTPackets() {
		w.feed(i.channel, packet)
	}
	w.poll()
}

func (w *world) transmitObject(o *object, r reception) {
	if !w.known.channels[o.channel].joined {
		return
	}
	var packets []mbmstest.Packet
	var heard symbols
	for packet := range o.Packets() {
		if r.lost&(1<<packet.ESI) == 0 {
			packets = append(packets, packet)
			heard |= 1 << packet.ESI
		}
	}
	if heard == 0 {
		return
	}
	w.tell("%s: symbols %v of %s", o.channel, heard, o)
	if r.flagB {
		w.tell("%s: the last has the B flag", o.channel)
		packets[len(packets)-1].CloseObject = true
		o.version.mayEndAt(w.now)
		if m, ok := w.known.channels[o.channel].meanings[o.File.TOI]; ok {
			m.object.version.mayEndAt(w.now)
		}
	}
	for _, packet := range packets {
		w.heardSymbol(o, packet.ESI)
		w.feed(o.channel, packet)
		w.poll()
	}
}

func (w *world) drawVersion(c *choices, ch *channel, name string) *object {
	v := w.newVersion(ch, name, w.drawStyles(c))
	return w.newObject(ch, v, ch.takeTOI(w.now, c.oneIn(2)), v.file.FEC.SymbolSize)
}

// currentObjects returns the channel's objects that it may describe again: the last
// of each URI, if its version is still the latest.
func (w *world) currentObjects(ch *channel) (current []*object) {
	for _, o := range slices.Backward(ch.objects) {
		isLater := func(other *object) bool { return other.File.URI == o.File.URI }
		if o.version == w.latest(o.File.URI) && !slices.ContainsFunc(current, isLater) && (!ch.scheduled || slices.Contains(ch.listed, o)) {
			current = append(current, o)
		}
	}
	return current
}

// sendVersion sends a new version of one file, or of two.
func (w *world) sendVersion(c *choices) {
	ch := w.onAir(c)
	if ch == nil {
		return
	}
	r, lasts, first := drawReception(c), lifetime(c), c.below(len(ch.names))
	before := w.currentObjects(ch)
	objects := []*object{w.drawVersion(c, ch, ch.names[first])}
	switch c.below(8) {
	case 5, 6:
		if len(ch.names) > 1 {
			objects = append(objects, w.drawVersion(c, ch, ch.names[(first+1)%len(ch.names)]))
		}
	case 7:
		// The instance still lists the old version. Only a device that has heard of that
		// one can tell them apart, since TOIs wrap and are reused.
		for _, old := range before {
			m := w.known.channels[ch].meanings[old.File.TOI]
			if old.File.URI == objects[0].File.URI && m.object == old && m.sure && w.now.Before(m.expires) {
				w.transmit(w.describe(ch, lasts, old, objects[0]), r)
				ch.instances = ch.instances[:len(ch.instances)-1] // It is not repeated.
				return
			}
		}
	}
	w.transmit(w.describe(ch, lasts, objects...), r)
}

// repeatOnNewTOI sends an unchanged file as a new object, perhaps in another layout.
func (w *world) repeatOnNewTOI(c *choices) {
	ch := w.onAir(c)
	if ch == nil {
		return
	}
	v := w.latest(filePrefix + pick(c, ch.names...))
	if v == nil {
		return
	}
	symbolSize := v.file.FEC.SymbolSize
	if c.oneIn(6) && !v.file.FEC.Raptor {
		symbolSize = 24
		w.tell("%s now has symbols of %d bytes", v, symbolSize)
	}
	o := w.newObject(ch, v, ch.takeTOI(w.now, c.oneIn(3)), symbolSize)
	w.transmit(w.describe(ch, lifetime(c), o), drawReception(c))
}

// describeAgain puts an object in a new instance, before or after its expiry.
func (w *world) describeAgain(c *choices) {
	ch := w.onAir(c)
	if ch == nil {
		return
	}
	if current := w.currentObjects(ch); len(current) > 0 {
		w.transmit(w.describe(ch, lifetime(c), pick(c, current...)), drawReception(c))
	}
}

// describeBriefly sends a File entry that leaves out all that an earlier one said
// (RFC 3926 3.3).
func (w *world) describeBriefly(c *choices) {
	ch := w.onAir(c)
	if ch == nil {
		return
	}
	air := w.known.channels[ch]
	for _, o := range w.currentObjects(ch) {
		if m := air.meanings[o.File.TOI]; m.object != o || !m.sure || !w.now.Before(m.expires) {
			continue
		}
		i := w.describe(ch, lifetime(c), o)
		ch.instances = ch.instances[:len(ch.instances)-1] // It is not repeated.
		const ntpEpoch = 2_208_988_800
		i.XML = fmt.Appendf(nil, `<FDT-Instance Expires="%d"><File TOI="%d" Content-Location="%s"/></FDT-Instance>`,
			i.FDT.Expires.Unix()+ntpEpoch, o.File.TOI, o.File.URI)
		var err error
		i.FDT, err = fdt.Parse(w.now, i.XML)
		must(err)
		w.tell("the next instance gives only a TOI and a location")
		w.transmit(i, drawReception(c))
		return
	}
}

// repeatInstance sends an instance that is still valid once more, however old its files are.
func (w *world) repeatInstance(c *choices) {
	ch := w.onAir(c)
	if ch == nil {
		return
	}
	valid := slices.DeleteFunc(slices.Clone(ch.instances), func(i *instance) bool { return !w.now.Before(i.FDT.Expires) })
	if len(valid) > 0 {
		w.transmit(pick(c, valid...), drawReception(c))
	}
}

// sendLatePackets waits for an object to expire, and sends its last round just after.
func (w *world) sendLatePackets(c *choices) {
	ch := w.onAir(c)
	if ch == nil || len(ch.objects) == 0 {
		return
	}
	o := pick(c, ch.objects...)
	if at := o.expires.Add(lateness); w.now.Before(at) {
		w.runUntil(at, nil)
		w.transmitObject(o, reception{lost: drawReception(c).lost})
		w.run(pick(c, 5*time.Second, 5*time.Minute))
	}
}

// interleave sends a new version in many instances of two packets, first packets first
// (RFC 3926 3.3).
func (w *world) interleave(c *choices) {
	ch := w.onAir(c)
	if ch == nil || w.store == nil || !w.known.channels[ch].joined {
		return
	}
	first := w.describe(ch, lifetime(c), w.drawVersion(c, ch, pick(c, ch.names...)))
	const twoPackets = 1500
	first.XML = append(first.XML, bytes.Repeat([]byte(" "), max(twoPackets-len(first.XML), 0))...)
	instances := []*instance{first}
	for range pick(c, 1, 1, 1, 17) {
		next, sent := *first, *first.Instance
		sent.ID, next.Instance = ch.takeID(), &sent
		instances = append(instances, &next)
	}
	w.tell("%s: %s, interleaved with %d more like it", ch, first, len(instances)-1)
	var rounds [2][]mbmstest.Packet
	for _, i := range instances {
		for packet := range i.FDTPackets() {
			rounds[packet.ESI] = append(rounds[packet.ESI], packet)
		}
		w.heardInstance(i)
	}
	for _, packet := range slices.Concat(rounds[:]...) {
		w.feed(ch, packet)
	}
	w.poll()
	w.transmitObject(first.objects[0], reception{lost: drawReception(c).lost})
}

// completeOccurrence sends the last instance of an occurrence, with its last file or,
// as a FullFDT, with all of them (7.2.14).
func (w *world) completeOccurrence(c *choices) {
	ch := w.onAir(c)
	if ch == nil || !ch.scheduled {
		return
	}
	objects, full := w.currentObjects(ch), c.oneIn(2)
	if len(objects) == 0 || len(objects) != len(ch.listed) {
		return
	}
	if !full {
		objects = objects[:1]
	}
	ch.sender.Complete, ch.sender.Full = true, full
	i := w.describe(ch, lifetime(c), objects...)
	ch.sender.Complete, ch.sender.Full = false, false
	ch.complete = true
	w.transmit(i, drawReception(c))
}

// sendInWindow announces a new version in a fileSchedule, with its digest, and sends it
// in its window (9.3.9.2).
func (w *world) sendInWindow(c *choices) {
	ch := pick(c, w.channels...)
	if ch.scheduled || w.clockError != 0 {
		return
	}
	v := w.newVersion(ch, pick(c, ch.names...), nil)
	o := w.newObject(ch, v, ch.takeTOI(w.now, c.oneIn(2)), v.file.FEC.SymbolSize)
	window := announce.Window{Start: w.now, End: w.now.Add(10 * time.Second)}
	w.tell("the schedule lists %s until %s", v, window.End.Sub(epoch))
	service := w.client.Service(ch.service)
	description := service.Description()
	description.Schedule = &announce.Schedule{Files: []announce.ScheduledFile{{URI: o.File.URI, MD5: o.File.MD5, Windows: []announce.Window{window}}}}
	must(service.Update(w.clock(), description))

	w.transmit(w.describe(ch, time.Minute, o), pick(c, reception{noFDT: true, lost: ^symbols(0)}, drawReception(c)))
	w.runUntil(window.End.Add(-time.Nanosecond), nil)
	w.now = window.End
	w.windowEnded(v)
}

// restartSender begins a new run, after the A flag or after a crash.
func (w *world) restartSender(c *choices) {
	ch := pick(c, w.channels...)
	closes := !c.oneIn(2)
	if closes && w.known.channels[ch].joined {
		w.tell("%s: the A flag", ch)
		w.heardCloseSession(ch)
		w.feed(ch, ch.sender.Close())
	}
	w.tell("%s: the sender restarts", ch)
	ch.restart(closes && c.oneIn(4))
	w.run(pick(c, 6*time.Second, 2*time.Minute, 0, time.Second))
}
