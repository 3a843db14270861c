package air

import (
	"time"

	"github.com/go-mbms/mbms/fdt"
)

// onTOI returns the object that a TOI stands for now (7.2.9), or nil.
func (c *Channel) onTOI(now time.Time, toi uint64) *fdt.Object {
	if c.latest == nil || c.latest.File.TOI != toi {
		c.latest = c.lookUp(toi)
	}
	if c.latest == nil || !c.joined || (c.latest.Lapsed && !c.config.IgnoreExpiry) {
		return nil
	}
	if c.pastClose && !c.outlastsClose(now, c.latest) {
		return nil
	}
	if c.doubted != nil && c.doubted[c.latest] {
		return nil
	}
	return c.latest
}

func (c *Channel) lookUp(toi uint64) *fdt.Object {
	if object := c.table.ByTOI(toi); object != nil && c.InThisRun(object) {
		return object
	}
	return nil
}

// InThisRun reports whether the sender's present run has described an object.
func (c *Channel) InThisRun(object *fdt.Object) bool {
	order, ok := c.orders[object]
	return ok && c.sender.inThisRun(order)
}

// Order returns that of the latest FDT instance that describes an object, or zero.
func (c *Channel) Order(object *fdt.Object) int64 { return c.orders[object] }

// EndWindow ends an object's transmission ahead of its expiry, as a file schedule may
// (9.3.2). A later FDT instance starts it again.
func (c *Channel) EndWindow(now time.Time, object *fdt.Object) {
	if c.table.EndWindow(object) {
		c.receiver.Ended(now, object)
	}
}

// Supersede marks an object as outdated. Its TOI still stands for it.
func (c *Channel) Supersede(object *fdt.Object) {
	c.table.Close(object)
	object.State = fdt.Superseded
}

// Revive undoes [Channel.Supersede], for an object that an instance has just described.
func (c *Channel) Revive(object *fdt.Object) {
	object.State = fdt.Sending
	c.table.Insert(object)
}

// Lapse makes an object's description count as expired.
func (c *Channel) Lapse(object *fdt.Object) { object.Lapsed = true }

// Forget removes an object that the receiver has finished with.
func (c *Channel) Forget(object *fdt.Object) {
	c.latest = nil
	c.table.Forget(object)
	c.flags.remove(object)
	delete(c.orders, object)
	delete(c.doubted, object)
}
