package download

import "github.com/go-mbms/mbms/repair"

// Stager returns where repair can keep a whole copy until it is confirmed. It is nil if
// the host holds the bytes, since events know of only one place for each file.
func (st *Storage) Stager() repair.Stager { return st.stager }

// partStager keeps a copy in a part of its own. No snapshot names that part, so a
// restart frees it.
type partStager struct{}

func storedContentOf(target *repair.File) *storedContent {
	_, f := underRepair(target)
	return f.content.(*storedContent)
}

func (partStager) WriteCopy(target *repair.File, offset int64, p []byte) error {
	c := storedContentOf(target)
	if target.Description.MD5 != "" {
		c.staged.ExpectDigest()
	}
	c.stagedSize += int64(len(p))
	return c.staged.WriteAt(c.workspace, p, offset)
}

func (partStager) AdoptCopy(target *repair.File) {
	c := storedContentOf(target)
	c.object, c.staged = c.staged, c.object // The file's own object has been discarded.
	c.file.hasBytes = true
	c.file.set.countRepair(c.file, c.stagedSize)
	c.stagedSize = 0
}

func (partStager) DropCopy(target *repair.File) {
	c := storedContentOf(target)
	c.staged.Discard(c.workspace)
	c.stagedSize = 0
}
