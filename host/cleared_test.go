package host_test

import (
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/host"
)

// The file has no digest, so nothing but the store can tell that its bytes are gone.
func TestAFileThatLostItsBytesIsRepaired(t *testing.T) {
	for name, pattern := range map[string]string{"the directory": "files", "that of the parts": "files/.partial", "the parts": "files/.partial/*"} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w, outer := &world{t: t}, t.TempDir()
				state := filepath.Join(outer, "files", ".state")
				h := w.host(host.Config{FilesDir: filepath.Join(outer, "files"), StateDir: state})
				running(t, h)
				file := noiseFile("a", 9)
				file.NoMD5 = true
				session := joined(t, h, repairAfter(0, serverA), announce.Channel{})
				do(t, h, func(now time.Time) { w.feed(now, session, file) })
				check(t, h.Settle(t.Context()))

				removed, _ := filepath.Glob(filepath.Join(outer, pattern))
				for _, path := range removed {
					check(t, os.RemoveAll(path))
				}
				do(t, h, session.Leave)
				pass(time.Minute)
				w.wantFiles(mbms.Repaired, file)
				if len(savedClient(t, state).Services()) != 1 {
					t.Error("the state has not been saved again")
				}
			})
		})
	}
}
