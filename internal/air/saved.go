package air

import (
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

// RestoreObject puts a saved object back, with its B flag. Restore them oldest first.
func (c *Channel) RestoreObject(object *fdt.Object, flagged time.Time) {
	c.table.Insert(object)
	if !flagged.IsZero() {
		c.Flag(flagged, object)
	}
}
