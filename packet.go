package mbms

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/lct"
)

// Why a packet is dropped. They are fixed values, so that dropping allocates nothing.
var (
	errNoStore     = errors.New("datagrams need Config.Store")
	errOtherTSI    = errors.New("it has the TSI of another session")
	errUndescribed = errors.New("no FDT instance in force describes its TOI")
	errBacklog     = fmt.Errorf("%w: too much is waiting for its FDT instance (MaxBacklog)", ErrLimit)
)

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
	now = s.client.enter(now)
	var p lct.Packet
	err := p.Parse(datagram)
	switch {
	case s.client.config.Store == nil:
		err = errNoStore
	case !s.joined:
		err = ErrEnded
	case err != nil:
	case !s.channel.HasTSI:
		s.channel.TSI, s.channel.HasTSI = p.TSI, true
		s.client.touch()
		s.reconfigure(now)
	case p.TSI != s.channel.TSI:
		err = errOtherTSI
	}
	if err != nil {
		s.drop(now, 1, err)
		return
	}

	if p.TOI != 0 {
		if f := s.onTOI(p.TOI); f != nil {
			s.filePacket(now, f, &p)
		} else {
			s.hold(now, p.TOI, datagram)
		}
	} else if len(p.Symbols) > 0 {
		s.fdtPacket(now, &p)
	}
	if p.CloseSession && len(p.Symbols) == 0 {
		s.client.touch()
		s.closeSession(now)
	} else if p.CloseSession {
		s.flag(now, nil)
	}
}

// Symbol says that the host has received a source or repair symbol, and holds it.
// It is for a Client without a [Store]. A symbol may come before its FDT instance,
// and may be given twice.
func (s *Session) Symbol(now time.Time, toi uint64, sbn, esi int) error {
	now = s.client.enter(now)
	switch {
	case s.client.config.Store != nil:
		return errors.New("a Client with a Store takes datagrams, not symbol IDs")
	case !s.joined:
		return ErrEnded
	case toi == 0 || uint(sbn) > math.MaxUint16 || uint(esi) > math.MaxUint16:
		return symbolError(toi, sbn, esi, assembly.ErrNoSuchSymbol)
	}
	f := s.onTOI(toi)
	if f == nil || (f.stage.takesSymbols() && f.symbols() == nil) {
		s.hold(now, toi, binary.BigEndian.AppendUint32(nil, uint32(sbn)<<16|uint32(esi)))
	} else if err := s.receive(now, f, sbn, esi, nil); err != nil {
		return symbolError(toi, sbn, esi, err)
	}
	return nil
}

// Wants reports whether a host without a [Store] should keep a symbol that it has
// received. Ask before storing it: the symbol may be one that is held, or of a file
// that is finished, unwanted, or being replaced by a copy from a server.
func (s *Session) Wants(toi uint64, sbn, esi int) bool {
	f := s.onTOI(toi)
	if f == nil || s.parent != nil {
		return s.joined && toi != 0 // it may yet be described
	}
	return f.stage.takesSymbols() && !f.repair.Replacing() && (f.symbols() == nil || f.symbols().Wants(sbn, esi))
}

func symbolError(toi uint64, sbn, esi int, cause error) error {
	return fmt.Errorf("TOI %d, SBN %d, ESI %d: %w", toi, sbn, esi, cause)
}

// onTOI returns the file that a TOI stands for now (7.2.9), or nil.
func (s *Session) onTOI(toi uint64) *file {
	object := s.table.ByTOI(toi)
	if object == nil || !s.joined || (object.Lapsed && !s.client.config.IgnoreExpiry) {
		return nil
	}
	return fileOf(object)
}

func (s *Session) fdtPacket(now time.Time, p *lct.Packet) {
	if deadline.Due(s.secondChance, now) {
		s.secondChance = time.Time{}
		s.instances.Reconsider()
	}
	document, err := s.instances.Add(now, p, s.client.config.Limits.MaxDocumentSize)
	if err != nil {
		s.drop(now, 1, err)
	}
	if document == nil {
		return
	}
	instance, err := s.parseFDT(now, document)
	if err != nil {
		s.warn(now, fmt.Errorf("instance %d: %w", p.Instance, err))
	} else {
		s.warn(now, s.describe(now, p.Instance, instance))
	}
}

func (s *Session) filePacket(now time.Time, f *file, p *lct.Packet) {
	if p.FTI != nil {
		s.learnFromPacket(now, f, p)
	}
	if len(p.Symbols) > 0 {
		if err := s.receive(now, f, p.SBN, p.ESI, p.Symbols); err != nil {
			s.drop(now, 1, err)
		}
	}
	if !p.CloseObject || s.client.config.IgnoreCloseObject || f.object.State != fdt.Sending {
		return
	}
	if f.stage == collecting && len(p.Symbols) > 0 {
		s.flag(now, f)
	} else {
		s.closeFile(now, f)
	}
}

