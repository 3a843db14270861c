package world

import (
	"maps"
	"slices"
	"time"
)

// This file turns what reaches the device into knowledge.

// keepFailed is the default of Limits.KeepFailed.
const keepFailed = time.Hour

// stragglerTime is how long after the A flag a packet may still be of the run that it closed.
const stragglerTime = 5 * time.Second

// mayHaveDropped reports whether a file failed so long ago that its symbols may be gone.
func (w *world) mayHaveDropped(f *fileKnowledge) bool {
	return !f.failedAt.IsZero() && (w.clockWasWrong || w.now.Sub(f.failedAt) >= keepFailed)
}

func (w *world) sight(s sighting) *fileKnowledge {
	w.sightings++
	s.order = w.sightings
	f := w.known.file(s.version.file.URI)
	f.sight(s)
	return f
}

func (w *world) heardInstance(i *instance) {
	air := w.known.channels[i.channel]
	earlier := air.heard[i.ID]
	if earlier == i {
		return
	}
	if earlier != nil || air.lastRun != i.run || air.mixed {
		w.transmissionsEnded(i.channel)
	}
	if earlier != nil && !earlier.resembles(i) {
		// The newest instance with only new TOIs may have been amended, and not made anew.
		mayBeAmended := air.heard[(i.ID+1)%instanceIDs] == nil &&
			!slices.ContainsFunc(i.objects, func(o *object) bool { return air.meanings[o.File.TOI].object != nil })
		air.beginRun()
		air.mixed = mayBeAmended
		for k := range air.early {
			air.early[k].fresh = false
		}
	}
	air.noteRun(i.run)
	if air.mixed {
		clear(air.heard) // The device may have noticed the restart, and forgotten the IDs.
	}
	air.heard[i.ID] = i

	for _, o := range i.objects {
		o.version.mayEndAt(i.FDT.Expires)
		w.heardEntry(air, i, o)
	}
}

func (w *world) heardEntry(air *channelKnowledge, i *instance, o *object) {
	toi := o.File.TOI
	old, wasKnown := air.meanings[toi]
	if wasKnown && old.object.version != o.version && old.object.resembles(o) {
		w.confuse(old.object.version, o.version)
	}
	m := meaning{object: o, expires: i.FDT.Expires, sure: !air.mixed}
	if old.object == o && old.expires.After(m.expires) {
		m.expires = old.expires
	}
	air.meanings[toi] = m

	// An instance may list an old version beside its successor. That says nothing new
	// of a version that the device has heard of.
	successor := func(other *object) bool {
		return other.File.URI == o.File.URI && other.version.number > o.version.number
	}
	if slices.ContainsFunc(i.objects, successor) && old.object == o {
		return
	}
	f := w.sight(sighting{version: o.version, instance: i, knownRun: air.knownRun, mixed: air.mixed, occurrence: i.occurrence})
	if o.version == f.newest {
		f.follow(o, w.store != nil || w.config.HostJoinsTOIs)
		// A TOI that has lapsed may have been reused. Only a tag shows that it was not.
		mayBeReused := old.object == o && !o.version.tagged() && (!old.sure || !w.now.Before(old.expires))
		// A copy that awaits its verdict may yet be bad, so a repeat is a download of its own.
		unjudged := slices.ContainsFunc(w.verdicts, func(v verdictRequest) bool { return v.file.URI == o.File.URI })
		f.split = f.split || air.mixed || mayBeReused || unjudged
	}

	air.early = slices.DeleteFunc(air.early, func(p earlyPacket) bool {
		switch {
		case p.object.File.TOI != toi:
			return false
		case p.object.version != o.version || p.object.File.FEC != o.File.FEC:
			w.confuse(o.version)
		case p.object == o && p.fresh && p.at.Equal(w.now) && m.sure:
			w.hold(o, p.esi)
		}
		return true
	})
}

func (w *world) heardSymbol(o *object, esi int) {
	w.given[o.version] |= bytesOf(o, esi)
	air := w.known.channels[o.channel]
	m, known := air.meanings[o.File.TOI]
	// Just after the A flag, a packet may be a straggler. A device takes it for one only
	// where a digest will show the mistake.
	if old := air.beforeClose[o.File.TOI].object; old != nil && !old.version.file.NoMD5 && w.now.Sub(air.closedAt) <= stragglerTime {
		w.confuse(old.version)
		m.sure = false
	}
	// With a clock that is behind, the device takes an instance to last longer.
	valid := known && w.clock().Before(m.expires)
	switch {
	case valid && m.object != o:
		w.confuse(m.object.version)
	case valid && m.sure && w.now.Before(m.expires):
		w.hold(o, esi)
	}
	// The device can tell that a packet just after an expiry is of the lapsed object.
	if justLapsed := m.object == o && w.now.Sub(m.expires) <= lateness; !justLapsed || !m.sure {
		air.early = append(air.early, earlyPacket{object: o, esi: esi, at: w.now, fresh: !known && air.knownRun == 0})
	}
}

// hold notes that the device has a symbol. It need not keep one that comes while an
// answer is on its way, since that may be a whole copy.
func (w *world) hold(o *object, esi int) {
	f := w.known.file(o.File.URI)
	if f.object == o && esi < o.sourceSymbols() && len(w.answers) == 0 && f.failedAt.IsZero() {
		f.held |= 1 << esi
	}
}

