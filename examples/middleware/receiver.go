package main

import (
	"log/slog"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
)

// receiver holds the bytes of one FLUTE session. The Client knows only their numbers.
type receiver struct {
	session *mbms.Session
	log     *slog.Logger
	deliver func(uri string, content []byte)

	instance fdtAssembly
	wanted   map[uint64]mbms.File // by TOI
	buffers  map[int64]*buffer    // by File.ID, since a sender may use a TOI again
	failed   map[int64]bool       // by File.ID: failed files whose Discard is still to come
}

func newReceiver(session *mbms.Session, log *slog.Logger, deliver func(uri string, content []byte)) *receiver {
	return &receiver{
		session: session, log: log, deliver: deliver,
		wanted: make(map[uint64]mbms.File), buffers: make(map[int64]*buffer), failed: make(map[int64]bool),
	}
}

// packet turns a datagram into events for the Client.
func (r *receiver) packet(now time.Time, datagram []byte) {
	p, err := parsePacket(datagram)
	switch {
	case err != nil:
		r.warn("packet dropped", err)
		return
	case p.tsi != r.session.Channel().TSI:
		return
	case len(p.payload) == 0:
	case p.toi == 0:
		r.warn("FDT packet dropped", r.fdtPacket(now, p))
	default:
		r.warn("packet dropped", r.filePacket(now, p))
	}
	if p.closeObject && p.toi != 0 {
		r.session.CloseObject(now, p.toi)
	}
	if p.closeSession {
		r.session.CloseSession(now)
	}
}

func (r *receiver) fdtPacket(now time.Time, p packet) error {
	document, err := r.instance.add(p)
	if document == nil {
		return err
	}
	instance, err := fdt.Parse(now, document)
	if err != nil {
		return err
	}
	return r.session.FDT(now, p.instanceID, instance)
}

// filePacket tells the Client only of symbols that it has stored. So what comes
// before its FDT instance counts as lost, and is repaired.
func (r *receiver) filePacket(now time.Time, p packet) error {
	file, ok := r.wanted[p.toi]
	if !ok {
		return nil
	}
	for esi, symbol := range p.symbols(file.FEC) {
		if !r.session.Wants(p.toi, p.sbn, esi) {
			continue
		}
		if err := r.buffer(file).writeSymbol(&file.File, p.sbn, esi, symbol); err != nil {
			return err
		}
		if err := r.session.Symbol(now, p.toi, p.sbn, esi); err != nil {
			return err
		}
	}
	return nil
}

// event acts on what the Client says. Config.Logger has logged it already.
func (r *receiver) event(now time.Time, event mbms.Event) {
	switch e := event.(type) {
	case mbms.FileStarted:
		r.wanted[e.File.TOI] = e.File
		delete(r.failed, e.File.ID)

	case mbms.RepairData:
		var err error
		if e.IsSymbol {
			err = r.buffer(e.File).writeSymbol(&e.File.File, e.SBN, e.ESI, e.Bytes)
		} else {
			err = r.buffer(e.File).writeAt(e.Bytes, e.Offset)
		}
		r.warn("repair data dropped", err)

	case mbms.Discard:
		delete(r.buffers, e.File.ID)
		if r.failed[e.File.ID] {
			r.forget(e.File)
		}

	case mbms.VerdictNeeded:
		// After a bad verdict comes Discard, and then the whole file by repair.
		verdict := r.buffer(e.File).verify(&e.File.File, e.Size, e.Decoded)
		r.warn("verdict refused", r.session.Verdict(now, e.File.ID, verdict))

	case mbms.FileDone:
		if e.Status.Whole() {
			r.publish(now, e.File)
		}
		// A carousel may yet complete a failed file, so that waits for its Discard.
		if e.Status == mbms.Failed {
			r.failed[e.File.ID] = true
		} else {
			r.forget(e.File)
		}

	case mbms.RepairOffered:
		r.session.DeclineRepair(now) // this receiver has only the one channel
	}
}

// publish gives in-band metadata to the Client (9.2), and other files to the application.
func (r *receiver) publish(now time.Time, file mbms.File) {
	content := r.buffer(file).content
	if announce.IsMetadata(file.ContentType) {
		r.warn("metadata refused", r.session.Metadata(now, file.TOI, file.URI, file.ContentType, content))
	} else {
		r.deliver(file.URI, content)
	}
}

func (r *receiver) buffer(file mbms.File) *buffer {
	if r.buffers[file.ID] == nil {
		r.buffers[file.ID] = new(buffer)
	}
	return r.buffers[file.ID]
}

func (r *receiver) forget(file mbms.File) {
	delete(r.buffers, file.ID)
	delete(r.failed, file.ID)
	if r.wanted[file.TOI].ID == file.ID {
		delete(r.wanted, file.TOI)
	}
}

func (r *receiver) warn(what string, err error) {
	if err != nil {
		r.log.Warn(what, "error", err)
	}
}
