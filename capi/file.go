package main

// #include "glue.h"
import "C"

import (
	"fmt"
	"path/filepath"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/face"
	"github.com/go-mbms/mbms/repair"
)

var fileStates = map[mbms.FileState]C.mbms_file_state{
	mbms.FileScheduled: C.MBMS_FILE_SCHEDULED,
	mbms.FileUnwanted:  C.MBMS_FILE_UNWANTED,
	mbms.FileReceiving: C.MBMS_FILE_RECEIVING,
	mbms.FileRepairing: C.MBMS_FILE_REPAIRING,
	mbms.FileVerifying: C.MBMS_FILE_VERIFYING,
	mbms.FileWhole:     C.MBMS_FILE_WHOLE,
	mbms.FileFailed:    C.MBMS_FILE_FAILED,
	mbms.FileCancelled: C.MBMS_FILE_CANCELLED,
}

func (out *output) file(from *mbms.File) *C.mbms_file {
	if from == nil {
		return nil
	}
	to := newStruct[C.mbms_file](out)
	*to = C.mbms_file{
		id:               C.int64_t(from.ID),
		toi:              C.uint64_t(from.TOI),
		uri:              out.text(from.URI),
		content_type:     out.text(from.ContentType),
		content_encoding: out.text(from.ContentEncoding),
		content_length:   C.int64_t(from.ContentLength),
		transfer_length:  C.int64_t(from.Size()),
		md5:              out.text(from.MD5),
		etag:             out.text(from.ETag),
		groups:           out.texts(from.Groups),
		key_uri:          out.text(from.KeyURI),
		no_cache:         C.bool(from.Cache.NoCache),
		max_stale:        C.bool(from.Cache.MaxStale),
		expires_ms:       millis(from.Cache.Expires),
		fec_scheme:       C.uint32_t(from.FEC.Scheme),
		symbol_size:      C.uint32_t(from.FEC.SymbolSize),
		max_block_length: C.uint32_t(from.FEC.MaxBlockLength),
		blocks:           C.uint32_t(from.FEC.Blocks),
		sub_blocks:       C.uint32_t(from.FEC.SubBlocks),
		alignment:        C.uint32_t(from.FEC.Alignment),
	}
	return to
}

func (c *client) fileInfo(out *output, from mbms.FileInfo) *C.mbms_file_info {
	to := newStruct[C.mbms_file_info](out)
	*to = C.mbms_file_info{
		file:            out.file(&from.File),
		session:         c.sessionHandle(from.Session),
		state:           fileStates[from.State],
		wanted:          C.bool(from.Wanted),
		air_bytes:       C.int64_t(from.AirBytes),
		repair_bytes:    C.int64_t(from.RepairBytes),
		repair_due_ms:   millis(from.RepairDue),
		window_start_ms: millis(from.Window.Start),
		window_end_ms:   millis(from.Window.End),
	}
	return to
}

//export mbms_service_files
func mbms_service_files(p *C.mbms_service, files ***C.mbms_file_info) C.mbms_result {
	if !cleared(files) {
		return nullOutput()
	}
	return withService(p, func(c *client, service *mbms.Service) error {
		out := new(output)
		*files = newList(out, service.Files(), func(file mbms.FileInfo) *C.mbms_file_info { return c.fileInfo(out, file) })
		return nil
	})
}

//export mbms_service_file
func mbms_service_file(p *C.mbms_service, uri *C.const_char, file **C.mbms_file_info) C.mbms_result {
	if !cleared(file) {
		return nullOutput()
	}
	return withService(p, func(c *client, service *mbms.Service) error { return c.findFile(service.File, text(uri), file) })
}

//export mbms_client_file
func mbms_client_file(p *C.mbms_client, uri *C.const_char, file **C.mbms_file_info) C.mbms_result {
	if !cleared(file) {
		return nullOutput()
	}
	return withClient(p, func(c *client) error { return c.findFile(c.core.File, text(uri), file) })
}

