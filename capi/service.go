package main

// #include "glue.h"
import "C"

import (
	"fmt"
	"time"
	"unsafe"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/internal/face"
)

var bearers = map[C.mbms_bearer]consumption.Bearer{
	C.MBMS_BEARER_NONE:      consumption.None,
	C.MBMS_BEARER_BROADCAST: consumption.Broadcast,
	C.MBMS_BEARER_UNICAST:   consumption.Unicast,
}

//export mbms_client_announce
func mbms_client_announce(p *C.mbms_client, bundle *C.const_void, length C.size_t, services ***C.mbms_service) C.mbms_result {
	wantsList := cleared(services)
	return changeClient(p, func(c *client, now time.Time) error {
		var in input
		data := in.document("bundle", unsafe.Pointer(bundle), length)
		if in.err != nil {
			return in.err
		}
		announced, err := c.core.Announce(now, data)
		if err == nil && wantsList {
			*services = newList(new(output), announced, c.serviceHandle)
		}
		return err
	})
}

//export mbms_client_add
func mbms_client_add(p *C.mbms_client, id *C.const_char, service **C.mbms_service) C.mbms_result {
	if !cleared(service) {
		return nullOutput()
	}
	return changeClient(p, func(c *client, now time.Time) error {
		added, err := c.core.Add(now, announce.Service{ID: text(id)})
		*service = c.serviceHandle(added)
		return err
	})
}

//export mbms_client_services
func mbms_client_services(p *C.mbms_client, services ***C.mbms_service) C.mbms_result {
	if !cleared(services) {
		return nullOutput()
	}
	return withClient(p, func(c *client) error {
		*services = newList(new(output), c.core.Services(), c.serviceHandle)
		return nil
	})
}

//export mbms_client_service
func mbms_client_service(p *C.mbms_client, id *C.const_char, service **C.mbms_service) C.mbms_result {
	if !cleared(service) {
		return nullOutput()
	}
	return withClient(p, func(c *client) error {
		*service = c.serviceHandle(c.core.Service(text(id)))
		if *service == nil {
			return fmt.Errorf("service %q: %w", text(id), mbms.ErrNotFound)
		}
		return nil
	})
}

//export mbms_service_metadata
func mbms_service_metadata(p *C.mbms_service, uri, contentType *C.const_char, document *C.const_void, length C.size_t) C.mbms_result {
	return changeService(p, func(_ *client, service *mbms.Service, now time.Time) error {
		var in input
		data := in.document("document", unsafe.Pointer(document), length)
		return in.then(func() error { return service.Metadata(now, text(uri), text(contentType), data) })
	})
}

//export mbms_service_join
func mbms_service_join(p *C.mbms_service, index C.size_t, session **C.mbms_session) C.mbms_result {
	return join(p, session, func(_ *client, service *mbms.Service) (announce.Channel, error) {
		channels := service.Description().Channels
		if index >= C.size_t(len(channels)) {
			return announce.Channel{}, face.BadArgument("there is no channel %d, since the service has %d", index, len(channels))
		}
		return channels[index], nil
	})
}

//export mbms_service_join_sdp
func mbms_service_join_sdp(p *C.mbms_service, sdp *C.const_void, length C.size_t, session **C.mbms_session) C.mbms_result {
	return join(p, session, func(c *client, _ *mbms.Service) (announce.Channel, error) {
		if sdp == nil && length == 0 {
			return announce.Channel{}, nil
		}
		var in input
		data := in.document("sdp", unsafe.Pointer(sdp), length)
		if in.err != nil {
			return announce.Channel{}, in.err
		}
		return announce.Limits{MaxBytes: c.limits.MaxDocumentSize}.ParseSDP(data)
	})
}

func join(p *C.mbms_service, session **C.mbms_session, pick func(*client, *mbms.Service) (announce.Channel, error)) C.mbms_result {
	if !cleared(session) {
		return nullOutput()
	}
	return changeService(p, func(c *client, service *mbms.Service, now time.Time) error {
		channel, err := pick(c, service)
		if err != nil {
			return err
		}
		joined, err := service.Join(now, channel)
		*session = c.sessionHandle(joined)
		return err
	})
}

//export mbms_service_sessions
func mbms_service_sessions(p *C.mbms_service, sessions ***C.mbms_session) C.mbms_result {
	if !cleared(sessions) {
		return nullOutput()
	}
	return withService(p, func(c *client, service *mbms.Service) error {
		*sessions = newList(new(output), service.Sessions(), c.sessionHandle)
		return nil
	})
}

//export mbms_service_consume
func mbms_service_consume(p *C.mbms_service, bearer C.mbms_bearer) C.mbms_result {
	return changeService(p, func(_ *client, service *mbms.Service, now time.Time) error {
		on, known := bearers[bearer]
		if !known {
			return face.BadArgument("%d is not a bearer", bearer)
		}
		return service.Consume(now, on)
	})
}

//export mbms_service_register
func mbms_service_register(p *C.mbms_service) C.mbms_result {
	return changeService(p, func(_ *client, service *mbms.Service, now time.Time) error { return service.Register(now) })
}

//export mbms_service_deregister
func mbms_service_deregister(p *C.mbms_service) C.mbms_result {
	return changeService(p, func(_ *client, service *mbms.Service, now time.Time) error { return service.Deregister(now) })
}

//export mbms_service_close
func mbms_service_close(p *C.mbms_service) C.mbms_result { return endService(p, (*mbms.Service).Close) }

//export mbms_service_abort
func mbms_service_abort(p *C.mbms_service) C.mbms_result { return endService(p, (*mbms.Service).Abort) }

func endService(p *C.mbms_service, end func(*mbms.Service, time.Time)) C.mbms_result {
	return changeService(p, func(c *client, service *mbms.Service, now time.Time) error {
		c.round.mayRetire = true
		end(service, now)
		return nil
	})
}
