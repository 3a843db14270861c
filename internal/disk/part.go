package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"
)

const (
	// partsDir is inside the directory of files, so that publishing is a rename.
	partsDir = ".partial"
	maxOpen  = 64
)

// errRemoved wraps [fs.ErrNotExist], which tells a Client to repair the file.
var errRemoved = fmt.Errorf("its bytes have been removed from the disk: %w", fs.ErrNotExist)

// part is the bytes of an unfinished file. Its own file is made only when some of them
// leave the cache. The store's lock guards it.
type part struct {
	store  *store
	number int64
	size   int64            // where the last byte that was written ends
	chunks map[int64]*chunk // what the cache has of it, by index

	onDisk     bool
	sizeOnDisk int64
	file       *os.File // nil unless it is among the store's open ones
	// listed is true once the part's name in its directory would outlast a power cut.
	listed bool

	// lost is why the part's bytes are gone. Its next use fails with that.
	lost        error
	publication *publication // nil until Publish is called
}

func partName(number int64) string { return strconv.FormatInt(number, 16) }

// open returns the part's file, which it makes if there is none yet.
func (p *part) open() (file *os.File, err error) {
	if p.file != nil {
		return p.file, nil
	}
	s := p.store
	for other := range s.open {
		if len(s.open) < maxOpen {
			break
		}
		if err := other.shut(); err != nil {
			other.lose(err)
		}
	}
	if p.onDisk {
		file, err = s.partsDir.OpenFile(partName(p.number), partFlags, 0)
	} else {
		file, err = s.createFile(partName(p.number))
	}
	if err != nil {
		return nil, err
	}
	p.file = file
	p.onDisk = true
	s.open[p] = true
	return file, nil
}

// takeFile hands over the open file, or nil, for the caller to close.
func (p *part) takeFile() *os.File {
	file := p.file
	p.file = nil
	delete(p.store.open, p)
	return file
}

func (p *part) shut() error {
	if file := p.takeFile(); file != nil {
		return file.Close()
	}
	return nil
}

// writeToDisk loses the part if it fails.
func (p *part) writeToDisk(data []byte, offset int64) error {
	file, err := p.open()
	if err == nil {
		_, err = file.WriteAt(data, offset)
	}
	if err != nil {
		p.lose(err)
		return err
	}
	p.sizeOnDisk = max(p.sizeOnDisk, offset+int64(len(data)))
	return nil
}

// readFromDisk gives zeros for what lies beyond the part's file, as for a hole in it.
func (p *part) readFromDisk(data []byte, offset int64) error {
	held := min(max(p.sizeOnDisk-offset, 0), int64(len(data)))
	clear(data[held:])
	if held == 0 {
		return nil
	}
	file, err := p.open()
	if err == nil {
		_, err = file.ReadAt(data[:held], offset)
	}
	if err == io.EOF {
		return errRemoved // someone has cut the file short
	}
	return err
}

// lose removes a part that has not reached the disk, so that no saved state can count
// on it. To try again would prove nothing: Linux tells of a failed write once, and
// drops the data.
func (p *part) lose(cause error) {
	p.lost = cause
	p.discard()
	p.store.noteChange(p) // its removal must last
}

// discard drops the part's bytes. It stays onDisk if its file cannot be removed.
func (p *part) discard() {
	p.store.cache.drop(p)
	p.shut()
	if p.onDisk {
		err := p.store.partsDir.Remove(partName(p.number))
		p.onDisk = err != nil && !errors.Is(err, fs.ErrNotExist)
	}
}
