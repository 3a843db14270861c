package disk

import (
	"io/fs"
	"os"
	"path/filepath"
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

// started returns a store as a new Client would find it.
func started(t *testing.T, directory string, durable bool) *store {
	t.Helper()
	s, err := openStore(directory, durable)
	check(t, err)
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

func publish(t *testing.T, s *store, f mbms.File, content string) string {
	t.Helper()
	path, err := s.Publish(partWith(t, s, content), int64(len(content)), f)
	check(t, err)
	return path
}

// tree returns the content of every regular file below a directory.
func tree(t *testing.T, directory string) map[string]string {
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
	for name := range tree(t, directory) {
		info, err := os.Stat(filepath.Join(directory, name))
		check(t, err)
		check(t, os.Chtimes(filepath.Join(image, name), info.ModTime(), info.ModTime()))
	}
	return image
}
