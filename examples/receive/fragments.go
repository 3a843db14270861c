package main

import (
	"slices"
	"time"
)

// A packet that has lost a fragment must be given up before its 16-bit ID comes
// round again (RFC 4963), so its wait is limited by count as well as by time.
const (
	fragmentLife     = time.Minute
	fragmentDistance = 4096
	maxPartial       = 256
	maxPacket        = 1<<16 - 1
)

// fragments puts IPv4 and IPv6 packets together again. The zero value works.
type fragments struct {
	partial []*partial // oldest first
	count   int64
}

type partial struct {
	flow
	since   time.Time
	serial  int64
	payload []byte
	have    []bool // for each 8 bytes
	length  int    // zero until the last fragment has come
}

// add returns the whole payload once it has all its fragments, and otherwise nil.
func (f *fragments) add(at time.Time, fragment ipPacket) []byte {
	end := fragment.offset + len(fragment.payload)
	if end > maxPacket || (fragment.more && end%8 != 0) {
		return nil
	}
	f.count++
	f.partial = slices.DeleteFunc(f.partial, func(p *partial) bool {
		return at.Sub(p.since).Abs() > fragmentLife || f.count-p.serial > fragmentDistance ||
			(p.flow == fragment.flow && p.contradicts(fragment))
	})
	i := slices.IndexFunc(f.partial, func(p *partial) bool { return p.flow == fragment.flow })
	if i < 0 {
		f.partial = append(f.partial[max(len(f.partial)+1-maxPartial, 0):], &partial{flow: fragment.flow, since: at, serial: f.count})
		i = len(f.partial) - 1
	}

	p := f.partial[i]
	p.payload = append(p.payload, make([]byte, max(end-len(p.payload), 0))...)
	p.have = append(p.have, make([]bool, (len(p.payload)+7)/8-len(p.have))...)
	copy(p.payload[fragment.offset:], fragment.payload)
	for offset := fragment.offset; offset < end; offset += 8 {
		p.have[offset/8] = true
	}
	if !fragment.more {
		p.length = end
	}
	if p.length == 0 || slices.Contains(p.have, false) {
		return nil
	}
	f.partial = slices.Delete(f.partial, i, i+1)
	return p.payload[:p.length]
}

// contradicts reports whether a fragment must be of a later packet with the same ID.
func (p *partial) contradicts(fragment ipPacket) bool {
	for i, b := range fragment.payload {
		if at := fragment.offset + i; at < len(p.payload) && p.have[at/8] && p.payload[at] != b {
			return true
		}
	}
	return false
}
