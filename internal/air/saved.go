package air

import (
	"slices"
	"time"

	"github.com/go-mbms/mbms/fdt"
)

// Restore takes up the state of a saved channel. flagged is when an A flag came that
// has yet to take effect, or zero. Call [Channel.SetFlagWait] first.
func (c *Channel) Restore(joined bool, dropped int64, flagged time.Time) {
	c.joined = joined
	c.drops.count = dropped
	if !flagged.IsZero() {
		c.Flag(flagged, nil)
	}
}

// SaveLapsed returns the state for [Channel.RestoreLapsed].
func (c *Channel) SaveLapsed() LapsedRanges { return c.lapsed.recent }

// RestoreLapsed takes up the TOIs that had just lapsed, so that their late packets are not
// given to a new object on the same TOI.
func (c *Channel) RestoreLapsed(saved LapsedRanges) {
	c.lapsed.recent, c.lapsed.restored = saved, slices.Clone(saved)
}

// RestoreObject puts a saved object back, with its order and its B flag. Version 1 of
// the format has no orders, and they are worked out if objects come oldest first.
func (c *Channel) RestoreObject(object *fdt.Object, order int64, flagged time.Time) {
	// When a sender goes back to a superseded object, the old download keeps a private copy
	// of it. That copy has no order, and does not belong in the table.
	isCopy := order == 0 && object.Lapsed && object.State == fdt.Superseded
	if object.File.TOI == 0 || isCopy {
		return
	}
	if order == 0 {
		order = c.sender.orderOf(object.Instance)
		c.sender.Recall(order, 0, time.Time{})
	}
	c.orders[object] = order
	if other := c.table.ByTOI(object.File.TOI); other == nil || c.tookTOI(object, other) {
		c.table.Insert(object)
	}
	if !flagged.IsZero() {
		c.Flag(flagged, object)
	}
}

// tookTOI reports whether an object had its TOI after another. One that has lost its TOI has
// lapsed, whatever its order.
func (c *Channel) tookTOI(object, other *fdt.Object) bool {
	if object.Lapsed != other.Lapsed {
		return other.Lapsed
	}
	return c.orders[other] <= c.orders[object]
}
