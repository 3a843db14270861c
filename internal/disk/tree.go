package disk

import "path"

// maxHandles bounds the directories that are kept open between files.
const maxHandles = 16

// tree keeps handles on the directory of files and those below it, by their paths
// from there. That directory itself is ".".
type tree struct {
	path    string // absolute
	handles map[string]*directory
	// checked has the handles that are known to be in place. Clear it whenever time has passed.
	checked map[string]bool
	// unsynced has the directories whose entries have changed. It is nil if none need last.
	unsynced map[string]bool
}

// holds reports whether a directory is open, and still at its path.
func (t *tree) holds(name string) bool {
	d := t.handles[name]
	if d == nil {
		return false
	}
	if !t.checked[name] && !d.inPlace() {
		t.forget(name)
		return false
	}
	t.checked[name] = true
	return true
}

func (t *tree) open(name string) (d *directory, err error) {
	if t.holds(name) {
		return t.handles[name], nil
	}
	if name == "." {
		d, err = openDirectory(t.path)
	} else {
		d, err = t.openChild(path.Dir(name), path.Base(name))
	}
	if err != nil {
		return nil, err
	}
	t.handles[name] = d
	t.checked[name] = true
	return d, nil
}

func (t *tree) openChild(parentName, name string) (*directory, error) {
	parent, err := t.open(parentName)
	if err != nil {
		return nil, err
	}
	return parent.child(name)
}

// make makes a directory in one that exists.
func (t *tree) make(name string) error {
	parent, err := t.open(path.Dir(name))
	if err != nil {
		return err
	}
	t.noteChange(path.Dir(name))
	return parent.Mkdir(path.Base(name), 0o777)
}

func (t *tree) noteChange(name string) {
	if t.unsynced != nil {
		t.unsynced[name] = true
	}
}

// sync does what it can: some systems cannot sync a directory.
func (t *tree) sync(name string) {
	delete(t.unsynced, name)
	if d, err := t.open(name); err == nil {
		syncFile(d.handle)
	}
}

// trim closes the handles if there are too many. The directory of parts stays open.
func (t *tree) trim() {
	if len(t.handles) <= maxHandles {
		return
	}
	for name := range t.handles {
		if name != partsDir {
			t.forget(name)
		}
	}
}

func (t *tree) forget(name string) {
	t.handles[name].close()
	delete(t.handles, name)
	delete(t.checked, name)
}

func (t *tree) close() {
	for name := range t.handles {
		t.forget(name)
	}
}
