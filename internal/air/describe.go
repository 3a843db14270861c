package air

import (
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/digest"
	"github.com/go-mbms/mbms/internal/serial"
)

// clockSkew is how far the device's clock and the sender's may differ.
const clockSkew = 5 * time.Second

// Describe applies an FDT instance, and hands over the packets that waited for it.
// It returns the instance's order, which is greater for a later one.
func (c *Channel) Describe(now time.Time, id uint32, instance *fdt.Instance) (order int64, err error) {
	if err := c.admit(now, id, instance); err != nil {
		return 0, err
	}
	id %= serial.InstanceIDs
	sum := fingerprint(instance)
	isNews := !c.sender.isRepeat(id, sum)
	order = c.place(now, id, sum, instance)
	described := fdt.Object{Instance: id, InstanceSize: len(instance.Files) + len(instance.Refused)}
	if !deadline.Due(instance.Expires, now) {
		described.Expires = instance.Expires
	}

	var objects, displaced []*fdt.Object
	for i := range instance.Files {
		described.File = instance.Files[i]
		object, lost := c.bind(now, &described, order, isNews)
		if object != nil {
			objects = append(objects, object)
		}
		if lost != nil {
			displaced = append(displaced, lost)
		}
	}
	c.receiver.Described(now, order, objects, instance.Refused)
	for _, object := range displaced {
		c.receiver.Ended(now, object)
		c.receiver.Lapsed(now, object)
	}
	// Packets come last, since a later entry may draw an earlier one into its group.
	for _, object := range objects {
		if !object.Lapsed {
			c.replay(now, object, order)
		}
	}
	return order, nil
}

// admit returns an error if an instance cannot be used.
func (c *Channel) admit(now time.Time, id uint32, instance *fdt.Instance) error {
	if !c.joined {
		return ErrEnded
	}
	for i := range instance.Files {
		if file := &instance.Files[i]; file.TOI == 0 || file.URI == "" {
			return fmt.Errorf("FDT instance %d: file %d needs a TOI and a URI, and has %d and %q", id, i, file.TOI, file.URI)
		}
	}
	if c.config.IgnoreExpiry || !deadline.Due(instance.Expires, now) {
		return nil
	}
	// An expired instance still shows which objects the packets on its TOIs were sent for.
	for _, file := range instance.Files {
		if c.onTOI(now, file.TOI) == nil {
			object := &fdt.Object{File: file, Expires: instance.Expires}
			c.lapsed.add(now, object)
			c.backlog.Attribute(object)
		}
	}
	return fmt.Errorf("FDT instance %d %w at %s, %s before it arrived", id, fdt.ErrExpired,
		instance.Expires.UTC().Format(time.RFC3339), now.Sub(instance.Expires).Round(time.Second))
}

// place finds an instance's order, and starts a new run if the instance shows one.
func (c *Channel) place(now time.Time, id, sum uint32, instance *fdt.Instance) int64 {
	if c.pastClose {
		c.endRun()
	}
	history := c.sender.judge(now, id, sum, instance.Expires)
	if history == inRun && !c.sender.isRepeat(id, sum) && c.contradictsLaterInstance(now, c.sender.orderOf(id), instance) {
		history = restarted
	}
	switch history {
	case restarted:
		c.dropBacklog(now)
		c.endRun()
	case rewritten:
		c.dropBacklog(now)
		// Some senders add files to their newest instance, or renew it, under the same ID.
		// That is harmless as long as no TOI may have changed its meaning.
		if !c.knowsNewestInstance() || slices.ContainsFunc(instance.Files, c.mayReuseTOI) {
			c.endRun()
		}
	}
	return c.sender.hear(id, sum, instance.Expires)
}

// contradictsLaterInstance reports whether an instance gives a TOI to another file than
// a later one does. Both are in force, so they cannot be of one run (7.2.9).
func (c *Channel) contradictsLaterInstance(now time.Time, order int64, instance *fdt.Instance) bool {
	if order >= c.sender.Newest || deadline.Due(instance.Expires, now) {
		return false
	}
	return slices.ContainsFunc(instance.Files, func(file fdt.File) bool {
		known := c.lookUp(file.TOI)
		if known == nil || known.Lapsed || c.orders[known] <= order {
			return false
		}
		_, agree := file.Complement(&known.File)
		return !agree
	})
}

