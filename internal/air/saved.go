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

// RestoreLapsed keeps the last packets of those TOIs from the objects that reuse them.
func (c *Channel) RestoreLapsed(saved LapsedRanges) {
	c.lapsed.recent, c.lapsed.restored = saved, slices.Clone(saved)
}

// RestoreObject puts a saved object back, with its order and its B flag. Version 1 of
// the format has no orders, and they are worked out if objects come oldest first.
func (c *Channel) RestoreObject(object *fdt.Object, order int64, flagged time.Time) {
	// The copy that a file keeps, when the sender goes back to its object, has no order.
	isCopy := order == 0 && object.Lapsed && object.State == fdt.Superseded
	if object.File.TOI == 0 || isCopy {
		return
	}
	if order == 0 {
		order = c.sender.orderOf(object.Instance)
		c.sender.Recall(order, 0)
	}
	c.orders[object] = order
	// An object that has lost its TOI to another has lapsed.
	other := c.table.ByTOI(object.File.TOI)
	if other == nil || (other.Lapsed && !object.Lapsed) || (other.Lapsed == object.Lapsed && c.orders[other] <= order) {
		c.table.Insert(object)
	}
	if !flagged.IsZero() {
		c.Flag(flagged, object)
	}
}
