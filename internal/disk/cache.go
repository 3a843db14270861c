package disk

import (
	"container/list"
	"slices"
	"sync"
)

const (
	chunkSize = 32 << 10
	// The cache grows to 3 MiB for writes as small as sub-symbols. Larger ones gain less
	// by it, and get 768 KiB.
	maxChunks   = 96
	usualChunks = 24
	smallWrite  = 512
	// A chunk is cold once so many writes have passed it by. That is more than the 255
	// sub-blocks that one symbol can be spread over (RFC 5053 3.2.3).
	coldAfter     = 300
	readAheadSize = 256 << 10
	// maxJoined is how many chunks in a row go to the disk in one write.
	maxJoined = 4
)

var chunkMemory = sync.Pool{New: func() any { return new([chunkSize]byte) }}

// cache gathers the small writes and reads of parts into large ones. The store's lock
// guards it. The zero value is empty.
type cache struct {
	chunks list.List // of *chunk, the one written last at the back
	writes int64
	ahead  readAhead
	joined []byte // room for the chunks of one write
}

// chunk is an aligned piece of a part. All of it is true, with zeros for the holes, so
// that one write can span symbols that were lost.
type chunk struct {
	part  *part
	index int64
	data  *[chunkSize]byte
	// The disk lacks the bytes from dirtyFrom up to dirtyTo, and none if that is zero.
	dirtyFrom, dirtyTo int
	lastWrite          int64
	element            *list.Element
}

// write stores bytes of a part. After an error, the part is lost.
func (c *cache) write(p *part, data []byte, offset int64) error {
	limit := usualChunks
	if len(data) < smallWrite {
		limit = maxChunks
	}
	for len(data) > 0 {
		within := int(offset % chunkSize)
		piece := data[:min(len(data), chunkSize-within)]
		c.writes++
		k := p.chunks[offset/chunkSize]
		if k == nil {
			k = c.load(p, offset/chunkSize, limit)
		}
		if p.lost != nil {
			return p.lost
		}
		if k != nil {
			k.write(piece, within)
			k.lastWrite = c.writes
			c.chunks.MoveToBack(k.element)
		} else if err := c.writeThrough(p, piece, offset); err != nil {
			return err
		}
		data = data[len(piece):]
		offset += int64(len(piece))
	}
	return nil
}

func (k *chunk) write(data []byte, within int) {
	copy(k.data[within:], data)
	if k.dirtyTo == 0 || within < k.dirtyFrom {
		k.dirtyFrom = within
	}
	k.dirtyTo = max(k.dirtyTo, within+len(data))
}

// load brings a chunk into the cache. It returns nil if the cache has its limit of chunks
// in use, since to replace those in turn would cost more than to have no cache.
func (c *cache) load(p *part, index int64, limit int) *chunk {
	// Cold chunks leave several at a time, so that the process sleeps longer between writes.
	if c.chunks.Len() >= limit || c.oldestIdleFor(2*coldAfter) {
		for c.oldestIdleFor(coldAfter) {
			k := c.chunks.Front().Value.(*chunk)
			if c.clean(k) == nil {
				c.remove(k)
			}
		}
	}
	if c.chunks.Len() >= limit || p.lost != nil {
		return nil
	}
	k := &chunk{part: p, index: index, data: chunkMemory.Get().(*[chunkSize]byte)}
	if err := c.ahead.read(p, k.data[:], index*chunkSize); err != nil {
		p.lose(err)
		return nil
	}
	if p.chunks == nil {
		p.chunks = make(map[int64]*chunk)
	}
	p.chunks[index] = k
	k.element = c.chunks.PushBack(k)
	return k
}

func (c *cache) oldestIdleFor(writes int64) bool {
	oldest := c.chunks.Front()
	return oldest != nil && c.writes-oldest.Value.(*chunk).lastWrite > writes
}

