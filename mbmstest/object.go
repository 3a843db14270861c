package mbmstest

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"sync"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/raptor"
	"github.com/go-mbms/mbms/internal/xmldoc"
)

// encoderBytes is about how much an object keeps of its blocks' encoders.
const encoderBytes = 2 << 20

// Symbol names a source or repair symbol of a file.
type Symbol struct{ SBN, ESI int }

// Object is one version of a file as a [Sender] transports it. It is safe for
// concurrent use.
type Object struct {
	// File is what the FDT says of it.
	File fdt.File

	tsi    uint64
	closes bool   // its last packet has the B flag
	digest string // the Content-MD5, even if the FDT leaves it out
	// plain is the file, and wire is the file as transported, after any gzip.
	plain, wire *io.SectionReader
	geometry    geometry

	mu       sync.Mutex              // guards the fields below
	encoders map[int]*raptor.Encoder // by SBN
	err      error
}

func newObject(file File, tsi uint64) (*Object, error) {
	if err := file.check(); err != nil {
		return nil, err
	}
	plain := cmp.Or(file.Reader, section(file.Data))
	o := &Object{tsi: tsi, closes: file.CloseObject, plain: plain, wire: plain, File: fdt.File{
		TOI: file.TOI, URI: file.URI, ContentType: cmp.Or(file.ContentType, "application/octet-stream"),
		ContentLength: plain.Size(), ETag: file.ETag, Alternates: file.Alternates, Cache: file.Cache,
		Groups: slices.Compact(slices.Sorted(slices.Values(file.Groups))),
	}}
	if file.Gzip {
		var packed bytes.Buffer
		packer := gzip.NewWriter(&packed)
		if err := cmp.Or(copyAll(packer, plain), packer.Close()); err != nil {
			return nil, err
		}
		o.wire, o.File.ContentEncoding = section(packed.Bytes()), "gzip"
	}
	var err error
	if o.geometry, err = newGeometry(file.FEC, o.wire.Size()); err != nil {
		return nil, err
	}
	o.File.TransferLength, o.File.FEC = o.wire.Size(), o.geometry.described()
	hash := md5.New()
	if err := copyAll(hash, o.wire); err != nil {
		return nil, err
	}
	o.digest = base64.StdEncoding.EncodeToString(hash.Sum(nil))
	if !file.NoMD5 {
		o.File.MD5 = o.digest
	}
	return o, nil
}

func (f *File) check() error {
	if f.URI == "" {
		return errors.New("it has no URI")
	}
	if f.Data != nil && f.Reader != nil {
		return errors.New("it has both Data and a Reader")
	}
	err := cmp.Or(xmldoc.CheckText("URI", f.URI), xmldoc.CheckText("ContentType", f.ContentType), xmldoc.CheckText("ETag", f.ETag))
	for _, group := range f.Groups {
		err = cmp.Or(err, xmldoc.CheckText("Groups", group))
	}
	for _, alternate := range slices.Concat(f.Alternates[:]...) {
		err = cmp.Or(err, xmldoc.CheckText("Alternates", alternate.URL))
	}
	return err
}

func section(data []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
}

// reopen returns a reader with a position of its own.
func reopen(r *io.SectionReader) *io.SectionReader { return io.NewSectionReader(r, 0, r.Size()) }

func copyAll(w io.Writer, r *io.SectionReader) error {
	if n, err := io.CopyN(w, reopen(r), r.Size()); err != nil {
		return fmt.Errorf("reading byte %d of %d: %w", n, r.Size(), err)
	}
	return nil
}

// Content returns a reader of the file, as a device should publish it.
func (o *Object) Content() *io.SectionReader { return reopen(o.plain) }

// Transported returns a reader of the file after any gzip.
func (o *Object) Transported() *io.SectionReader { return reopen(o.wire) }

// Err returns the first failure of the file's Reader after [Sender.Send].
func (o *Object) Err() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.err
}

// Packets yields the file's packets, block by block, source symbols first. Each
// call is one more turn of a carousel.
func (o *Object) Packets() iter.Seq[Packet] {
	return func(yield func(Packet) bool) {
		g := &o.geometry
		for sbn := range g.blocks.count {
			k, sent := g.blocks.length(sbn), g.sent(sbn)
			for esi := 0; esi < sent; {
				count := min(g.SymbolsPerPacket, sent-esi)
				if esi < k { // no packet has both source and repair symbols (RFC 5053 5.3.2)
					count = min(count, k-esi)
				}
				packet := Packet{TSI: o.tsi, TOI: o.File.TOI, SBN: sbn, ESI: esi, Count: count, object: o}
				esi += count
				packet.CloseObject = o.closes && sbn == g.blocks.count-1 && esi == sent
				if !yield(packet) {
					return
				}
			}
		}
	}
}

// AppendSymbol appends a symbol's bytes to dst. It can make any repair symbol,
// not only those that are broadcast.
func (o *Object) AppendSymbol(dst []byte, s Symbol) ([]byte, error) {
	if !o.geometry.has(s) {
		return dst, fmt.Errorf("mbmstest: %s has no symbol with SBN %d and ESI %d", o.File.URI, s.SBN, s.ESI)
	}
	if s.ESI < o.geometry.blocks.length(s.SBN) {
		return o.appendSource(dst, s)
	}
	encoder, err := o.encoder(s.SBN)
	if err != nil {
		return dst, err
	}
	return encoder.AppendSymbol(dst, uint16(s.ESI)), nil
}

// appendSource joins one sub-symbol of each sub-block (RFC 5053 5.3.1.2).
func (o *Object) appendSource(dst []byte, s Symbol) ([]byte, error) {
	g, start := &o.geometry, len(dst)
	subBlock := g.blocks.start(s.SBN) * int64(g.SymbolSize)
	for j := range g.SubBlocks {
		size := g.subBlocks.length(j) * g.alignment
		offset := subBlock + int64(s.ESI)*int64(size)
		dst = append(dst, make([]byte, size)...)
		unpadded := dst[len(dst)-size:][:max(min(int64(size), g.size-offset), 0)]
		if n, err := o.wire.ReadAt(unpadded, offset); n < len(unpadded) {
			return dst[:start], o.failed(fmt.Errorf("mbmstest: reading byte %d of %s: %w", offset+int64(n), o.File.URI, err))
		}
		subBlock += int64(g.blocks.length(s.SBN)) * int64(size)
	}
	return dst[:start+g.symbolLength(s)], nil
}

func (o *Object) failed(err error) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.err = cmp.Or(o.err, err)
	return err
}

// encoder returns a block's Raptor encoder. It codes whole symbols, which gives
// the same bytes as coding each sub-block alone, since all have the same XORs.
func (o *Object) encoder(sbn int) (encoder *raptor.Encoder, err error) {
	o.mu.Lock()
	encoder = o.encoders[sbn]
	o.mu.Unlock()
	if encoder != nil {
		return encoder, nil
	}
	k, size := o.geometry.blocks.length(sbn), o.geometry.SymbolSize
	source := make([]byte, 0, k*size)
	for esi := range k {
		if source, err = o.appendSource(source, Symbol{sbn, esi}); err != nil {
			return nil, err
		}
	}
	if encoder, err = raptor.NewEncoder(k, source, size); err != nil {
		return nil, err
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.encoders == nil || len(o.encoders) > encoderBytes/len(source) {
		o.encoders = make(map[int]*raptor.Encoder)
	}
	o.encoders[sbn] = encoder
	return encoder, nil
}
