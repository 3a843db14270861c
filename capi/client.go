package main

// #include "glue.h"
import "C"

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/internal/disk"
	"github.com/go-mbms/mbms/internal/face"
	"github.com/go-mbms/mbms/internal/filecache"
	"github.com/go-mbms/mbms/internal/runner"
	"github.com/go-mbms/mbms/unicast"
)

// client is what an mbms_client stands for.
type client struct {
	// callingBack is the thread that is in one of the host's callbacks, or zero.
	callingBack atomic.Uintptr

	mu       sync.Mutex // is held for each call, and guards the rest
	core     *mbms.Client
	device   *disk.Device
	runner   *runner.Runner
	filesDir string
	limits   mbms.Limits
	// config is a copy in C's memory. Once the client is open, only its callbacks are good.
	config *C.mbms_config

	handles map[any]handle
	// answers has those whose request has been handed out, until the host ends them.
	answers map[unicast.ID]*answer
	round   round
	// listener gets the last events. It is set only while the client closes.
	listener *C.mbmsgo_listener
	// fault is the panic that has left the Client unfit for use, or nil.
	fault error
}

// lock refuses a call from a callback, which would wait for itself.
func (c *client) lock() error {
	if c.mu.TryLock() {
		return nil
	}
	if c.callingBack.Load() == uintptr(C.mbmsgo_thread()) {
		return errReentered
	}
	c.mu.Lock()
	return nil
}

// guard calls f, unless an earlier call has panicked.
func (c *client) guard(f func() error) error {
	if c.fault != nil {
		return c.fault
	}
	err := face.Guard(f)
	if errors.Is(err, face.ErrPanic) {
		c.fault = err
	}
	return err
}

// change calls an f that may change the Client, which then needs a poll.
func (c *client) change(f func(now time.Time) error) error {
	c.round.outdated = true
	return c.runner.Do(f)
}

//export mbms_client_open
func mbms_client_open(config *C.const_config, size C.size_t, opened **C.mbms_client) C.mbms_result {
	if !cleared(opened) {
		return nullOutput()
	}
	return call(func() error {
		c := &client{handles: make(map[any]handle), answers: make(map[unicast.ID]*answer), round: round{outdated: true}}
		if err := c.open(config, size); err != nil {
			C.mbms_free(unsafe.Pointer(c.config))
			return err
		}
		*opened = toC[*C.mbms_client](c.handleOf(c))
		return nil
	})
}

func (c *client) open(given *C.const_config, size C.size_t) (err error) {
	var in input
	c.config = newStruct[C.mbms_config](new(output))
	copyStruct(&in, "config", c.config, (*C.mbms_config)(given), size)
	config := c.readConfig(&in)
	filesDir, stateDir := text(c.config.files_dir), text(c.config.state_dir)
	snapshot := in.borrow("snapshot", unsafe.Pointer(c.config.snapshot.data), c.config.snapshot.length)
	if len(snapshot) > 0 && (filesDir != "" || stateDir != "") {
		in.refuse("a snapshot is for a client with neither files_dir nor state_dir")
	}
	cache := filecache.Limits{MaxBytes: config.Limits.CacheSize, MaxAge: in.duration("cache_max_age_ms", c.config.cache_max_age_ms, time.Millisecond)}
	indexes := bool(c.config.index_files) || cache.Evicts()
	if indexes && filesDir == "" {
		in.refuse("a cache or an index needs files_dir")
	}
	if in.err != nil {
		return in.err
	}
	if filesDir != "" {
		c.filesDir, err = filepath.Abs(filesDir)
		if err != nil {
			return fmt.Errorf("files_dir: %w", err)
		}
	}
	if indexes {
		c.device, err = disk.OpenIndexed(config, c.filesDir, stateDir, cache, c.now)
	} else {
		c.device, err = disk.Open(config, c.filesDir, stateDir)
	}
	if err == nil && len(snapshot) > 0 {
		c.device.Client, err = mbms.Restore(config, bytes.Clone(snapshot))
	}
	if err != nil {
		return err
	}
	c.core = c.device.Client
	c.limits = config.Limits
	loop := runner.Config{Client: c.core, Storage: c.device, OnEvents: c.tell}
	if c.config.now_ms != nil {
		loop.Now = c.now
	}
	c.runner = runner.New(loop)
	return nil
}

