package download

import (
	"errors"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/internal/catalog"
	"github.com/go-mbms/mbms/repair"
)

// publishCost is what publishing a file counts for in a budget, however small it is.
const publishCost = 16 << 10

// ErrPending is the answer of a Publisher that has taken a file, and has yet to put it in place.
var ErrPending = errors.New("the file is not in place yet")

// Publisher is the rest of mbms.Store, beside an [assembly.Store].
type Publisher interface {
	Publish(part, size int64, file File) (path string, err error)
	Has(part int64) bool
	Published(file File) (path string, size int64, ok bool)
}

// WithStore returns a Storage that assembles, verifies and publishes files in a store.
// The limits are for a decoded file, and for a metadata fragment.
func WithStore(parts assembly.Store, publisher Publisher, maxFileSize int64, maxDocumentSize int) *Storage {
	st := &Storage{workspace: assembly.Workspace{Store: parts, MaxSize: maxFileSize}, stager: partStager{}}
	shared := &store{Publisher: publisher, storage: st, workspace: &st.workspace, maxDocumentSize: maxDocumentSize}
	st.newContent = func(f *file) content { return &storedContent{store: shared, file: f} }
	return st
}

// store is what the stored contents of one Storage share.
type store struct {
	Publisher
	storage         *Storage
	workspace       *assembly.Workspace
	maxDocumentSize int
}

// storedContent is a file's parts in a store.
type storedContent struct {
	*store
	file   *file
	object assembly.Object
	// staged is a whole copy from a server, until it is confirmed or dropped.
	staged     assembly.Object
	stagedSize int64
	// verified is set once work has found the file true to its description.
	verified *assembly.Verified
	// metadata has the bytes of a verified fragment, since a pending part cannot be read.
	metadata []byte
}

func (c *storedContent) expectDigest() { c.object.ExpectDigest() }

func (c *storedContent) writeSymbol(layout *fdt.Layout, sbn, esi int, symbol []byte) error {
	return c.object.WriteSymbol(c.workspace, layout, sbn, esi, symbol)
}

func (c *storedContent) writeRepair(_ time.Time, data repair.Data) error {
	if data.IsSymbol {
		return c.writeSymbol(c.file.symbols().Layout(), data.SBN, data.ESI, data.Bytes)
	}
	return c.object.WriteAt(c.workspace, data.Bytes, data.Offset)
}

func (c *storedContent) discard(time.Time) { c.object.Discard(c.workspace) }

func (c *storedContent) addObject(time.Time, *fdt.File) bool { return true }

func (c *storedContent) behind(symbols *fdt.Symbols) bool { return c.object.Behind(symbols) }

func (c *storedContent) work(budget *int64) (workResult, error) {
	f := c.file
	if c.verified != nil && f.stage.in(checking) {
		return workVerified, nil // It has been pending.
	}
	if symbols := f.symbols(); symbols != nil {
		if err := c.object.Advance(c.workspace, symbols, budget); err != nil || c.object.Behind(symbols) {
			return workRemains, err
		}
	}
	if !f.stage.in(checking) {
		return workDone, nil
	}
	if catalog.Unversioned(&f.object.File) {
		c.object.ExpectDigest() // Only its own digest can show that a later broadcast repeats it.
	}
	var err error
	c.verified, err = c.object.Verify(c.workspace, &f.object.File, f.held, budget)
	if c.verified == nil {
		return workRemains, err
	}
	*budget -= publishCost
	return workVerified, nil
}

func (c *storedContent) check(time.Time) bool {
	c.verified, c.metadata = nil, nil
	c.storage.enqueue(c.file)
	return false
}

// publish keeps metadata from the host, unless the host wants it too.
func (c *storedContent) publish(forHost bool) (done Done, metadata []byte, err error) {
	part, size := c.verified.Part, c.verified.Size
	metadata = c.metadata
	if c.file.isMetadata() && metadata == nil {
		// One byte too many lets the parser name the limit.
		metadata = make([]byte, min(size, int64(c.maxDocumentSize)+1))
		if err := c.workspace.Store.ReadAt(part, metadata, 0); err != nil {
			return Done{}, nil, assembly.StoreError(err)
		}
	}
	if metadata != nil && !forHost {
		c.object.Discard(c.workspace)
		return c.done("", size), metadata, nil
	}
	published := c.file.public()
	published.Revision = c.file.set.revision(c.file)
	path, err := c.Publish(part, size, published)
	if errors.Is(err, ErrPending) {
		c.metadata = metadata
		return Done{}, nil, ErrPending
	}
	if err != nil {
		return Done{}, nil, assembly.StoreError(err)
	}
	c.object.Release(c.workspace, part)
	done = c.done(path, size)
	done.computedMD5 = c.verified.MD5
	return done, metadata, nil
}

func (c *storedContent) done(path string, size int64) Done {
	_, hasDigest := c.file.object.File.Digest()
	return Done{Path: path, Size: size, DigestChecked: hasDigest}
}

func (c *storedContent) saved() *assembly.Saved { return &c.object.Saved }

func (c *storedContent) recover() (published *Done, lost bool) {
	f := c.file
	// Metadata is received again, since the snapshot is from before it was applied.
	if path, size, ok := c.Published(f.public()); ok && !f.isMetadata() {
		return new(c.done(path, size)), false
	}
	if f.object.File.MD5 != "" {
		c.object.ExpectDigest()
	}
	c.storage.enqueue(f)
	return nil, c.object.Recover(c.workspace, c.Has, f.symbols(), f.completeSize())
}
