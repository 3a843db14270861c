package host

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/disk"
)

const (
	saveEvery = time.Second
	// savesShare keeps a large state from being saved for more than a tenth of the time.
	savesShare = 10
)

// keeper polls a Client, and keeps it saved. It is what Host and Replay share.
type keeper struct {
	config Config
	device *disk.Device
	sender *sender

	changed bool      // since the last snapshot
	saveAt  time.Time // on the real clock
}

// step is one poll, and the snapshot that has to be written before its requests leave.
type step struct {
	mbms.Output
	now      time.Time
	snapshot []byte
	err      error
}

func newKeeper(config Config) (keeper, error) {
	device, err := disk.Open(config.Client, config.FilesDir, config.StateDir)
	if err != nil {
		return keeper{}, err
	}
	return keeper{config: config, device: device, sender: newSender(config), saveAt: time.Now()}, nil
}

// poll is the part of a step that touches the Client.
func (k *keeper) poll(now time.Time) step {
	s := step{Output: k.device.Client.Poll(now), now: now}
	if !k.device.Keeps() {
		return s
	}
	k.changed = k.changed || len(s.Events) > 0
	if len(s.Requests) > 0 || (k.changed && !time.Now().Before(k.saveAt)) {
		s.snapshot, s.err = k.device.Client.Save()
		k.changed = false
	}
	return s
}

// publish is the rest of it, but for sending. A state that cannot be saved stops
// nothing: the files and reports are still worth having.
func (k *keeper) publish(s *step) {
	for _, event := range s.Events {
		k.tell(event)
	}
	if s.snapshot != nil {
		began := time.Now()
		s.err = k.device.Write(s.snapshot)
		k.saveAt = time.Now().Add(max(saveEvery, savesShare*time.Since(began)))
	}
	if s.err != nil {
		k.tell(mbms.Warning{Origin: mbms.Origin{Time: s.now}, Err: fmt.Errorf("the state is not saved: %w", s.err)})
	}
}

func (k *keeper) tell(event mbms.Event) {
	if k.config.OnEvent != nil {
		k.config.OnEvent(event)
	}
}

// last is the step that ends a run. Its requests stay in the snapshot, unsent.
func (k *keeper) last(now time.Time) step {
	k.changed, k.saveAt = true, time.Time{}
	return k.poll(now)
}

func (k *keeper) release(last *step) error {
	for _, event := range last.Events {
		k.tell(event)
	}
	if last.snapshot != nil {
		last.err = k.device.Write(last.snapshot)
	}
	k.sender.closeIdle()
	return errors.Join(last.err, k.device.Close())
}
