package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"

	"github.com/go-mbms/mbms/internal/filecache"
)

// errNoName marks a file that is whole on the disk, and may get its name at a later attempt.
var errNoName = errors.New("it cannot be given its name")

// noName marks an error with errNoName, if its cause is a full disk.
func noName(err error) error {
	if isFull(err) {
		return fmt.Errorf("%w: %w", errNoName, err)
	}
	return err
}

// publisher gives verified parts their names. In a durable store, a file's bytes and the
// record of its publication are synced before it is renamed, so a power cut never leaves
// a name with wrong bytes. The store's slow lock guards it.
type publisher struct {
	home, state *heldDirectory // the state's is nil unless the store is durable
	tree        tree
	partsDir    *directory // the tree's own
	names       names
	records     records
	index       *filecache.Cache // nil unless the files have one
}

func (p *publisher) durable() bool { return p.state != nil }

func (p *publisher) open(home, state *heldDirectory) (err error) {
	p.home, p.state = home, state
	p.tree = tree{path: home.path, handles: make(map[string]*directory), checked: make(map[string]bool)}
	p.names = names{tree: &p.tree, owners: make(map[string]string), reserved: make(map[string]bool)}
	if p.durable() {
		p.tree.unsynced = map[string]bool{".": true} // the directory of parts may be new
	}
	p.partsDir, err = p.tree.open(partsDir)
	if err != nil {
		return err
	}
	return p.records.read(p.partsDir, p.names.owners)
}

// refresh makes again the directories that have been removed. It reports whether that of
// the parts is among them.
func (p *publisher) refresh() (replaced bool, err error) {
	clear(p.tree.checked)
	replaced = p.partsDir == nil || !p.tree.holds(partsDir)
	if replaced {
		err = p.remakePartsDir()
	}
	if p.durable() && err == nil {
		// It is made before any file can take its name. If that fails, saving tells of it.
		p.names.forbidden, _ = p.state.ensure()
	}
	return replaced, err
}

func (p *publisher) remakePartsDir() error {
	p.partsDir = nil
	if _, err := p.home.ensure(); err != nil {
		return err
	}
	err := p.tree.make(partsDir)
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	p.names.unrecorded = slices.Collect(maps.Keys(p.names.owners))
	p.records.forgetLog()
	p.partsDir, err = p.tree.open(partsDir)
	return err
}

// publish takes all the files through each step together, so that they share the waits
// for the disk. It leaves each outcome in its publication.
func (p *publisher) publish(jobs []*publication, last bool) {
	if len(jobs) == 0 {
		return
	}
	step := func(do func(*publication) error) {
		for _, job := range jobs {
			if job.err == nil {
				job.err = do(job)
			}
			p.tree.trim()
		}
	}
	step(p.cutToSize)
	step(p.secure)
	step(func(job *publication) (err error) {
		job.name, job.replaces, err = p.names.place(job.file.URI)
		if last && isFull(err) {
			job.name, err = flatName(job.file.URI), nil
		}
		return noName(err)
	})
	clear(p.names.reserved)
	if p.durable() {
		// Without its records, a file is at worst received again after a crash.
		p.recordOwners()
		p.records.addPublished(p.partsDir, jobs)
		p.syncRecordNames()
	}
	if p.index == nil {
		step(p.rename)
	} else {
		p.renameIndexed(jobs)
	}
}

func (p *publisher) cutToSize(job *publication) (err error) {
	if job.handle == nil {
		job.handle, err = p.partsDir.OpenFile(partName(job.part.number), partFlags, 0)
		if err != nil {
			return err
		}
	}
	job.info, err = job.handle.Stat()
	switch {
	case err != nil:
		return err
	case job.info.Size() < job.size:
		return errRemoved
	case job.info.Size() > job.size:
		if err := job.handle.Truncate(job.size); err != nil {
			return err
		}
		job.info, err = job.handle.Stat()
	}
	if p.durable() {
		startWriteback(job.handle)
	}
	return err
}

func (p *publisher) secure(job *publication) error {
	if p.durable() {
		if err := syncFile(job.handle); err != nil {
			return err
		}
	}
	return job.closeFile()
}

func (p *publisher) rename(job *publication) error {
	parent := path.Dir(job.name)
	to, err := p.tree.open(parent)
	if err == nil {
		err = rename(p.partsDir, partName(job.part.number), to, path.Base(job.name))
	}
	if errors.Is(err, fs.ErrNotExist) && p.hasPart(job) {
		// The directory has just been removed, and the next attempt makes it again.
		return fmt.Errorf("%w: %w", errNoName, err)
	}
	job.renamed = err == nil
	p.tree.noteChange(parent)
	return noName(err)
}

func (p *publisher) hasPart(job *publication) bool {
	_, err := p.partsDir.Lstat(partName(job.part.number))
	return err == nil
}

// undo removes a file that the Client gave up while it was being published. One that has
// replaced an earlier version stays, since the app was told that a file is there.
func (p *publisher) undo(job *publication) {
	if !job.renamed || job.replaces {
		return
	}
	if parent, err := p.tree.open(path.Dir(job.name)); err == nil {
		parent.Remove(path.Base(job.name))
	}
}

// recordOwners leaves those that it cannot record for the next time.
func (p *publisher) recordOwners() {
	if len(p.names.unrecorded) > 0 && p.records.addOwners(p.partsDir, p.names.unrecorded, p.names.owners) == nil {
		p.names.unrecorded = nil
	}
}

func (p *publisher) syncRecordNames() {
	if p.records.unlisted {
		p.records.unlisted = false
		p.tree.sync(partsDir)
	}
}

// syncNames makes every name that was given or taken outlast a power cut.
func (p *publisher) syncNames() {
	if !p.durable() {
		return
	}
	p.recordOwners()
	p.syncRecordNames()
	for name := range p.tree.unsynced {
		p.tree.sync(name)
		p.tree.trim()
	}
}

func (p *publisher) close() {
	p.records.closeLog()
	p.tree.close()
}
