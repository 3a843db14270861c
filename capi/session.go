package main

// #include "glue.h"
import "C"

import (
	"errors"
	"time"
	"unsafe"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/fdt"
)

// tellSession is for a method that takes only the time, and cannot fail.
func tellSession(p *C.mbms_session, method func(*mbms.Session, time.Time)) C.mbms_result {
	return changeSession(p, func(c *client, session *mbms.Session, now time.Time) error {
		c.round.mayRetire = true
		method(session, now)
		return nil
	})
}

//export mbms_session_describe
func mbms_session_describe(p *C.mbms_session, info **C.mbms_session_info) C.mbms_result {
	if !cleared(info) {
		return nullOutput()
	}
	return withSession(p, func(c *client, session *mbms.Session) error {
		out, stats := new(output), session.Stats()
		*info = newStruct[C.mbms_session_info](out)
		**info = C.mbms_session_info{
			id:               C.int64_t(session.ID()),
			service:          c.serviceHandle(session.Service()),
			channel:          out.channel(session.Channel()),
			joined:           C.bool(session.Joined()),
			symbols_received: C.int64_t(stats.SymbolsReceived),
			symbols_lost:     C.int64_t(stats.SymbolsLost),
			packets_dropped:  C.int64_t(stats.PacketsDropped),
			bytes_repaired:   C.int64_t(stats.BytesRepaired),
			requests:         C.int64_t(stats.Requests),
			failures:         C.int64_t(stats.Failures),
			files_received:   C.int64_t(stats.FilesReceived),
			files_repaired:   C.int64_t(stats.FilesRepaired),
			files_failed:     C.int64_t(stats.FilesFailed),
		}
		return nil
	})
}

//export mbms_session_leave
func mbms_session_leave(p *C.mbms_session) C.mbms_result {
	return tellSession(p, (*mbms.Session).Leave)
}

//export mbms_session_join_repair
func mbms_session_join_repair(p *C.mbms_session, carrier **C.mbms_session) C.mbms_result {
	if !cleared(carrier) {
		return nullOutput()
	}
	return changeSession(p, func(c *client, session *mbms.Session, now time.Time) error {
		joined, err := session.JoinRepair(now)
		*carrier = c.sessionHandle(joined)
		return err
	})
}

//export mbms_session_decline_repair
func mbms_session_decline_repair(p *C.mbms_session) C.mbms_result {
	return tellSession(p, (*mbms.Session).DeclineRepair)
}

//export mbms_session_packet
func mbms_session_packet(p *C.mbms_session, datagram *C.const_void, length C.size_t) C.mbms_result {
	return feed(p, func(*input) []C.mbms_bytes {
		return []C.mbms_bytes{{data: (*C.uint8_t)(unsafe.Pointer(datagram)), length: length}}
	})
}

//export mbms_session_packets
func mbms_session_packets(p *C.mbms_session, datagrams *C.const_bytes, count C.size_t) C.mbms_result {
	return feed(p, func(in *input) []C.mbms_bytes { return borrowArray(in, "datagrams", (*C.mbms_bytes)(datagrams), count) })
}

// feed takes all the datagrams, or none if one is not in memory.
func feed(p *C.mbms_session, read func(*input) []C.mbms_bytes) C.mbms_result {
	return withSession(p, func(c *client, session *mbms.Session) error {
		var in input
		if c.filesDir == "" {
			in.refuse("datagrams need files_dir")
		}
		datagrams := read(&in)
		for _, datagram := range datagrams {
			in.borrow("datagram", unsafe.Pointer(datagram.data), datagram.length)
		}
		if in.err != nil {
			return in.err
		}
		c.round.outdated = true
		return c.runner.Feed(func(now time.Time) {
			for _, datagram := range datagrams {
				session.Packet(now, unsafe.Slice((*byte)(datagram.data), datagram.length))
			}
		})
	})
}

//export mbms_packet_tsi
func mbms_packet_tsi(datagram *C.const_void, length C.size_t, tsi *C.uint64_t) C.mbms_result {
	if !cleared(tsi) {
		return nullOutput()
	}
	return call(func() error {
		var in input
		data := in.borrow("datagram", unsafe.Pointer(datagram), length)
		if in.err != nil {
			return in.err
		}
		found, err := mbms.PacketTSI(data)
		if err == nil {
			*tsi = C.uint64_t(found)
		}
		return err
	})
}

//export mbms_session_fdt
func mbms_session_fdt(p *C.mbms_session, instanceID C.uint32_t, document *C.const_void, length C.size_t) C.mbms_result {
	return changeSession(p, func(c *client, session *mbms.Session, now time.Time) error {
		var in input
		id := in.instanceID(instanceID)
		data := in.document("document", unsafe.Pointer(document), length)
		if in.err != nil {
			return in.err
		}
		instance, err := fdt.Limits{MaxBytes: c.limits.MaxDocumentSize, MaxDepth: c.limits.MaxDepth}.Parse(now, data)
		if err != nil {
			return err
		}
		return session.FDT(now, id, instance)
	})
}

//export mbms_session_wants
func mbms_session_wants(p *C.mbms_session, toi C.uint64_t, sbn, esi C.uint16_t, wanted *C.bool) C.mbms_result {
	if !cleared(wanted) {
		return nullOutput()
	}
	return withSession(p, func(_ *client, session *mbms.Session) error {
		*wanted = C.bool(session.Wants(uint64(toi), int(sbn), int(esi)))
		return nil
	})
}

//export mbms_session_symbol
func mbms_session_symbol(p *C.mbms_session, toi C.uint64_t, sbn, esi C.uint16_t) C.mbms_result {
	return changeSession(p, func(_ *client, session *mbms.Session, now time.Time) error {
		return session.Symbol(now, uint64(toi), int(sbn), int(esi))
	})
}

//export mbms_session_metadata
func mbms_session_metadata(p *C.mbms_session, toi C.uint64_t, uri, contentType *C.const_char, document *C.const_void, length C.size_t) C.mbms_result {
	return changeSession(p, func(_ *client, session *mbms.Session, now time.Time) error {
		var in input
		data := in.document("document", unsafe.Pointer(document), length)
		return in.then(func() error { return session.Metadata(now, uint64(toi), text(uri), text(contentType), data) })
	})
}

//export mbms_session_close_object
func mbms_session_close_object(p *C.mbms_session, toi C.uint64_t) C.mbms_result {
	return tellSession(p, func(session *mbms.Session, now time.Time) { session.CloseObject(now, uint64(toi)) })
}

//export mbms_session_close_session
func mbms_session_close_session(p *C.mbms_session) C.mbms_result {
	return tellSession(p, (*mbms.Session).CloseSession)
}

//export mbms_session_verdict
func mbms_session_verdict(p *C.mbms_session, fileID C.int64_t, fault *C.const_char) C.mbms_result {
	return changeSession(p, func(_ *client, session *mbms.Session, now time.Time) error {
		var cause error
		if fault != nil {
			cause = errors.New(text(fault))
		}
		return session.Verdict(now, int64(fileID), cause)
	})
}
