package world

import (
	"maps"
	"slices"
	"time"

	"github.com/go-mbms/mbms"
)

// knowledge is what a device can know from all that it has heard and been told. It
// is saved with each snapshot, and a crash takes it back there.
type knowledge struct {
	files    map[string]*fileKnowledge // by URI
	channels map[*channel]*channelKnowledge
	// outcomes has the latest status of each file that has started, by ID. It is empty
	// for one that has had none.
	outcomes map[int64]mbms.Status
	// For a host without a Store, copies has the version that repair brought for each
	// file, and spoiled the files for which it brought the bytes of no version.
	copies  map[int64]*version
	spoiled map[int64]bool
	// retryAfter is the true time until which each server has asked to be left alone.
	retryAfter map[string]time.Time

	// Of the scheduled service: the occurrences whose FDT has come, the statistical
	// reports that were accepted, and those that are due besides one for each occurrence.
	fetched               [occurrences + 1]bool
	reports, extraReports int
}

func newKnowledge() *knowledge {
	return &knowledge{
		files: map[string]*fileKnowledge{}, channels: map[*channel]*channelKnowledge{},
		outcomes: map[int64]mbms.Status{}, copies: map[int64]*version{}, spoiled: map[int64]bool{},
		retryAfter: map[string]time.Time{},
	}
}

func (k *knowledge) clone() *knowledge {
	c := *k
	c.files, c.channels = maps.Clone(k.files), maps.Clone(k.channels)
	c.copies, c.spoiled = maps.Clone(k.copies), maps.Clone(k.spoiled)
	c.outcomes = maps.Clone(k.outcomes)
	c.retryAfter = maps.Clone(k.retryAfter)
	for uri, f := range k.files {
		copied := *f
		copied.sightings = slices.Clone(f.sightings)
		c.files[uri] = &copied
	}
	for ch, air := range k.channels {
		copied := *air
		copied.heard, copied.meanings, copied.early = maps.Clone(air.heard), maps.Clone(air.meanings), slices.Clone(air.early)
		c.channels[ch] = &copied
	}
	return &c
}

func (k *knowledge) file(uri string) *fileKnowledge {
	if k.files[uri] == nil {
		k.files[uri] = new(fileKnowledge)
	}
	return k.files[uri]
}

// sighting is one occasion on which the device learned that a version exists.
type sighting struct {
	version *version
	// order counts sightings in the order in which they came to the device.
	order int
	// instance is set if it was heard on the air. knownRun is then how many restarts of
	// the channel's sender the device had been able to notice.
	instance *instance
	knownRun int
	mixed    bool // as the known run was then
	// occurrence is that of the instance, or that whose FDT was fetched, or zero.
	occurrence int
	// recalled says that it came from the Store, after a crash had lost the first sighting.
	recalled bool
}

// precedes reports whether the device can tell that s is of an earlier broadcast than t.
func (s sighting) precedes(t sighting) bool {
	switch {
	case t.recalled && s.order < t.order:
		return true
	case s.occurrence != 0 && t.occurrence != 0 && (s.instance == nil || t.instance == nil):
		// The FDT of an occurrence has the last versions that were sent in it.
		return s.occurrence < t.occurrence || (s.occurrence == t.occurrence && s.instance != nil)
	case s.instance == nil || t.instance == nil || s.instance.channel != t.instance.channel:
		return s.order < t.order
	case s.knownRun != t.knownRun:
		return s.knownRun < t.knownRun
	case s.instance.run != t.instance.run:
		return false
	case t.mixed && s.order > t.order:
		// The device may notice the restart only now, and cannot tell which run t was of.
		return false
	}
	// Within a run, instance IDs order the versions (9.3.2).
	distance := (t.instance.ID - s.instance.ID) % instanceIDs
	return distance > 0 && distance < instanceIDs/2
}

// symbols is a set of the source symbols of an object, with a bit for each ESI.
type symbols uint64

func firstSymbols(n int) symbols { return 1<<n - 1 }

