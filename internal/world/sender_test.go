package world

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
)

// This file is the truth: what the network sent, whether or not the device heard it.

const (
	filePrefix = "http://cdn.example/"
	// typePrefix starts a Content-Type that names the version. The library gives a type
	// no meaning, so it tells the oracle which description a publication is under.
	typePrefix = "text/x-"

	maxTOI      = 1<<16 - 1 // 7.2.7
	instanceIDs = 1 << 20

	// The scheduled service has a few occurrences, one an hour.
	occurrences      = 4
	occurrenceLength = 10 * time.Minute
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// occurrenceStart and occurrenceStop count occurrences from 1.
func occurrenceStart(n int) time.Time { return epoch.Add(time.Duration(n-1)*time.Hour + time.Minute) }
func occurrenceStop(n int) time.Time  { return occurrenceStart(n).Add(occurrenceLength) }
func occurrenceURL(n int) string      { return fmt.Sprint("http://fdt.example/", n) }

// version is one content of a URI. No two have the same bytes.
type version struct {
	// name is such as "a2", for the second version of "a".
	name    string
	number  int
	file    mbmstest.File
	objects []*object
	// occurrence is the first in which it was sent, or zero without a schedule.
	occurrence int

	// The rest is the oracle's, and outlasts a crash of the device.

	// confused says that the device heard something of another version that it cannot
	// tell from this one.
	confused bool
	// suspect says that a copy failed verification, so that the file may be fetched whole.
	suspect bool
	// endsAt is the earliest time at which the device may take its transmission to be over.
	endsAt time.Time
}

func (v *version) String() string { return v.name }

// tagged reports whether a digest or an entity tag names the content.
func (v *version) tagged() bool { return !v.file.NoMD5 || v.file.ETag != "" }

func (v *version) mayEndAt(at time.Time) {
	if at.Before(v.endsAt) {
		v.endsAt = at
	}
}

func (v *version) hasSeveralLayouts() bool {
	return slices.ContainsFunc(v.objects, func(o *object) bool { return o.File.FEC != v.objects[0].File.FEC })
}

// object is a version on a TOI. It has one source block.
type object struct {
	*mbmstest.Object
	version *version
	channel *channel
	run     int
	// expires is the latest expiry of the instances that describe it.
	expires time.Time
}

func (o *object) String() string { return fmt.Sprintf("%s on TOI %d", o.version, o.File.TOI) }

func (o *object) sourceSymbols() int {
	size := o.File.FEC.SymbolSize
	return (int(o.File.TransferLength) + size - 1) / size
}

// resembles reports whether two File entries give a device no way to tell their files apart.
func (o *object) resembles(other *object) bool {
	agree := func(a, b string) bool { return a == "" || b == "" || a == b }
	a, b := &o.File, &other.File
	return a.URI == b.URI && a.ContentLength == b.ContentLength && agree(a.MD5, b.MD5) && agree(a.ETag, b.ETag)
}

type instance struct {
	*mbmstest.Instance
	objects []*object
	channel *channel
	run     int
	// occurrence is zero without a schedule.
	occurrence int
}

// resembles reports whether only the types that name their versions tell two instances apart.
func (i *instance) resembles(other *instance) bool {
	return i.FDT.Expires.Equal(other.FDT.Expires) &&
		slices.EqualFunc(i.objects, other.objects, func(a, b *object) bool { return a.File.TOI == b.File.TOI && a.resembles(b) })
}

func (i *instance) String() string {
	text := fmt.Sprintf("instance %d %v until %s", i.ID, i.objects, i.FDT.Expires.Sub(epoch))
	if i.FDT.Complete {
		text += ", Complete"
	}
	if i.FDT.Full {
		text += ", FullFDT"
	}
	return text
}

// channel is one FLUTE session of the network.
type channel struct {
	sender    mbmstest.Sender
	service   string
	scheduled bool
	names     []string // of its files

	// A run lasts until the sender restarts. The objects and instances are this run's.
	run               int
	objects           []*object
	instances         []*instance
	firstID, nextID   uint32
	firstTOI, nextTOI uint64

	// occurrence is the latest in which it has sent, and complete says that it may send
	// no new file there (7.2.14).
	occurrence int
	complete   bool
	// listed has the latest object of each URI that was sent in that occurrence.
	listed []*object
}

func (ch *channel) String() string { return fmt.Sprint(ch.service, "/", ch.sender.TSI) }

// restart forgets the run. A sender that counts on keeps its instance IDs and TOIs.
func (ch *channel) restart(countsOn bool) {
	ch.run++
	ch.objects, ch.instances = nil, nil
	if !countsOn {
		ch.nextID, ch.nextTOI = ch.firstID, ch.firstTOI
	}
}

// takeTOI returns the next TOI or, to reuse one, the first whose instances expired a
// while ago (7.2.9).
func (ch *channel) takeTOI(now time.Time, reuse bool) uint64 {
	const margin = 3 * time.Second
	i := slices.IndexFunc(ch.objects, func(o *object) bool { return now.After(o.expires.Add(margin)) })
	if reuse && i >= 0 {
		toi := ch.objects[i].File.TOI
		ch.objects = slices.Delete(ch.objects, i, i+1)
		return toi
	}
	toi := ch.nextTOI
	ch.nextTOI = toi%maxTOI + 1
	return toi
}

func (w *world) latest(uri string) *version {
	if all := w.versions[uri]; len(all) > 0 {
		return all[len(all)-1]
	}
	return nil
}

// style is how a sender describes and codes a file.
type style struct {
	name  string
	apply func(*version)
}

func withoutDigest(v *version) { v.file.NoMD5 = true }
func withETag(v *version)      { v.file.NoMD5, v.file.ETag = true, v.name }
func withRaptor(v *version)    { v.file.FEC.Raptor, v.file.FEC.Overhead = true, 50 }
func withGzip(v *version)      { v.file.Gzip = true }
func withGroup(v *version)     { v.file.Groups = []string{"g"} }
func withMoreBytes(v *version) { v.file.Data = append(v.file.Data, v.file.Data[:12+v.number%20]...) }
func withWebServer(v *version) { v.file.Alternates[0] = []fdt.Alternate{{URL: v.file.URI}} }

func (w *world) drawStyles(c *choices) (styles []style) {
	tags := w.tags
	if c.oneIn(5) {
		tags = c.below(3)
	}
	styles = append(styles, [][]style{nil, {{"no digest", withoutDigest}}, {{"an ETag and no digest", withETag}}}[tags]...)
	if c.oneIn(4) {
		styles = append(styles, style{"another length", withMoreBytes})
	}
	switch coding := c.below(24); {
	case coding == 23: // It is rare because it is slow.
		styles = append(styles, style{"gzip", withGzip})
	case coding >= 20:
		styles = append(styles, style{"Raptor", withRaptor})
	}
	if w.webServer {
		styles = append(styles, style{"a web server", withWebServer})
	}
	if w.grouped {
		styles = append(styles, style{"group g", withGroup})
	}
	return styles
}

// newVersion has four symbols of 16 bytes, unless a style says otherwise.
func (w *world) newVersion(ch *channel, name string, styles []style) *version {
	uri := filePrefix + name
	v := &version{number: len(w.versions[uri]) + 1, occurrence: ch.occurrence, endsAt: never}
	v.name = fmt.Sprint(name, v.number)
	v.file = mbmstest.File{
		URI: uri, ContentType: typePrefix + v.name, FEC: mbmstest.FEC{SymbolSize: 16},
		Data: mbmstest.Noise(uint64(name[0])<<32|uint64(v.number), 64),
	}
	var names []string
	for _, s := range styles {
		s.apply(v)
		names = append(names, s.name)
	}
	if len(names) > 0 {
		w.tell("%s has %s", v, strings.Join(names, ", "))
	}
	w.versions[uri] = append(w.versions[uri], v)
	return v
}

func (w *world) newObject(ch *channel, v *version, toi uint64, symbolSize int) *object {
	file := v.file
	file.TOI, file.FEC.SymbolSize = toi, symbolSize
	sent, err := ch.sender.Send(time.Time{}, file)
	must(err)
	o := &object{Object: sent.Objects[0], version: v, channel: ch, run: ch.run, expires: w.now}
	v.objects = append(v.objects, o)
	ch.objects = append(ch.objects, o)
	w.objects[o.Object] = o
	return o
}

// describe makes the channel's next FDT instance, and has the servers hold its files.
func (w *world) describe(ch *channel, lifetime time.Duration, objects ...*object) *instance {
	expires := w.now.Add(lifetime).Truncate(time.Second)
	if stop := occurrenceStop(ch.occurrence); ch.scheduled && expires.After(stop) {
		expires = stop
	}
	var all, current []*mbmstest.Object
	for _, o := range objects {
		all = append(all, o.Object)
		if o.version == w.latest(o.File.URI) {
			current = append(current, o.Object)
		}
		if expires.After(o.expires) {
			o.expires = expires
		}
	}
	i := &instance{Instance: ch.sender.Describe(expires, all...), objects: objects, channel: ch, run: ch.run, occurrence: ch.occurrence}
	i.ID = ch.takeID()
	ch.instances = append(ch.instances, i)

	// In the answer for a whole instance, only the URI says which file a part is.
	served := *i.Instance
	served.Objects = current
	w.bmsc.Serve(&served)
	if ch.scheduled {
		w.list(ch, objects)
	}
	return i
}

func (ch *channel) takeID() uint32 {
	id := ch.nextID
	ch.nextID = (id + 1) % instanceIDs
	return id
}

// list adds objects to the FDT of the channel's occurrence (9.3.9.3).
func (w *world) list(ch *channel, objects []*object) {
	for _, o := range objects {
		ch.listed = slices.DeleteFunc(ch.listed, func(old *object) bool { return old.File.URI == o.File.URI })
		ch.listed = append(ch.listed, o)
	}
	w.occurrenceFiles[ch.occurrence] = slices.Clone(ch.listed)
}

// occurrenceFDT is the document at an occurrence's FDTInstanceURI.
func (w *world) occurrenceFDT(n int) []byte {
	var objects []*mbmstest.Object
	for _, o := range w.occurrenceFiles[n] {
		objects = append(objects, o.Object)
	}
	return new(mbmstest.Sender).Describe(occurrenceStop(n), objects...).XML
}
