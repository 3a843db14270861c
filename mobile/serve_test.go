package mobile_test

import (
	"io"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/go-mbms/mbms/mobile"
)

func TestAFileIsLookedUpUntilTheCacheEvictsIt(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.config.CacheMaxAgeMillis = 600_000
		a.start()
		a.broadcast(a.join())
		pass(time.Minute)
		done := a.published(mobile.StatusReceived)
		ok(t, a.client.Close())

		file := must(a.start().Lookup(fileURI))
		equal(t, "after a restart", [3]any{file.URI, file.Path, file.Size}, [3]any{fileURI, done.Path, int64(len(content))})
		pass(9 * time.Minute)
		equal(t, "evicted", a.one(mobile.EventFileEvicted).Path, done.Path)
		equal(t, "gone from the disk", os.IsNotExist(errorOf(os.Stat(done.Path))), true)
		equal(t, "a look-up", must(a.client.Lookup(fileURI)), nil)
	})
}

func TestALookUpNeedsAnIndexAndThatNeedsADirectory(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		fails(t, errorOf(a.start().Lookup(fileURI)), mobile.CauseArgument, "Index")
		fails(t, errorOf(a.client.Serve(0)), mobile.CauseArgument, "Index")
		fails(t, errorOf(mobile.NewClient(&mobile.Config{CacheSize: 1 << 20}, a)), mobile.CauseArgument, "FilesDir")
	})
}

func TestAPlayerReadsAFileFromTheLocalServer(t *testing.T) {
	for name, drives := range ways {
		t.Run(name, func(t *testing.T) {
			a := newApp(t, drives)
			a.config.Index = true
			url := must(a.start().Serve(0))
			equal(t, "a second call", must(a.client.Serve(0)), url)
			fails(t, errorOf(a.client.Serve(1)), mobile.CauseArgument, "already")

			a.broadcast(a.join())
			response := must(http.Get(url + "cdn.test/a.mp4"))
			defer response.Body.Close()
			equal(t, "the body", string(must(io.ReadAll(response.Body))), string(content))

			ok(t, a.client.Close())
			if _, err := http.Get(url); err == nil {
				t.Error("the server outlived its Client")
			}
		})
	}
}