// knowsNewestInstance reports whether the TOIs of that instance are still in force.
func (c *Channel) knowsNewestInstance() bool {
	for object, order := range c.orders {
		if order == c.sender.Newest && !object.Lapsed {
			return true
		}
	}
	return false
}

func (c *Channel) mayReuseTOI(file fdt.File) bool {
	known := c.table.ByTOI(file.TOI)
	return known != nil && !digest.Proves(&known.File, &file)
}

// endRun begins the sender's next run. No TOI stands for its old object any more, unless
// an instance of the new run shows that the bytes are the same.
func (c *Channel) endRun() {
	c.pastClose = false
	c.sender.restart()
	c.instances.Reconsider()
	c.lapsed = lapsedTOIs{}
	c.latest = nil
}

// bind applies one File entry. It returns the object that the entry describes, which is
// nil if a later instance has reused the TOI, and any other that has lost the TOI to it.
func (c *Channel) bind(now time.Time, entry *fdt.Object, order int64, isNews bool) (object, displaced *fdt.Object) {
	c.latest = nil
	known := c.table.ByTOI(entry.File.TOI)
	if known != nil && c.extend(now, known, entry, order, isNews) {
		return known, nil
	}
	if known != nil && order < c.orders[known] && !known.Lapsed {
		return nil, nil // A later instance has given the TOI another meaning.
	}
	if known != nil {
		c.table.Close(known)
		c.table.Forget(known)
		known.Lapsed = true
	}
	object = new(*entry)
	c.table.Insert(object)
	c.orders[object] = order
	return object, known
}

// extend applies one more description of an object, and reports false if the entry is
// not known to be of that object. isNews is false if this very instance was heard before.
func (c *Channel) extend(now time.Time, object, entry *fdt.Object, order int64, isNews bool) bool {
	mayBeReused := c.mayBeReused(now, object) || (c.doubted[object] && isNews)
	keepsItsTOI := c.sender.inThisRun(c.orders[object]) && !mayBeReused
	if !keepsItsTOI && !c.isSentAgain(object, &entry.File) {
		return false
	}
	earlier, later := &object.File, &entry.File
	if order < c.orders[object] {
		earlier, later = later, earlier
	}
	merged, ok := earlier.Complement(later)
	if !ok {
		return false
	}
	object.File = merged
	delete(c.doubted, object)

	moreMayCome := object.Lapsed || (isNews && order > c.orders[object])
	if order >= c.orders[object] {
		c.orders[object] = order
		object.Instance, object.InstanceSize = entry.Instance, entry.InstanceSize
	}
	lastsLonger := !object.Expires.IsZero() && (entry.Expires.IsZero() || entry.Expires.After(object.Expires))
	if lastsLonger || object.Lapsed {
		object.Expires, object.Lapsed = entry.Expires, false
	}
	// The earlier end is then forgotten (9.3.2). A B flag stands.
	if (moreMayCome || lastsLonger) && (object.State == fdt.Expired || object.State == fdt.SessionEnded) {
		object.State = fdt.Sending
	}
	c.table.Insert(object)
	return true
}

// mayBeReused reports whether the sender is free to give an object's TOI to another (7.2.9).
func (c *Channel) mayBeReused(now time.Time, object *fdt.Object) bool {
	return !c.config.IgnoreExpiry && deadline.Due(object.Expires, now.Add(-clockSkew))
}

// isSentAgain reports whether an entry is of the old object, although its TOI was free to
// be reused. A digest or an entity tag shows that. The same location and length are enough
// only while a broadcast repair of the object is awaited (9.3.7.3).
func (c *Channel) isSentAgain(object *fdt.Object, entry *fdt.File) bool {
	return digest.Proves(&object.File, entry) || (object.File.SameContent(entry) && c.receiver.AwaitsRepair(object))
}
