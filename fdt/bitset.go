package fdt

import "math/bits"

const (
	pageBits  = 4096
	pageWords = pageBits / 64
)

// bitset takes memory a page at a time, so that it follows what has arrived and
// not the size that a header declares.
type bitset struct {
	size  int64              // in bits
	first []uint64           // page 0; most files need no other, and so no map
	rest  map[int64][]uint64 // the other pages that have a bit set, by number

	// recent is always rest[recentNumber]. It saves a map lookup for each symbol.
	recent       []uint64
	recentNumber int64
}

// page returns a page, or nil if it has no bit set.
func (b *bitset) page(number int64) []uint64 {
	if number == 0 {
		return b.first
	}
	if number != b.recentNumber {
		b.recent, b.recentNumber = b.rest[number], number
	}
	return b.recent
}

func (b *bitset) word(i int64) uint64 {
	if page := b.page(i / pageBits); page != nil {
		return page[i%pageBits/64]
	}
	return 0
}

func (b *bitset) has(i int64) bool { return b.word(i)>>(i&63)&1 != 0 }

// set reports whether the bit was clear.
func (b *bitset) set(i int64) bool {
	number := i / pageBits
	page := b.page(number)
	if page == nil {
		page = make([]uint64, min(pageWords, divideUp(b.size-number*pageBits, 64)))
		if number == 0 {
			b.first = page
		} else {
			if b.rest == nil {
				b.rest = make(map[int64][]uint64)
			}
			b.rest[number], b.recent = page, page
		}
	}
	word, bit := &page[uint64(i)%pageBits/64], uint64(1)<<(i&63)
	wasClear := *word&bit == 0
	*word |= bit
	return wasClear
}

// count returns the number of bits set in [from, to).
func (b *bitset) count(from, to int64) (n int) {
	for from < to {
		if b.page(from/pageBits) == nil {
			from += pageBits - from%pageBits
			continue
		}
		width := min(64-from&63, to-from)
		n += bits.OnesCount64(b.word(from) >> (from & 63) << (64 - width))
		from += width
	}
	return n
}

// nextClear returns the first clear bit in [from, to), or to if there is none.
func (b *bitset) nextClear(from, to int64) int64 {
	for from < to {
		if clear := ^b.word(from) >> (from & 63); clear != 0 {
			return min(from+int64(bits.TrailingZeros64(clear)), to)
		}
		from += 64 - from&63
	}
	return to
}