// fileKnowledge is what the device can know of one URI.
type fileKnowledge struct {
	sightings []sighting
	// newest is the truly newest of the versions that were sighted. It is disputed once
	// the device has had reason to take another for the newest.
	newest   *version
	disputed bool

	// held has the symbols that the device surely holds of the newest version, in the
	// layout of the object. They are of no use to the oracle once the version is split
	// over objects that the device cannot join, since a request does not say which it is for.
	object *object
	held   symbols
	split  bool
	// failedAt is when the file last failed, if it has since that version was sighted.
	failedAt time.Time

	// published is the version that the device believes it published last, and
	// publishedTagged says that it knew that version's digest or entity tag.
	published       *version
	publishedTagged bool
	// publishedAfter is the order of the last sighting before that.
	publishedAfter int
	// has is the version that the host truly has.
	has *version
	// fetching says that the host has called Fetch, and the file has not come since.
	fetching bool
}

// knowsOrder reports whether the device can tell that one version is newer than another.
func (f *fileKnowledge) knowsOrder(older, newer *version) bool {
	return slices.ContainsFunc(f.sightings, func(later sighting) bool {
		return later.version == newer && !slices.ContainsFunc(f.sightings, func(s sighting) bool {
			return s.version == older && !s.precedes(later)
		})
	})
}

// current returns the version that the device must take for the newest, or nil if it
// cannot be sure.
func (f *fileKnowledge) current() *version {
	if f.newest == nil || f.disputed || f.newest.confused {
		return nil
	}
	return f.newest
}

func (f *fileKnowledge) sight(s sighting) {
	f.sightings = append(f.sightings, s)
	if f.newest == nil || s.version.number > f.newest.number {
		f.newest = s.version
		f.disputed, f.split = false, false
		f.object, f.held = nil, 0
		f.failedAt = time.Time{}
	}
	for _, other := range f.sightings {
		if other.version != f.newest && !f.knowsOrder(other.version, f.newest) {
			f.disputed = true
		}
	}
}

// follow notes that the newest version is now described as an object.
func (f *fileKnowledge) follow(o *object, joinsTOIs bool) {
	old := f.object
	switch {
	case old == nil || old == o:
	case joinsTOIs && o.version.tagged() && old.File.FEC == o.File.FEC && old.channel == o.channel:
		// Symbols of the same content add up across the TOIs of a session.
	default:
		f.split = true
	}
	if old == nil || slices.Index(o.version.objects, old) < slices.Index(o.version.objects, o) {
		f.object = o
	}
}

// channelKnowledge is what the device can know of one FLUTE session.
type channelKnowledge struct {
	joined bool
	// knownRun counts the restarts of the sender that the device could notice: by the A
	// flag, or by an instance ID that brings other bytes.
	knownRun int
	// lastRun is the true run of the last instance that was heard in the known run, or
	// -1. The known run is mixed once it has had instances of two true runs.
	lastRun int
	mixed   bool
	// heard has the instances of the known run since the last Join, by ID.
	heard    map[uint32]*instance
	meanings map[uint64]meaning // by TOI
	// beforeClose has the meanings that the latest A flag ended, at closedAt.
	beforeClose map[uint64]meaning
	closedAt    time.Time
	// early has the packets that may still wait for an FDT instance.
	early []earlyPacket
}

// meaning is the object that the device takes a TOI for.
type meaning struct {
	object  *object
	expires time.Time
	// sure says that the device must use packets by it. Otherwise it only may.
	sure bool
}

type earlyPacket struct {
	object *object
	esi    int
	at     time.Time
	// fresh says that the device knew of no earlier object on the TOI.
	fresh bool
}

func newChannelKnowledge() *channelKnowledge {
	return &channelKnowledge{joined: true, lastRun: -1, heard: map[uint32]*instance{}, meanings: map[uint64]meaning{}}
}

func (air *channelKnowledge) noteRun(run int) {
	air.mixed = air.mixed || (air.lastRun >= 0 && air.lastRun != run)
	air.lastRun = run
}

func (air *channelKnowledge) beginRun() {
	air.knownRun++
	air.lastRun, air.mixed = -1, false
	clear(air.heard)
	clear(air.meanings)
}

// doubt lets the device drop the packets of the objects that it knows.
func (air *channelKnowledge) doubt() {
	for toi, m := range air.meanings {
		m.sure = false
		air.meanings[toi] = m
	}
}
