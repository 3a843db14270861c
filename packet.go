package mbms

import (
	"errors"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/lct"
)

var errNoStore = errors.New("datagrams need Config.Store")

// PacketTSI returns the TSI of a FLUTE datagram, for a host that has several
// sessions on one socket.
func PacketTSI(datagram []byte) (uint64, error) {
	var packet lct.Packet
	err := packet.Parse(datagram)
	return packet.TSI, err
}

// Packet takes one UDP datagram of the session, and does not keep it. It needs
// [Config.Store]. Packets that cannot be used are counted in [Stats], and named in
// a [Warning].
func (s *Session) Packet(now time.Time, datagram []byte) {
	now = s.client.beginSymbol(now)
	if s.client.config.Store == nil {
		s.air.Drop(now, errNoStore)
		return
	}
	if !s.inForce.Channel.HasTSI && s.Joined() {
		s.learnTSI(now, datagram)
	}
	heard := s.air.Packet(now, s.inForce.Channel.TSI, datagram)
	if heard.Routine() {
		return
	}
	s.client.clock.Changed()
	if heard.Instance != nil {
		s.warn(now, s.describe(now, heard.InstanceID, heard.Instance))
	}
	if heard.CloseSession && heard.HadData {
		s.air.Flag(now, nil)
	} else if heard.CloseSession {
		s.life.CloseSession(now)
	}
}

func (s *Session) learnTSI(now time.Time, datagram []byte) {
	if tsi, err := PacketTSI(datagram); err == nil {
		s.inForce.Channel.TSI, s.inForce.Channel.HasTSI = tsi, true
		s.tune()
		s.client.clock.Changed()
		s.reconfigure(now)
	}
}

// FDT applies an FDT instance, whose ID comes from EXT_FDT. See [fdt.Parse]. An
// instance that has expired is refused with [fdt.ErrExpired], unless
// [Config.IgnoreExpiry] is set.
func (s *Session) FDT(now time.Time, id uint32, instance *fdt.Instance) error {
	if instance == nil {
		return errors.New("the FDT instance is nil")
	}
	now = s.client.begin(now)
	s.air.Resume(now)
	return s.describe(now, id, instance)
}

func (s *Session) describe(now time.Time, id uint32, instance *fdt.Instance) error {
	s.life.ApplyFlags()
	order, err := s.air.Describe(now, id, instance)
	// While the clock is behind, the instance may be of a later occurrence than it seems.
	if err == nil && s.client.clock.Booted().IsZero() {
		s.position.Hear(order, instance)
		s.service.follower().Heard(s.position)
	}
	return err
}

// Symbol says that the host has received a source or repair symbol, and holds it.
// It is for a Client without a [Store]. A symbol may come before its FDT instance,
// and may be given twice.
func (s *Session) Symbol(now time.Time, toi uint64, sbn, esi int) error {
	now = s.client.beginSymbol(now)
	if s.client.config.Store != nil {
		return errors.New("a Client with a Store takes datagrams, not symbol IDs")
	}
	return s.air.Symbol(now, toi, sbn, esi)
}

// Wants reports whether a host without a [Store] should keep a symbol that it has
// received. Ask before storing it: the symbol may be one that is held, or of a file
// that is finished, unwanted, or being replaced by a copy from a server.
func (s *Session) Wants(toi uint64, sbn, esi int) bool {
	return s.air.Wants(s.client.clock.Now(), toi, sbn, esi)
}

// CloseObject says that an object's B flag was seen, and that its last symbol has
// been fed.
func (s *Session) CloseObject(now time.Time, toi uint64) {
	now = s.client.begin(now)
	settled := s.air.CloseObject(now, toi)
	if !settled && s.client.config.Store == nil {
		s.air.HoldCloseObject(now, toi)
	}
}

// CloseSession says that the A flag was seen, and that the last symbol has been
// fed. A schedule takes precedence over it (11.2A). The session stays joined, and
// a later FDT instance starts it again.
func (s *Session) CloseSession(now time.Time) { s.life.CloseSession(s.client.begin(now)) }

// Verdict answers [VerdictNeeded]. A nil cause says that the file is good. Any
// other has it discarded, and fetched whole from each server once.
func (s *Session) Verdict(now time.Time, file int64, cause error) error {
	return s.downloads.Verdict(s.client.begin(now), file, cause)
}
