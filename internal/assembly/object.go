// Package assembly turns symbols and byte ranges into verified files. The bytes
// live in a Store, so a file may be larger than memory, and all slow work is done
// in slices.
package assembly

import (
	"crypto/md5"
	"errors"
	"fmt"
	"hash"
	"maps"
	"slices"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/raptor"
)

// Store is the part of mbms.Store that assembly needs.
type Store interface {
	Create() (part int64, err error)
	WriteAt(part int64, p []byte, offset int64) error
	ReadAt(part int64, p []byte, offset int64) error
	Remove(part int64)
}

// ErrStore marks the errors of a Store.
var ErrStore = errors.New("the store failed")

// Workspace is a store, and the buffers that its objects share.
type Workspace struct {
	Store Store
	// MaxSize limits a decoded file whose length is not declared.
	MaxSize int64

	// decoder is made for the first block that needs one.
	decoder       *raptor.Decoder
	block, repair []byte
	buffer        []byte
}

// chunkSize is how much is read from the store at a time.
const chunkSize = 128 << 10

func (w *Workspace) chunk() []byte {
	if w.buffer == nil {
		w.buffer = make([]byte, chunkSize)
	}
	return w.buffer
}

// Shrink gives back the memory that decoding a large block took. It is for the end
// of a file, since its next block would need as much again.
func (w *Workspace) Shrink() {
	if cap(w.block)+cap(w.repair) > 1<<20 {
		w.decoder, w.block, w.repair = nil, nil, nil
	}
}

func (w *Workspace) read(part int64, p []byte, offset int64) error {
	return StoreError(w.Store.ReadAt(part, p, offset))
}

// write creates the part if it is zero.
func (w *Workspace) write(part *int64, p []byte, offset int64) error {
	if *part == 0 {
		created, err := w.Store.Create()
		if err != nil {
			return StoreError(err)
		}
		*part = created
	}
	return StoreError(w.Store.WriteAt(*part, p, offset))
}

func (w *Workspace) remove(part *int64) {
	if *part != 0 {
		w.Store.Remove(*part)
		*part = 0
	}
}

// StoreError marks an error, if there is one, with ErrStore.
func StoreError(err error) error {
	if err != nil {
		return fmt.Errorf("%w: %w", ErrStore, err)
	}
	return nil
}

// Object is the bytes of one file.
type Object struct {
	Saved
	inflated int64 // the part that holds the file as decoded

	hash     hash.Hash // of the first hashed bytes; nil if there is no digest to check
	hashed   int64
	inflater *inflater
}

// ExpectDigest makes the object hash its prefix as that grows.
func (o *Object) ExpectDigest() {
	if o.hash == nil {
		o.hash, o.hashed = md5.New(), 0
	}
}

// WriteAt stores bytes of the file. After an error, the object is only good for Discard.
func (o *Object) WriteAt(w *Workspace, p []byte, offset int64) error {
	// Hashing first hides the wait for memory, and leaves the bytes in cache for the store.
	if o.hash != nil && offset <= o.hashed {
		if offset < o.hashed {
			o.hash.Reset()
			o.hashed = 0
		}
		if offset == o.hashed {
			o.hash.Write(p)
			o.hashed += int64(len(p))
		}
	}
	return w.write(&o.Part, p, offset)
}

// WriteSymbol stores a symbol that is wanted, and at least as long as its bytes
// that are not padding. The caller records it afterwards.
func (o *Object) WriteSymbol(w *Workspace, layout *fdt.Layout, sbn, esi int, symbol []byte) error {
	if esi >= layout.BlockLength(sbn) {
		return o.spool(w, sbn, symbol)
	}
	for span := range layout.Spans(sbn, esi) {
		if err := o.WriteAt(w, symbol[:span.Len()], span.Start); err != nil {
			return err
		}
		symbol = symbol[span.Len():]
	}
	return nil
}

func (o *Object) spool(w *Workspace, sbn int, symbol []byte) error {
	spool := o.Spools[sbn]
	if spool == nil {
		if o.Spools == nil {
			o.Spools = make(map[int]*Spool)
		}
		spool = new(Spool)
		o.Spools[sbn] = spool
	}
	if err := w.write(&spool.Part, symbol, spool.Count*int64(len(symbol))); err != nil {
		return err
	}
	spool.Count++
	return nil
}

// Discard removes all that the object holds.
func (o *Object) Discard(w *Workspace) {
	w.remove(&o.Part)
	w.remove(&o.inflated)
	o.dropSpools(w)
	o.hashed, o.inflater = 0, nil
	if o.hash != nil {
		o.hash.Reset()
	}
}

func (o *Object) dropSpools(w *Workspace) {
	if o.Spools == nil {
		return
	}
	for _, sbn := range slices.Sorted(maps.Keys(o.Spools)) {
		w.remove(&o.Spools[sbn].Part)
	}
	o.Spools = nil
}

// Behind reports whether Advance has work to do.
func (o *Object) Behind(symbols *fdt.Symbols) bool {
	_, decodable := symbols.Decodable()
	return decodable || (o.hash != nil && o.hashed < symbols.Prefix())
}

// Advance decodes blocks and hashes the prefix, until it has caught up or has
// spent its budget of bytes.
func (o *Object) Advance(w *Workspace, symbols *fdt.Symbols, budget *int64) error {
	for *budget > 0 {
		sbn, ok := symbols.Decodable()
		if !ok {
			return o.hashUpTo(w, symbols.Prefix(), budget)
		}
		if err := o.decode(w, symbols, sbn); err != nil {
			return err
		}
		*budget -= int64(symbols.Layout().BlockLength(sbn)) * int64(symbols.Layout().SymbolSize())
	}
	return nil
}

func (o *Object) hashUpTo(w *Workspace, end int64, budget *int64) error {
	for o.hash != nil && o.hashed < end && *budget > 0 {
		chunk := w.chunk()[:min(chunkSize, end-o.hashed)]
		if err := w.read(o.Part, chunk, o.hashed); err != nil {
			return err
		}
		o.hash.Write(chunk)
		o.hashed += int64(len(chunk))
		*budget -= int64(len(chunk))
	}
	return nil
}
