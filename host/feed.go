package host

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/runner"
	"github.com/go-mbms/mbms/internal/udp"
)

const (
	// datagramsPerLock keeps a backlog from holding up polls and other calls.
	datagramsPerLock = 64
	// dropWarningInterval is how often the datagrams that the system drops are told of.
	dropWarningInterval = time.Minute
)

// Feed is [Host.Receive] for a caller that routes datagrams to sessions itself. It calls
// handle for each datagram of the socket, with sole use of the Client as in [Host.Do],
// and returns once the socket is closed and has none left. Handle must not keep the
// datagram, and nothing else may read the socket.
//
// Datagrams are taken in batches, so one may wait for up to 100 ms. A [mbms.Warning] tells
// of an interruption, with [ErrInterrupted], and of datagrams that the system had no room
// for, with [mbms.ErrDropped].
func (h *Host) Feed(socket *Socket, handle func(now time.Time, from netip.Addr, datagram []byte)) {
	h.read(socket, handle, func(now time.Time, err error) { h.warn(now, nil, err) })
}

// DoPackets is [Host.Do] for an f that feeds packets or symbols. While [Host.Run] is
// running, it also does the work that they leave, on the caller's goroutine, and wakes no
// other unless there are events or requests.
func (h *Host) DoPackets(f func(now time.Time)) error { return h.runner.Feed(f) }

func (h *Host) read(socket *Socket, handle func(time.Time, netip.Addr, []byte), warn func(time.Time, error)) {
	var drops dropCount
	socket.socket.Receive(func(batch *udp.Batch) {
		troubles := batch.Troubles
		if drops.add(batch.Dropped) {
			troubles = append(troubles, fmt.Errorf("the system has %w %d datagrams for %s so far, as when the socket's buffer is full",
				mbms.ErrDropped, drops.total, socket.Addr()))
		}
		for batch.Len() > 0 {
			err := h.feedSome(batch, handle)
			if err == ErrClosed {
				return
			}
			if err != nil {
				troubles = append(troubles, fmt.Errorf("receiving %s: %w", socket.Addr(), err))
			}
		}
		for _, trouble := range troubles {
			h.runner.Do(func(now time.Time) error {
				warn(now, trouble)
				return nil
			})
		}
	})
}

// feedSome takes at least one datagram of a batch, under one lock. The error is
// ErrClosed, or names a panic.
func (h *Host) feedSome(batch *udp.Batch, handle func(time.Time, netip.Addr, []byte)) (err error) {
	defer runner.Contain(func(panicked error) { err = panicked })
	return h.runner.Feed(func(now time.Time) {
		for range min(batch.Len(), datagramsPerLock) {
			from, datagram := batch.Next()
			handle(now, from, datagram)
		}
	})
}

// dropCount keeps the warnings about one socket's drops from becoming a flood.
type dropCount struct {
	total  int
	told   int
	toldAt time.Time
}

// add reports whether a warning is due.
func (d *dropCount) add(dropped int) bool {
	d.total += dropped
	if d.total == d.told || time.Since(d.toldAt) < dropWarningInterval {
		return false
	}
	d.told = d.total
	d.toldAt = time.Now()
	return true
}
