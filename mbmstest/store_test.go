package mbmstest_test

import (
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
)

func publish(t *testing.T, store *mbmstest.Store, id int64, uri string) mbms.File {
	t.Helper()
	file := mbms.File{ID: id, File: fdt.File{URI: uri, TOI: uint64(id), ETag: fmt.Sprint("v", id)}}
	part, _ := store.Create()
	if _, err := store.Publish(part, 0, file); err != nil {
		t.Fatal(err)
	}
	return file
}

func TestStoreListsTheLatestPublicationAtEachURI(t *testing.T) {
	var store mbmstest.Store
	publish(t, &store, 1, "b")
	used := publish(t, &store, 2, "a")
	publish(t, &store, 3, "b")
	store.Delete("a")
	store.Delete("b")
	newest := publish(t, &store, 4, "b")
	if diff := cmp.Diff([]mbms.File{used, newest}, store.LatestPublished()); diff != "" {
		t.Error(diff)
	}

	for id := range int64(1000) {
		store.Delete(publish(t, &store, 5+id, fmt.Sprint("segment", id)).URI)
	}
	if got := len(store.LatestPublished()); got != 256+1 {
		t.Errorf("%d files are listed, want the last 256 deleted ones and b", got)
	}
}

func TestStoreRefusesAReadOutsideAPart(t *testing.T) {
	for _, size := range []int{0, 10, 64 << 10, 100_000} {
		var store mbmstest.Store
		part, _ := store.Create()
		if err := store.WriteAt(part, make([]byte, size), 0); err != nil {
			t.Fatal(err)
		}
		if err := store.ReadAt(part, make([]byte, size), 0); err != nil {
			t.Errorf("all %d bytes: %v", size, err)
		}
		for _, offset := range []int64{-1, int64(size) - 1, int64(size), 1 << 40} {
			if store.ReadAt(part, make([]byte, 2), offset) == nil {
				t.Errorf("2 bytes at %d were read from a part of %d", offset, size)
			}
		}
	}
}
