package disk

import (
	"errors"
	"fmt"
	"time"
)

const (
	saveEvery = time.Second
	// savesShare keeps a large state from being saved for more than a tenth of the time.
	savesShare = 10
)

// ErrNotSaved marks a snapshot that could not be taken or written.
var ErrNotSaved = errors.New("the state is not saved")

// Snapshot is a Client's state on its way to the disk. The zero value is none.
type Snapshot struct {
	data []byte
	cost time.Duration // of taking it
	err  error
}

// Taken reports whether there is a snapshot, or a failure to take one.
func (s Snapshot) Taken() bool { return s.data != nil || s.err != nil }

// Take needs sole use of the Client. It takes nothing if there is no place for it.
func (d *Device) Take() (s Snapshot) {
	if began := time.Now(); d.Keeps() {
		s.data, s.err = d.Client.Save()
		s.cost = time.Since(began)
	}
	return s
}

// Keep writes a snapshot, if there is one. It returns when the next is due, unless
// something makes that urgent.
func (d *Device) Keep(s Snapshot) (next time.Time, err error) {
	began := time.Now()
	if err = s.err; s.data != nil {
		err = d.Write(s.data)
	}
	if err != nil {
		err = fmt.Errorf("%w: %w", ErrNotSaved, err)
	}
	return time.Now().Add(max(saveEvery, savesShare*(s.cost+time.Since(began)))), err
}