// clean writes what the disk lacks of a chunk, and of those right after it. After an
// error, their part is lost, and the cache has nothing of that.
func (c *cache) clean(k *chunk) error {
	if !k.isDirty() {
		return nil
	}
	p, offset := k.part, k.index*chunkSize+int64(k.dirtyFrom)
	data, last := k.data[k.dirtyFrom:], k
	if p.chunks[k.index+1].isDirty() {
		data = append(slices.Grow(c.joined[:0], maxJoined*chunkSize), data...)
		for last.index+1 < k.index+maxJoined && p.chunks[last.index+1].isDirty() {
			last.dirtyTo = 0
			last = p.chunks[last.index+1]
			data = append(data, last.data[:]...)
		}
		c.joined = data
	}
	data = data[:len(data)-(chunkSize-last.dirtyTo)]
	last.dirtyTo = 0
	return c.writeThrough(p, data, offset)
}

// isDirty is false for a nil chunk.
func (k *chunk) isDirty() bool { return k != nil && k.dirtyTo > 0 }

func (c *cache) writeThrough(p *part, data []byte, offset int64) error {
	c.ahead.forget(p, offset, offset+int64(len(data)))
	return p.writeToDisk(data, offset)
}

// flush gives a part's file all its bytes. After an error, the part is lost.
func (c *cache) flush(p *part) error {
	for _, k := range p.chunks {
		if err := c.clean(k); err != nil {
			return err
		}
	}
	if !p.onDisk {
		return p.writeToDisk(nil, 0) // an empty part has a file too
	}
	return nil
}

// drop forgets what the cache has of a part, written or not.
func (c *cache) drop(p *part) {
	for _, k := range p.chunks {
		c.remove(k)
	}
	if c.ahead.part == p {
		c.ahead = readAhead{}
	}
}

func (c *cache) remove(k *chunk) {
	c.chunks.Remove(k.element)
	delete(k.part.chunks, k.index)
	chunkMemory.Put(k.data)
}

// read brings no chunk into the cache, so a file that is hashed pushes out none that is
// being received.
func (c *cache) read(p *part, data []byte, offset int64) error {
	for len(data) > 0 {
		within := int(offset % chunkSize)
		length := min(len(data), chunkSize-within)
		if k := p.chunks[offset/chunkSize]; k != nil {
			copy(data[:length], k.data[within:])
		} else {
			for length < len(data) && p.chunks[(offset+int64(length))/chunkSize] == nil {
				length = min(len(data), length+chunkSize)
			}
			if err := c.ahead.read(p, data[:length], offset); err != nil {
				return err
			}
		}
		data = data[length:]
		offset += int64(length)
	}
	return nil
}

// readAhead serves small reads that move forward through a part, as those of a decoder
// do, from one large read.
type readAhead struct {
	part     *part // the one read last
	expected int64 // where that read ended
	// window is what the disk has of the part at start.
	window []byte
	start  int64
}

func (r *readAhead) read(p *part, data []byte, offset int64) error {
	if offset >= p.sizeOnDisk {
		clear(data)
		return nil
	}
	end := offset + int64(len(data))
	follows := p == r.part && offset >= r.expected && offset-r.expected <= chunkSize
	if p != r.part {
		r.window = r.window[:0]
	}
	r.part, r.expected = p, end

	if offset < r.start || end > r.start+int64(len(r.window)) {
		if !follows || len(data) > chunkSize {
			return p.readFromDisk(data, offset)
		}
		if r.window == nil {
			r.window = make([]byte, readAheadSize)
		}
		r.window, r.start = r.window[:readAheadSize], offset
		if err := p.readFromDisk(r.window, offset); err != nil {
			*r = readAhead{}
			return err
		}
	}
	copy(data, r.window[offset-r.start:])
	return nil
}

// forget drops the window if it overlaps bytes that are about to change on the disk.
func (r *readAhead) forget(p *part, from, to int64) {
	if p == r.part && from < r.start+int64(len(r.window)) && to > r.start {
		r.window = r.window[:0]
	}
}
