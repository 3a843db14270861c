package air

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/internal/limit"
)

// ErrDropped marks the warning about packets that could not be used.
var ErrDropped = errors.New("dropped")

// Why a packet is dropped. They are fixed values, so that dropping allocates nothing.
var (
	errOtherTSI    = errors.New("it has the TSI of another session")
	errUndescribed = errors.New("no FDT instance in force describes its TOI")
	errOtherObject = errors.New("it waited for its FDT instance, and may be of another object on that TOI")
	errBacklog     = fmt.Errorf("%w: too much is waiting for its FDT instance (MaxBacklog)", limit.Err)
)

const (
	// warnEvery is how often the packets that are dropped for one cause are told of.
	warnEvery = time.Minute
	// maxCauses bounds the causes that are remembered, since some carry numbers.
	maxCauses = 32
)

type drops struct {
	count int64
	// warned is when each cause was last told of, by its message.
	warned map[string]time.Time
}

// Dropped returns how many packets could not be used.
func (c *Channel) Dropped() int64 { return c.drops.count }

// Drop counts a packet that the caller could not use.
func (c *Channel) Drop(now time.Time, cause error) { c.drop(now, 1, cause) }

func (c *Channel) drop(now time.Time, count int, cause error) {
	if count == 0 {
		return
	}
	d := &c.drops
	d.count += int64(count)
	last, known := d.warned[cause.Error()]
	if known && now.Sub(last).Abs() < warnEvery {
		return
	}
	if d.warned == nil || len(d.warned) >= maxCauses {
		d.warned = make(map[string]time.Time)
	}
	d.warned[cause.Error()] = now
	c.config.Listener.Warning(now, fmt.Errorf("packet %w: %w (%d so far, for any cause)", ErrDropped, cause, d.count))
}
