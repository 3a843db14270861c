package main

// #include "glue.h"
import "C"

import (
	"fmt"
	"slices"
	"sync"
	"time"
	"unsafe"

	"github.com/go-mbms/mbms"
)

// handle is what C holds in place of a Go pointer. C sees it as a pointer to an
// incomplete type, which the garbage collector does not follow.
type handle uintptr

// firstHandle keeps small numbers, the likeliest mistakes, from ever being handles.
const firstHandle = 1 << 16

// entry is what a handle stands for.
type entry struct {
	client *client
	// object is the client itself, or an *mbms.Service, *mbms.Session or *answer.
	object any
}

// registry has every handle in use. It counts upwards, so that a stale handle does not
// come to stand for something else.
var registry = struct {
	sync.RWMutex
	entries map[handle]entry
	last    handle
}{entries: make(map[handle]entry)}

func toC[Pointer any](h handle) Pointer   { return *(*Pointer)(unsafe.Pointer(&h)) }
func fromC[Pointer any](p Pointer) handle { return *(*handle)(unsafe.Pointer(&p)) }

// handleOf returns an object's handle, and makes one if it has none.
func (c *client) handleOf(object any) handle {
	if h, known := c.handles[object]; known {
		return h
	}
	registry.Lock()
	defer registry.Unlock()
	for taken := true; taken; { // 32 bits can wrap
		registry.last = max(registry.last+1, firstHandle)
		_, taken = registry.entries[registry.last]
	}
	registry.entries[registry.last] = entry{c, object}
	c.handles[object] = registry.last
	return registry.last
}

// retire makes an object's handle stale.
func (c *client) retire(object any) {
	registry.Lock()
	defer registry.Unlock()
	delete(registry.entries, c.handles[object])
	delete(c.handles, object)
}

func (c *client) serviceHandle(service *mbms.Service) *C.mbms_service {
	if service == nil {
		return nil
	}
	return toC[*C.mbms_service](c.handleOf(service))
}

func (c *client) sessionHandle(session *mbms.Session) *C.mbms_session {
	if session == nil {
		return nil
	}
	return toC[*C.mbms_session](c.handleOf(session))
}

// retireFinished lets go of the services and sessions that are over.
func (c *client) retireFinished() {
	open := c.core.Services()
	for object := range c.handles {
		switch o := object.(type) {
		case *mbms.Service:
			if !slices.Contains(open, o) && len(o.Sessions()) == 0 {
				c.retire(o)
			}
		case *mbms.Session:
			if !slices.Contains(o.Service().Sessions(), o) {
				c.retire(o)
			}
		}
	}
}

// acquire finds what a handle stands for, and locks its client.
func acquire[T any](h handle, kind string) (c *client, object T, err error) {
	if h == 0 {
		return nil, object, fmt.Errorf("%w: the %s is NULL", errHandle, kind)
	}
	registry.RLock()
	found := registry.entries[h]
	registry.RUnlock()
	if object, isKind := found.object.(T); isKind {
		if err := found.client.lock(); err != nil {
			return nil, object, err
		}
		// Another thread may have retired it while this one waited for the lock.
		if found.client.handles[found.object] == h {
			return found.client, object, nil
		}
		found.client.mu.Unlock()
	}
	return nil, object, fmt.Errorf("%w: the %s has ended, or this is no %[2]s", errHandle, kind)
}

// use is the body of a function that takes a handle. It calls f with the client locked.
func use[T any](h handle, kind string, f func(*client, T) error) C.mbms_result {
	return call(func() error {
		c, object, err := acquire[T](h, kind)
		if err != nil {
			return err
		}
		defer c.mu.Unlock()
		return c.guard(func() error { return f(c, object) })
	})
}

func withClient(p *C.mbms_client, f func(*client) error) C.mbms_result {
	return use(fromC(p), "client", func(c, _ *client) error { return f(c) })
}

func withService(p *C.mbms_service, f func(*client, *mbms.Service) error) C.mbms_result {
	return use(fromC(p), "service", f)
}

func withSession(p *C.mbms_session, f func(*client, *mbms.Session) error) C.mbms_result {
	return use(fromC(p), "session", f)
}

// These three are for a function that may change the Client.

func changeClient(p *C.mbms_client, f func(*client, time.Time) error) C.mbms_result {
	return withClient(p, func(c *client) error {
		return c.change(func(now time.Time) error { return f(c, now) })
	})
}

func changeService(p *C.mbms_service, f func(*client, *mbms.Service, time.Time) error) C.mbms_result {
	return withService(p, func(c *client, service *mbms.Service) error {
		return c.change(func(now time.Time) error { return f(c, service, now) })
	})
}

func changeSession(p *C.mbms_session, f func(*client, *mbms.Session, time.Time) error) C.mbms_result {
	return withSession(p, func(c *client, session *mbms.Session) error {
		return c.change(func(now time.Time) error { return f(c, session, now) })
	})
}