func (c *client) findFile(find func(string) (mbms.FileInfo, bool), uri string, file **C.mbms_file_info) error {
	found, known := find(uri)
	if !known {
		return fmt.Errorf("file %q: %w", uri, mbms.ErrNotFound)
	}
	*file = c.fileInfo(new(output), found)
	return nil
}

//export mbms_client_lookup
func mbms_client_lookup(p *C.mbms_client, uri *C.const_char, file **C.mbms_stored_file) C.mbms_result {
	if !cleared(file) {
		return nullOutput()
	}
	return withClient(p, func(c *client) error {
		if c.device.Index == nil {
			return face.BadArgument("the client has neither index_files nor a cache")
		}
		from, found := c.device.Index.Lookup(text(uri))
		if !found {
			return fmt.Errorf("a whole file %q: %w", text(uri), mbms.ErrNotFound)
		}
		out := new(output)
		*file = newStruct[C.mbms_stored_file](out)
		**file = C.mbms_stored_file{
			path:         out.text(filepath.Join(c.filesDir, from.Path)),
			content_type: out.text(from.ContentType),
			size:         C.int64_t(from.Size),
			etag:         out.text(from.ETag),
		}
		return nil
	})
}

// changeFile is for a method of a service that takes the URI of a file.
func changeFile(p *C.mbms_service, uri *C.char, method func(*mbms.Service, time.Time, string) error) C.mbms_result {
	return changeService(p, func(_ *client, service *mbms.Service, now time.Time) error {
		var in input
		name := in.required("uri", uri)
		return in.then(func() error { return method(service, now, name) })
	})
}

//export mbms_service_choose
func mbms_service_choose(p *C.mbms_service, uri *C.const_char) C.mbms_result {
	return changeFile(p, uri, (*mbms.Service).Choose)
}

//export mbms_service_cancel
func mbms_service_cancel(p *C.mbms_service, uri *C.const_char) C.mbms_result {
	return changeFile(p, uri, (*mbms.Service).Cancel)
}

//export mbms_service_forget
func mbms_service_forget(p *C.mbms_service, uri *C.const_char) C.mbms_result {
	return changeFile(p, uri, (*mbms.Service).Forget)
}

//export mbms_service_receive_again
func mbms_service_receive_again(p *C.mbms_service, uri *C.const_char) C.mbms_result {
	return changeFile(p, uri, (*mbms.Service).ReceiveAgain)
}

//export mbms_service_fetch
func mbms_service_fetch(p *C.mbms_service, uri *C.const_char) C.mbms_result {
	return changeFile(p, uri, (*mbms.Service).Fetch)
}

//export mbms_service_fetch_group
func mbms_service_fetch_group(p *C.mbms_service, group *C.const_char) C.mbms_result {
	return changeService(p, func(_ *client, service *mbms.Service, now time.Time) error {
		var in input
		set := repair.Set{Group: in.required("group", group)}
		return in.then(func() error { return service.FetchSet(now, set) })
	})
}

//export mbms_service_fetch_instance
func mbms_service_fetch_instance(p *C.mbms_service, instanceID C.uint32_t) C.mbms_result {
	return changeService(p, func(_ *client, service *mbms.Service, now time.Time) error {
		var in input
		set := repair.Set{Instance: in.instanceID(instanceID)}
		return in.then(func() error { return service.FetchSet(now, set) })
	})
}

//export mbms_session_retry
func mbms_session_retry(p *C.mbms_session, fileID C.int64_t) C.mbms_result {
	return changeSession(p, func(_ *client, session *mbms.Session, now time.Time) error {
		return session.Retry(now, int64(fileID))
	})
}

//export mbms_client_hold_repair
func mbms_client_hold_repair(p *C.mbms_client, held C.bool) C.mbms_result {
	return changeClient(p, func(c *client, now time.Time) error {
		c.core.HoldRepair(now, bool(held))
		return nil
	})
}

//export mbms_client_repair_held
func mbms_client_repair_held(p *C.mbms_client, held *C.bool) C.mbms_result {
	if !cleared(held) {
		return nullOutput()
	}
	return withClient(p, func(c *client) error {
		*held = C.bool(c.core.RepairHeld())
		return nil
	})
}
