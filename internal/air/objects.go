package air

import (
	"time"

	"github.com/go-mbms/mbms/fdt"
)

// onTOI returns the object that a TOI stands for now (7.2.9), or nil.
func (c *Channel) onTOI(toi uint64) *fdt.Object {
	if c.latest == nil || c.latest.File.TOI != toi {
		c.latest = c.table.ByTOI(toi)
	}
	object := c.latest
	if object == nil || !c.joined || (object.Lapsed && !c.config.IgnoreExpiry) {
		return nil
	}
	return object
}

// ByURI returns the latest object at a URI, or nil.
func (c *Channel) ByURI(uri string) *fdt.Object { return c.table.ByURI(uri) }

// Insert adds an object that no packet can bring, which has no TOI.
func (c *Channel) Insert(object *fdt.Object) { c.table.Insert(object) }

// EndWindow ends an object's transmission at the time that a file schedule gives
// (9.3.2). A later FDT instance starts it again.
func (c *Channel) EndWindow(now time.Time, object *fdt.Object) {
	if c.table.EndWindow(object) {
		c.receiver.Ended(now, object)
	}
}

// Supersede marks an object as outdated, for a cause that no FDT instance shows.
func (c *Channel) Supersede(object *fdt.Object) {
	c.table.Close(object)
	object.State = fdt.Superseded
}

// Lapse makes an object's description count as expired.
func (c *Channel) Lapse(object *fdt.Object) { object.Lapsed = true }

// Forget removes an object that the receiver has finished with.
func (c *Channel) Forget(object *fdt.Object) {
	c.latest = nil
	c.table.Forget(object)
	c.flags.remove(object)
}
