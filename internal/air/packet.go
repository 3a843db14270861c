package air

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

// payloadIDSize is the length of an SBN and an ESI (7.2.7). No datagram is so short.
const payloadIDSize = 4

// Heard is what a packet says beyond its symbols. It is zero for most packets.
type Heard struct {
	// Instance is an FDT instance that the packet has completed, and InstanceID its
	// ID. It is for [Channel.Describe].
	Instance   *fdt.Instance
	InstanceID uint32
	// CloseObject says that the packet had the B flag, which has been dealt with.
	CloseObject bool
	// CloseSession says that it had the A flag. If it also had data, that is for
	// [Channel.Flag], and otherwise the flag acts at once.
	CloseSession, HadData bool
}

// Routine reports whether the packet can have changed none of the channel's deadlines.
func (h Heard) Routine() bool { return h.Instance == nil && !h.CloseObject && !h.CloseSession }

// Packet takes one datagram of the session with a TSI, and does not keep it.
func (c *Channel) Packet(now time.Time, tsi uint64, datagram []byte) (heard Heard) {
	var p lct.Packet
	err := p.Parse(datagram)
	if !c.joined {
		err = ErrEnded
	} else if err == nil && p.TSI != tsi {
		err = errOtherTSI
	}
	if err != nil {
		c.drop(now, 1, err)
		return heard
	}

	if p.CloseSession {
		c.noteClose(now)
	} else {
		c.Resume(now)
	}
	heard = Heard{CloseObject: p.CloseObject, CloseSession: p.CloseSession, HadData: len(p.Symbols) > 0}
	if p.TOI == 0 {
		heard.Instance, heard.InstanceID = c.fdtPacket(now, &p), p.Instance
	} else if object := c.onTOI(now, p.TOI); object != nil {
		c.filePacket(now, object, &p)
	} else {
		c.hold(now, p.TOI, datagram)
	}
	return heard
}

// fdtPacket returns the instance that a packet completes, unless it is a repeat.
func (c *Channel) fdtPacket(now time.Time, p *lct.Packet) *fdt.Instance {
	if len(p.Symbols) == 0 {
		return nil
	}
	if deadline.Due(c.retryRefusedAt, now) {
		c.retryRefusedAt = time.Time{}
		c.instances.Reconsider()
	}
	document, err := c.instances.Add(now, p, c.config.Documents.MaxBytes)
	if err != nil {
		c.drop(now, 1, err)
	}
	c.drop(now, c.instances.MakeRoom(c.config.Documents.MaxBytes), errInterleaved)
	if document == nil {
		return nil
	}
	instance, err := c.config.Documents.Parse(now, document)
	if err != nil {
		c.config.Listener.Warning(now, fmt.Errorf("instance %d: %w", p.Instance, err))
		return nil
	}
	return instance
}

func (c *Channel) filePacket(now time.Time, object *fdt.Object, p *lct.Packet) {
	if p.FTI != nil && c.receiver.LacksLayout(object) {
		c.learnLayout(now, object, p)
	}
	if len(p.Symbols) > 0 {
		if err := c.receiver.Receive(now, object, p.SBN, p.ESI, p.Symbols); err != nil {
			c.drop(now, 1, err)
		}
	}
	if !p.CloseObject || c.config.IgnoreCloseObject || object.State != fdt.Sending {
		return
	}
	if len(p.Symbols) > 0 && c.receiver.Collecting(object) {
		c.Flag(now, object)
	} else {
		c.closeObject(now, object)
	}
}

// learnLayout fills in what the FDT left to EXT_FTI (RFC 3926 5).
func (c *Channel) learnLayout(now time.Time, object *fdt.Object, p *lct.Packet) {
	if _, err := object.File.Layout(); err == nil {
		return
	}
	size, fec, ok := p.Transmission()
	if !ok {
		return
	}
	completed := object.File
	completed.FEC, completed.TransferLength = fec, size
	if _, err := completed.Layout(); err != nil || !completed.SameContent(&object.File) {
		return
	}
	object.File = completed
	c.receiver.LayoutFound(now, object)
}

// Symbol takes the ID of a symbol that the host holds.
func (c *Channel) Symbol(now time.Time, toi uint64, sbn, esi int) error {
	if !c.joined {
		return ErrEnded
	}
	if toi == 0 || uint(sbn) > math.MaxUint16 || uint(esi) > math.MaxUint16 {
		return symbolError(toi, sbn, esi, assembly.ErrNoSuchSymbol)
	}
	c.Resume(now)
	if object := c.onTOI(now, toi); object != nil {
		err := c.receiver.Receive(now, object, sbn, esi, nil)
		if err == nil {
			return nil
		} else if !errors.Is(err, fdt.ErrNoLayout) {
			return symbolError(toi, sbn, esi, err)
		}
	}
	c.hold(now, toi, binary.BigEndian.AppendUint32(nil, uint32(sbn)<<16|uint32(esi)))
	return nil
}

func symbolError(toi uint64, sbn, esi int, cause error) error {
	return fmt.Errorf("TOI %d, SBN %d, ESI %d: %w", toi, sbn, esi, cause)
}

// Wants reports whether a symbol is of use, or may be once its TOI is described. After
// a run has ended it is not, until the TOI is described again. The host keeps symbols by
// TOI, and would mix those of the next run with those of the old object.
func (c *Channel) Wants(now time.Time, toi uint64, sbn, esi int) bool {
	known := c.table.ByTOI(toi)
	isInForce := known != nil && !known.Lapsed
	if isInForce && (c.doubted[known] || !c.InThisRun(known) || !c.outlastsClose(now, known)) {
		return false
	}
	if object := c.onTOI(now, toi); object != nil {
		return c.receiver.Wants(object, sbn, esi)
	}
	return c.joined && toi != 0
}