func (w *world) confuse(versions ...*version) {
	for _, v := range versions {
		if !v.confused {
			w.tell("(from here on, the device cannot be sure which bytes are those of %s)", v)
		}
		v.confused = true
	}
}

// transmissionsEnded notes that the device may start to repair all that it heard on a channel.
func (w *world) transmissionsEnded(ch *channel) {
	for _, f := range w.known.files {
		for _, s := range f.sightings {
			if s.instance != nil && s.instance.channel == ch {
				s.version.mayEndAt(w.now)
			}
		}
	}
}

func (w *world) heardCloseSession(ch *channel) {
	w.transmissionsEnded(ch)
	air := w.known.channels[ch]
	if ch.scheduled {
		// A schedule overrules the A flag (11.2A), so the device may ignore it.
		air.doubt()
		clear(air.heard)
		return
	}
	air.closedAt, air.beforeClose = w.now, maps.Clone(air.meanings)
	air.beginRun()
	air.early = nil
}

func (w *world) left(ch *channel) {
	w.transmissionsEnded(ch)
	air := w.known.channels[ch]
	air.joined, air.early = false, nil
	air.doubt()
	clear(air.heard)
	if ch.scheduled {
		w.known.extraReports++
	}
}

// windowEnded notes the end of a window in which the schedule lists a version by its digest.
func (w *world) windowEnded(v *version) {
	f := w.known.file(v.file.URI)
	v.mayEndAt(w.now)
	for _, s := range f.sightings {
		if s.version.file.NoMD5 {
			// The device may take that version for the one that is listed.
			s.version.mayEndAt(w.now)
			if f.newest != v {
				w.confuse(v)
			}
		}
	}
	if f.newest != v {
		w.sight(sighting{version: v})
	}
}

func (w *world) fetchedFDT(occurrence int) {
	w.known.fetched[occurrence] = true
	for _, o := range w.occurrenceFiles[occurrence] {
		o.version.mayEndAt(occurrenceStop(occurrence))
		if w.clockWasAhead {
			o.version.mayEndAt(time.Time{}) // The stop may have seemed to come early.
		}
		f := w.known.file(o.File.URI)
		if w.hiddenByEarlierVersion(o, occurrence) {
			w.confuse(o.version)
		}
		w.sight(sighting{version: o.version, occurrence: occurrence})
		// With no tag, the device cannot tell that it has symbols of this very file.
		f.split = f.split || (o.version == f.newest && !o.version.tagged() && (f.object != o || w.clockWasWrong))
	}
}

// hiddenByEarlierVersion reports whether an occurrence had an earlier version that
// looks the same in an FDT, and which the device may so take for the last.
func (w *world) hiddenByEarlierVersion(o *object, occurrence int) bool {
	return slices.ContainsFunc(w.known.file(o.File.URI).sightings, func(s sighting) bool {
		return s.version != o.version && (s.occurrence == occurrence || s.occurrence == 0) && s.version.objects[0].resembles(o)
	})
}

// crashed takes knowledge back to the snapshot. A Store has gone on meanwhile: it may
// have lost parts, and it tells the device what was published.
func (w *world) crashed() {
	lost := w.known
	w.known = w.saved.known.clone()
	if w.store == nil {
		return
	}
	for _, name := range fileNames {
		uri := filePrefix + name
		f, last := w.known.file(uri), lost.file(uri)
		if w.changedSinceSave[uri] {
			f.held = 0
		}
		if _, published := w.store.recent[uri]; !published {
			continue
		}
		f.published, f.publishedTagged, f.has = last.published, last.publishedTagged, last.has
		f.publishedAfter = last.publishedAfter
		if f.published != nil && !slices.ContainsFunc(f.sightings, func(s sighting) bool { return s.version == f.published }) {
			w.recall(f.published, lost)
		}
	}
}

// recall notes a publication that the snapshot knows nothing of. The Store says where
// in its sender's order it stands, but not what its instance was like, so the device
// cannot notice that the instance's ID is used again.
func (w *world) recall(v *version, lost *knowledge) {
	f := lost.file(v.file.URI)
	heard := slices.DeleteFunc(slices.Clone(f.sightings), func(s sighting) bool { return s.instance == nil || s.order > f.publishedAfter })
	w.sight(sighting{version: v, recalled: true})
	defer func() { w.known.file(v.file.URI).publishedAfter = w.sightings }()
	for i, s := range heard {
		// A version that was fetched stands behind the last one that was heard.
		isBefore := i == len(heard)-1 && s.version.number < v.number
		if s.version != v && !isBefore {
			continue
		}
		air := w.known.channels[s.instance.channel]
		if lost.channels[s.instance.channel].knownRun != air.knownRun || air.lastRun != s.instance.run || air.mixed {
			air.doubt()
			clear(air.heard)
		}
		air.noteRun(s.instance.run)
		for _, o := range s.instance.objects {
			if _, known := air.meanings[o.File.TOI]; !known && o.version == v {
				air.meanings[o.File.TOI] = meaning{object: o}
			}
		}
		s.knownRun, s.mixed = air.knownRun, air.mixed
		if isBefore {
			w.known.file(v.file.URI).sight(s)
		} else {
			s.recalled = true
			w.sight(s)
		}
	}
}