// learnFromPacket fills in what the FDT left to EXT_FTI (RFC 3926 5).
func (s *Session) learnFromPacket(now time.Time, f *file, p *lct.Packet) {
	if f.symbols() != nil || (!f.stage.takesSymbols() && s.parent == nil) {
		return
	}
	size, fec, ok := p.Transmission()
	if _, err := f.object.File.Layout(); !ok || err == nil {
		return
	}
	described := f.object.File
	described.FEC, described.TransferLength = fec, size
	if _, err := described.Layout(); err != nil || !described.SameContent(&f.object.File) {
		return
	}
	f.object.File = described
	if s.parent == nil {
		s.learnLayout(now, f)
	}
}

// receive takes the symbols of a packet or, with no payload, the ID of one.
func (s *Session) receive(now time.Time, f *file, sbn, esi int, payload []byte) error {
	if s.parent != nil {
		return s.parent.receiveRepair(now, &f.object.File, sbn, esi, payload)
	}
	if !f.stage.takesSymbols() || f.repair.Replacing() {
		return nil
	}
	if f.repair.Symbols == nil {
		return fdt.ErrNoLayout
	}
	return s.addSymbols(now, f, sbn, esi, payload, s.offer != nil && s.offer.Carrier == s.id && f.tallied)
}

func (s *Session) addSymbols(now time.Time, f *file, sbn, esi int, payload []byte, isRepair bool) (err error) {
	symbols := f.repair.Symbols
	layout := symbols.Layout()
	if payload == nil && !s.record(now, f, sbn, esi, isRepair) && !layout.Valid(sbn, esi) {
		return assembly.ErrNoSuchSymbol
	}
	for ; len(payload) > 0; esi++ {
		var symbol []byte
		if symbol, payload, err = assembly.NextSymbol(layout, sbn, esi, payload); err != nil || !symbols.Wants(sbn, esi) {
			continue
		}
		if err := f.bytes.WriteSymbol(&s.client.workshop, layout, sbn, esi, symbol); err != nil {
			s.finish(now, f, FileDone{Status: Failed, Err: err}, refused)
			return nil
		}
		s.record(now, f, sbn, esi, isRepair)
	}
	s.progressed(now, f)
	return err
}

// record reports whether a symbol was new.
func (s *Session) record(now time.Time, f *file, sbn, esi int, isRepair bool) bool {
	if !f.repair.Symbols.Add(sbn, esi) {
		return false
	}
	f.holds = true
	layout := f.repair.Symbols.Layout()
	size := int64(layout.SymbolLength(sbn, esi))
	if isRepair {
		s.broadcastBrought(now, f, size)
		return true
	}
	f.airBytes += size
	s.stats.SymbolsReceived++
	if esi < layout.BlockLength(sbn) {
		f.sourceSymbols++
	}
	return true
}

// progressed acts on what the air has added to a file.
func (s *Session) progressed(now time.Time, f *file) {
	if f.repair.Symbols.Complete() {
		s.completedByAir(now, f)
	} else if !f.queued && f.bytes.Behind(f.repair.Symbols) {
		s.client.enqueue(f)
	}
}

// hold keeps a datagram until its FDT instance comes or, without a Store, a
// symbol's ID, or nothing for a B flag.
func (s *Session) hold(now time.Time, toi uint64, entry []byte) {
	s.drop(now, s.backlog.Expire(now), errUndescribed)
	s.drop(now, s.backlog.Add(now, toi, entry, s.client.config.Limits.MaxBacklog), errBacklog)
}

// replay feeds a file what was held for it.
func (s *Session) replay(now time.Time, f *file) {
	s.drop(now, s.backlog.Expire(now), errUndescribed)
	idsOnly := s.client.config.Store == nil
	if idsOnly && f.stage.takesSymbols() && f.symbols() == nil {
		return
	}
	for _, entry := range s.backlog.Take(f.object.File.TOI) {
		var p lct.Packet
		if !idsOnly {
			p.Parse(entry) // it was parsed before it was held
			s.filePacket(now, f, &p)
		} else if len(entry) == 0 {
			s.closeFile(now, f)
		} else if id := binary.BigEndian.Uint32(entry); s.receive(now, f, int(id>>16), int(id&math.MaxUint16), nil) != nil {
			s.drop(now, 1, assembly.ErrNoSuchSymbol)
		}
	}
}

// warnEvery is how often the packets that are dropped for one cause are told of.
const warnEvery = time.Minute

// maxCauses bounds the causes that are remembered, since some carry numbers.
const maxCauses = 32

// drops is when each cause was last warned of, by its message.
type drops map[string]time.Time

func (s *Session) drop(now time.Time, count int, cause error) {
	if count == 0 {
		return
	}
	s.stats.PacketsDropped += int64(count)
	last, known := s.drops[cause.Error()]
	if known && now.Sub(last).Abs() < warnEvery {
		return
	}
	if s.drops == nil || len(s.drops) >= maxCauses {
		s.drops = make(drops)
	}
	s.drops[cause.Error()] = now
	s.warn(now, fmt.Errorf("packet %w: %w (%d so far, for any cause)", ErrDropped, cause, s.stats.PacketsDropped))
}
