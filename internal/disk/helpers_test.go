package disk

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/fdt"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// unswept returns a store as Restore would find it. Its directories are not locked.
func unswept(t *testing.T, directory string, durable bool) *store {
	t.Helper()
	home, err := holdDirectory(directory, 0o777)
	check(t, err)
	home.release()
	var state *heldDirectory
	if durable {
		state, err = holdDirectory(t.TempDir(), 0o700)
		check(t, err)
		state.release()
	}
	s, err := openStore(home, state)
	check(t, err)
	return s
}

// started returns a store as a new Client would find it.
func started(t *testing.T, directory string, durable bool) *store {
	t.Helper()
	s := unswept(t, directory, durable)
	s.sweep()
	return s
}

func newStore(t *testing.T, durable bool) (*store, string) {
	directory := t.TempDir()
	s := started(t, directory, durable)
	t.Cleanup(func() { s.close() })
	return s, directory
}

func file(id int64, uri string) mbms.File { return mbms.File{ID: id, File: fdt.File{URI: uri}} }

func partWith(t *testing.T, s *store, content string) int64 {
	t.Helper()
	part, err := s.Create()
	check(t, err)
	check(t, s.WriteAt(part, []byte(content), 0))
	return part
}

// publishPart sees a publication through.
func publishPart(s *store, part, size int64, f mbms.File) (string, error) {
	if _, err := s.Publish(part, size, f); !errors.Is(err, mbms.ErrPending) {
		return "", err
	}
	if err := s.publishQueued(false); err != nil {
		return "", err
	}
	return s.Publish(part, size, f)
}

func wantPending(t *testing.T, s *store, part, size int64, f mbms.File) {
	t.Helper()
	if _, err := s.Publish(part, size, f); !errors.Is(err, mbms.ErrPending) {
		t.Fatalf("Publish of %s gave %v", f.URI, err)
	}
}

// onSync has a function stand in for each wait for the disk, until the test ends.
func onSync(t *testing.T, sync func(*os.File) error) {
	original := syncFile
	syncFile = sync
	t.Cleanup(func() { syncFile = original })
}

// published is the contents of a directory of files, less the parts and their records.
func published(t *testing.T, directory string) map[string]string {
	t.Helper()
	files := contents(t, directory)
	maps.DeleteFunc(files, func(name, _ string) bool { return strings.HasPrefix(name, ".") })
	return files
}

func publish(t *testing.T, s *store, f mbms.File, content string) string {
	t.Helper()
	path, err := publishPart(s, partWith(t, s, content), int64(len(content)), f)
	check(t, err)
	return path
}

// contents returns the content of every regular file below a directory.
func contents(t *testing.T, directory string) map[string]string {
	t.Helper()
	files := make(map[string]string)
	check(t, filepath.WalkDir(directory, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		content, err := os.ReadFile(path)
		name, _ := filepath.Rel(directory, path)
		files[filepath.ToSlash(name)] = string(content)
		return err
	}))
	return files
}

// crashed returns a copy of a directory as it would be found after a kill.
func crashed(t *testing.T, directory string) string {
	t.Helper()
	image := t.TempDir()
	check(t, os.CopyFS(image, os.DirFS(directory)))
	for name := range contents(t, directory) {
		info, err := os.Stat(filepath.Join(directory, name))
		check(t, err)
		check(t, os.Chtimes(filepath.Join(image, name), info.ModTime(), info.ModTime()))
	}
	return image
}
