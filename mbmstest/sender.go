package mbmstest

import (
	"cmp"
	"fmt"
	"iter"
	"time"

	"github.com/go-mbms/mbms/fdt"
)

// instanceIDs is how many values an FDT instance ID has.
const instanceIDs = 1 << 20

// Sender is one FLUTE session. The zero value works. It is not safe for
// concurrent use, but what it returns is.
type Sender struct {
	TSI uint64
	// Version is the FLUTE version: 1 (RFC 3926), the default, or 2 (RFC 6726).
	Version int
	// ServiceID is the service under which a [BMSC] serves whole FDT instances and
	// groups. If it is empty, any will do.
	ServiceID string
	// Complete and Full set Complete and FullFDT in the instances that follow.
	Complete, Full bool

	lastTOI      uint64
	lastInstance uint32
}

// Instance is an FDT instance and its files. Its packets are made from ID and
// XML, which a test may change first.
type Instance struct {
	// ID counts from 1.
	ID  uint32
	XML []byte
	// FDT is what XML means, for a receiver that takes events.
	FDT     *fdt.Instance
	Objects []*Object

	sender Sender
}

// Send gives each file a TOI, and describes them in a new FDT instance. A URI that
// was sent before makes a new version of that file.
func (s *Sender) Send(expires time.Time, files ...File) (*Instance, error) {
	if err := within("Version", s.Version, 0, 2); err != nil {
		return nil, fmt.Errorf("mbmstest: %w", err)
	}
	if s.TSI>>48 != 0 {
		return nil, fmt.Errorf("mbmstest: TSI %d does not fit in 48 bits", s.TSI)
	}
	last := s.lastTOI
	for _, file := range files {
		last = max(last, file.TOI)
	}
	objects := make([]*Object, len(files))
	for i, file := range files {
		if file.TOI == 0 {
			last++
			file.TOI = last
		}
		var err error
		if objects[i], err = newObject(file, s.TSI); err != nil {
			return nil, fmt.Errorf("mbmstest: file %q: %w", file.URI, err)
		}
	}
	s.lastTOI = last
	return s.Describe(expires, objects...), nil
}

// Describe puts files that were sent before in a new FDT instance. As on the air,
// expires is cut to whole seconds.
func (s *Sender) Describe(expires time.Time, objects ...*Object) *Instance {
	s.lastInstance = (s.lastInstance + 1) % instanceIDs
	table := &fdt.Instance{Expires: expires.Truncate(time.Second).UTC(), Complete: s.Complete, Full: s.Full}
	for _, object := range objects {
		table.Files = append(table.Files, object.File)
	}
	return &Instance{ID: s.lastInstance, XML: marshalFDT(table, s.Version), FDT: table, Objects: objects, sender: *s}
}

// Close returns a packet that has only the A flag.
func (s *Sender) Close() Packet { return Packet{TSI: s.TSI, CloseSession: true} }

// Packets yields the packets of the instance, and then those of each file.
func (i *Instance) Packets() iter.Seq[Packet] {
	return func(yield func(Packet) bool) {
		for packet := range i.FDTPackets() {
			if !yield(packet) {
				return
			}
		}
		for _, object := range i.Objects {
			for packet := range object.Packets() {
				if !yield(packet) {
					return
				}
			}
		}
	}
}

// FDTPackets yields the packets of the instance alone.
func (i *Instance) FDTPackets() iter.Seq[Packet] {
	return func(yield func(Packet) bool) {
		// These parameters fit any document that fits in memory.
		g, _ := newGeometry(FEC{SymbolSize: 1400, BlockLength: 8192}, int64(len(i.XML)))
		object := &Object{tsi: i.sender.TSI, wire: section(i.XML), geometry: g}
		extensions := fdtExtensions(cmp.Or(i.sender.Version, 1), i.ID, &g)
		for packet := range object.Packets() {
			packet.extensions = extensions
			if packet.SBN == g.blocks.count-1 && packet.ESI == g.blocks.length(packet.SBN)-1 {
				packet.Instance = i
			}
			if !yield(packet) {
				return
			}
		}
	}
}