//export mbmsgo_close
func mbmsgo_close(p *C.mbms_client, listener *C.mbmsgo_listener) C.mbms_result {
	return call(func() error {
		c, _, err := acquire[*client](fromC(p), "client")
		if err != nil {
			return err
		}
		defer c.mu.Unlock()
		defer c.release()
		if c.fault != nil {
			// The state that was saved before the fault is the one to come back to.
			return errors.Join(c.fault, c.device.Close())
		}
		c.listener = listener
		c.finishRound()
		return c.runner.Close()
	})
}

func (c *client) release() {
	for _, answer := range c.answers {
		answer.abandon()
	}
	for object := range c.handles {
		c.retire(object)
	}
	C.mbms_free(unsafe.Pointer(c.config))
}

//export mbms_client_save
func mbms_client_save(p *C.mbms_client) C.mbms_result {
	return withClient(p, func(c *client) error {
		if !c.device.Keeps() {
			return face.BadArgument("the client has no state_dir")
		}
		c.round.outdated = true
		c.runner.Hurry()
		return nil
	})
}

//export mbms_client_snapshot
func mbms_client_snapshot(p *C.mbms_client, snapshot **C.mbms_bytes) C.mbms_result {
	if !cleared(snapshot) {
		return nullOutput()
	}
	return withClient(p, func(c *client) error {
		if c.round.isDue() {
			return errors.New("a snapshot would miss events: poll until the timeout is not zero")
		}
		data, err := c.core.Save()
		if err != nil {
			return err
		}
		var out output
		*snapshot = newStruct[C.mbms_bytes](&out)
		**snapshot = out.bytes(data)
		return nil
	})
}

//export mbms_client_set_unicast
func mbms_client_set_unicast(p *C.mbms_client, up C.bool) C.mbms_result {
	return changeClient(p, func(c *client, now time.Time) error {
		c.core.SetUnicast(now, bool(up))
		return nil
	})
}

//export mbms_client_clock_set
func mbms_client_clock_set(p *C.mbms_client, stepMillis C.int64_t) C.mbms_result {
	return changeClient(p, func(c *client, now time.Time) error {
		step := time.Duration(stepMillis) * time.Millisecond
		if c.config.now_ms == nil {
			return face.BadArgument("the client has no now_ms, and sees steps of the system's clock by itself")
		}
		if step.Milliseconds() != int64(stepMillis) {
			return face.BadArgument("step_ms is %d, which is centuries", stepMillis)
		}
		c.core.ClockSet(now, step)
		return nil
	})
}

//export mbms_client_locate
func mbms_client_locate(p *C.mbms_client, location *C.const_location, size C.size_t) C.mbms_result {
	return changeClient(p, func(c *client, now time.Time) error {
		var in input
		place := in.location(readStruct(&in, "location", (*C.mbms_location)(location), size))
		return in.then(func() error { return c.core.Locate(now, place) })
	})
}

func (in *input) location(from C.mbms_location) consumption.Location {
	location := consumption.Location{
		MBMSCell:     consumption.Cell{CGI: text(from.broadcast_cgi), ECGI: text(from.broadcast_ecgi)},
		ServingCells: []consumption.Cell{{CGI: text(from.serving_cgi), ECGI: text(from.serving_ecgi)}},
	}
	lists := consumption.SIB15{
		IntraFrequency: in.numbers("intra_frequency", from.intra_frequency),
		Neighbours:     in.numbers("neighbours", from.neighbours),
	}
	for _, list := range borrowArray(in, "inter_frequency", from.inter_frequency, from.inter_frequency_count) {
		lists.InterFrequency = append(lists.InterFrequency, in.numbers("inter_frequency", list))
	}
	if len(lists.IntraFrequency) > 0 || len(lists.InterFrequency) > 0 {
		location.SIB15 = &lists
	}
	return location
}
