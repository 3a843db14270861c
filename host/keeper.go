package host

import (
	"errors"
	"slices"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/disk"
	"github.com/go-mbms/mbms/unicast"
)

var (
	// ErrClosed means that the Host or Replay has been closed.
	ErrClosed = errors.New("the host is closed")
	// ErrInUse means that another Host or Replay, in any process, has one of the
	// directories. Windows does not detect it.
	ErrInUse = disk.ErrInUse
	// ErrNotSaved marks the [mbms.Warning] about a snapshot that could not be written.
	ErrNotSaved = disk.ErrNotSaved
)

// keeper polls a Client, and keeps it saved. It is what Host and Replay share.
type keeper struct {
	config Config
	device *disk.Device
	sender *sender

	closed  bool
	changed bool         // since the last snapshot
	held    []mbms.Event // for the next step

	// These belong to the goroutine that takes the steps.
	saveAt  time.Time // on the real clock
	failing bool      // the last snapshot was not written
}

// step is one poll, and the snapshot that has to be written before its requests leave.
type step struct {
	mbms.Output
	now      time.Time
	snapshot disk.Snapshot
}

// busy reports whether the Client has more to do without waiting.
func (s *step) busy() bool { return !s.Next.IsZero() && !s.Next.After(s.now) }

func newKeeper(config Config) (keeper, error) {
	device, err := disk.Open(config.Client, config.FilesDir, config.StateDir)
	if err != nil {
		return keeper{}, err
	}
	return keeper{config: config, device: device, sender: newSender(config), saveAt: time.Now()}, nil
}

func (k *keeper) poll(now time.Time) step {
	s := step{Output: k.device.Client.Poll(now), now: now}
	if k.held != nil {
		s.Events, k.held = append(k.held, s.Events...), nil
	}
	k.changed = k.changed || len(s.Events)+len(s.Requests) > 0
	return s
}

func (k *keeper) unsaved() bool { return k.device.Keeps() && (k.changed || k.failing) }

// capture takes a snapshot if one is due. Nothing may come between it and the poll,
// or the snapshot would record what no event has told of.
func (k *keeper) capture(s *step, urgent bool) {
	if !k.unsaved() {
		return
	}
	if urgent || len(s.Requests) > 0 || !time.Now().Before(k.saveAt) {
		s.snapshot, k.changed = k.device.Take(), false
	}
}

func (k *keeper) tell(events ...mbms.Event) {
	for _, event := range events {
		if k.config.OnEvent != nil {
			k.config.OnEvent(event)
		}
	}
}

// keep stores the step's snapshot, if it has one. A failure stops nothing, since
// the files and reports are still worth having. It is told of once, and tried again.
func (k *keeper) keep(s *step) (err error) {
	if !s.snapshot.Taken() {
		return nil
	}
	k.saveAt, err = k.device.Keep(s.snapshot)
	if err != nil && !k.failing {
		k.tell(mbms.Warning{Origin: mbms.Origin{Time: s.now}, Err: err})
	}
	k.failing = err != nil
	return err
}

// abandon ends the requests that a context cut short as an outage does, so that
// they are made again and no server is blamed. It polls first, since the caller
// may have declared an outage itself, which must last.
func (k *keeper) abandon(now time.Time, requests []unicast.ID) {
	s := k.poll(now)
	k.held, k.changed = s.Events, true
	if len(s.Requests) > 0 || slices.ContainsFunc(requests, func(id unicast.ID) bool { return !slices.Contains(s.Cancel, id) }) {
		k.device.Client.SetUnicast(now, false)
		k.device.Client.SetUnicast(now, true)
	}
}

// release takes the last step. Its requests stay in the snapshot, unsent. With no
// snapshot to come back to, the files that are being verified are seen through.
func (k *keeper) release(now time.Time) error {
	s := k.poll(now)
	for s.busy() && !k.device.Keeps() {
		k.tell(s.Events...)
		s = k.poll(now)
	}
	k.changed = true
	k.capture(&s, true)
	k.tell(s.Events...)
	k.sender.closeIdle()
	_, err := k.device.Keep(s.snapshot)
	return errors.Join(err, k.device.Close())
}
