package raptor

import "fmt"

// A Decoder recovers the missing source symbols of a block. The zero value is
// ready for Prepare. It keeps its buffers, so that one Decoder serves any number
// of blocks in turn: up to about twice the block for symbols, and some 100 to 300
// bytes for each source symbol to plan with.
type Decoder struct {
	plan planner
	// holes are the ESIs of the missing source symbols. It is empty unless the
	// last Prepare succeeded.
	holes []uint16
	work  []byte // the plan's slots, for one strip
}

// Prepare works out how to decode a block of k source symbols from the received
// symbols, in any order. It fails if they do not have full rank.
func (d *Decoder) Prepare(k int, received []uint16) error {
	d.holes = d.holes[:0]
	if err := checkK(k); err != nil {
		return err
	}
	holes := appendMissing(d.holes, k, received)
	if len(holes) == 0 {
		return nil
	}
	d.plan.solver.solve(k, received)
	if short := d.plan.solver.deficit(); short > 0 {
		return fmt.Errorf("raptor: the %d symbols received for a block of %d are %d short of full rank", len(received), k, short)
	}
	d.plan.planHoles(holes)
	d.holes = holes
	return nil
}

// Decode fills the holes in source, which has k symbols of size bytes with the
// received ones in place. It may be called for each sub-block after one Prepare,
// and does nothing after a Prepare that failed.
//
// The repair function returns the size bytes of a received repair symbol, and
// may be asked for one several times. Decode does not change them, and is done
// with them before it asks again.
func (d *Decoder) Decode(source []byte, size int, repair func(esi uint16) []byte) {
	if len(d.holes) == 0 {
		return
	}
	width := d.stripWidth(size)
	d.work = resize(d.work, d.plan.slots*width)
	in := strip{source: source, repair: repair, size: size}
	for ; in.start < size; in.start = in.end {
		in.end = min(in.start+width, size)
		d.plan.run(&in, d.work)
	}
}

// stripWidth returns how many bytes of each symbol to decode at a time. A small
// block has several times as many slots as symbols, and goes in strips so that
// the slots take no more than about twice its size.
func (d *Decoder) stripWidth(size int) int {
	const vectorBytes = 16
	strips := (d.plan.slots-1)/(2*d.plan.k) + 1
	width := (size + strips - 1) / strips
	return min(size, (width+vectorBytes-1)&^(vectorBytes-1))
}
