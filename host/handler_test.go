package host_test

import (
	"bufio"
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/mbmstest"
)

// ask takes a request line less its version, and header lines.
func ask(t *testing.T, handler http.Handler, line string, headers ...string) *httptest.ResponseRecorder {
	text := line + " HTTP/1.1\r\n" + strings.Join(append(headers, "Host: player\r\n\r\n"), "\r\n")
	request, err := http.ReadRequest(bufio.NewReader(strings.NewReader(text)))
	if err != nil {
		t.Error(err)
	}
	answer := httptest.NewRecorder()
	handler.ServeHTTP(answer, request)
	return answer
}

func wantAnswer(t *testing.T, answer *httptest.ResponseRecorder, status int, body []byte) {
	t.Helper()
	if answer.Code != status || (body != nil && !bytes.Equal(answer.Body.Bytes(), body)) {
		t.Errorf("status %d with %d bytes, want %d with the %d that were sent", answer.Code, answer.Body.Len(), status, len(body))
	}
}

func TestEachKindOfURIHasItsPath(t *testing.T) {
	w := &world{t: t}
	r := w.replay(host.Config{Index: true})
	session := w.tuneIn(r)
	for i, c := range []struct{ uri, target string }{
		{"http://cdn.example:8080/a.mp4?v=2", "/cdn.example:8080/a.mp4?v=2"},
		{"https://cdn.example/b", "/cdn.example/b"},
		{"http://cdn.example/proxied", "http://cdn.example/proxied"},
		{"http://cdn.example/a%20b%2Fc", "/cdn.example/a%20b%2Fc"},
		{"http://cdn.example/é 2", "/cdn.example/%C3%A9%202"},
		{"http://cdn.example/a|b", "/cdn.example/a|b"},
		{"relative/c", "/relative/c"},
		{"/rooted", "/rooted"},
		{"file:///d", "/d"},
	} {
		file := mbmstest.File{URI: c.uri, Data: []byte(fmt.Sprint(i))}
		w.hearWhole(r, session, file)
		if answer := ask(t, r.Handler(0), "GET "+c.target); answer.Body.String() != string(file.Data) {
			t.Errorf("%s is not at %s: %d %q", c.uri, c.target, answer.Code, answer.Body)
		}
	}
	for _, target := range []string{"/cdn.example:8080/a.mp4", "/cdn.example/a%20b/c", "/cdn.example/", "/"} {
		wantAnswer(t, ask(t, r.Handler(0), "GET "+target), 404, nil)
	}
}

func TestRangesAndEntityTagsFollowTheVersion(t *testing.T) {
	w := &world{t: t}
	r := w.replay(host.Config{Index: true})
	session, handler := w.tuneIn(r), r.Handler(0)
	w.hearWhole(r, session, mbmstest.File{URI: "list", Data: []byte("first"), NoMD5: true})
	tag := "If-None-Match: " + ask(t, handler, "HEAD /list").Header().Get("ETag")
	wantAnswer(t, ask(t, handler, "GET /list", tag), 304, nil)
	wantAnswer(t, ask(t, handler, "GET /list", "Range: bytes=1-2"), 206, []byte("ir"))
	wantAnswer(t, ask(t, handler, "DELETE /list"), 405, nil)
	w.hearWhole(r, session, mbmstest.File{URI: "list", Data: []byte("later"), NoMD5: true})
	wantAnswer(t, ask(t, handler, "GET /list", tag), 200, []byte("later"))
}

func TestAContentTypeFromTheAirStaysOneValue(t *testing.T) {
	w := &world{t: t}
	r := w.replay(host.Config{Index: true})
	session := w.tuneIn(r)
	for sent, want := range map[string]string{
		`video/mp4; codecs="avc1, mp4a"`:  `video/mp4; codecs="avc1, mp4a"`,
		"video/mp4; a=b\r\nSet-Cookie: c": "video/mp4",
		"video/mp4\r\nSet-Cookie: c":      "application/octet-stream",
		"video/mp4, text/html":            "application/octet-stream",
		"video":                           "application/octet-stream",
	} {
		w.hearWhole(r, session, mbmstest.File{URI: "a", Data: []byte("<html>" + sent), ContentType: sent})
		if got := ask(t, r.Handler(0), "GET /a").Header()["Content-Type"]; len(got) != 1 || got[0] != want {
			t.Errorf("%q is served as %q, want %q", sent, got, want)
		}
	}
}

func TestTheAnnouncementsMPDIsServedUntilAFileTakesItsPlace(t *testing.T) {
	w := &world{t: t}
	r := w.replay(host.Config{Index: true})
	session := w.tuneIn(r)
	r.Client().AddFragments(r.Now(), []announce.Fragment{
		{URI: "http://tv.example/live.mpd", ContentType: "application/dash+xml", Data: []byte("<MPD/>")},
		{URI: "http://tv.example/live.sdp", ContentType: "application/sdp", Data: []byte("v=0")},
	})
	answer := ask(t, r.Handler(0), "GET /tv.example/live.mpd")
	if wantAnswer(t, answer, 200, []byte("<MPD/>")); answer.Header().Get("Content-Type") != "application/dash+xml" {
		t.Errorf("its header is %v", answer.Header())
	}
	wantAnswer(t, ask(t, r.Handler(0), "GET /tv.example/live.sdp"), 404, nil)
	w.hearWhole(r, session, mbmstest.File{URI: "http://tv.example/live.mpd", Data: []byte("<MPD></MPD>")})
	wantAnswer(t, ask(t, r.Handler(0), "GET /tv.example/live.mpd"), 200, []byte("<MPD></MPD>"))
}

// Each file has lost half of its symbols, and its repair is due after 3 s.
func TestARequestWaitsOnlyForAFileThatIsOnItsWay(t *testing.T) {
	for name, c := range map[string]struct {
		target string
		wait   time.Duration
		fault  mbmstest.Fault
		status int
		takes  time.Duration
	}{
		"it is repaired":    {"/cdn.example/a", 0, nil, 200, 3 * time.Second},
		"it takes too long": {"/cdn.example/a", time.Second, nil, 404, time.Second},
		"it fails":          {"/cdn.example/a", 0, mbmstest.RepairError(1), 404, 3 * time.Second},
		"it is unknown":     {"/cdn.example/b", 0, nil, 404, 0},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w, file := &world{t: t}, noiseFile("a", 4)
				w.bmsc.Always(serverA, c.fault)
				h := w.host(host.Config{Index: true})
				running(t, h)
				w.halfBroadcast(h, repairAfter(3*time.Second, serverA), file)
				began := time.Now()
				answer := ask(t, h.Handler(c.wait), "GET "+c.target)
				if answer.Code != c.status || time.Since(began) != c.takes || (c.status == 200 && !bytes.Equal(answer.Body.Bytes(), file.Data)) {
					t.Errorf("status %d after %s, want %d after %s", answer.Code, time.Since(began), c.status, c.takes)
				}
			})
		})
	}
}

func TestNothingElseInTheDirectoriesIsServedOrFetched(t *testing.T) {
	w, files := &world{t: t}, t.TempDir()
	r := w.replay(host.Config{Index: true, FilesDir: files, StateDir: filepath.Join(files, "state")})
	session := w.tuneIn(r)
	w.hear(r, session, w.offer(captured, noiseFile("a", 1), noiseFile("b", 4)), oddSymbols)
	check(t, r.Close())
	r = w.replay(w.config)
	for path := range contents(t, files) {
		if path = filepath.ToSlash(path); path != "cdn.example/a" {
			wantAnswer(t, ask(t, r.Handler(-1), "GET /"+path), 404, nil)
		}
	}
	for _, target := range []string{"/cdn.example/b", "/cdn.example/a/../../state/snapshot", serverA} {
		wantAnswer(t, ask(t, r.Handler(-1), "GET "+target), 404, nil)
	}
	if check(t, r.Advance(t.Context(), captured.Add(time.Hour))); len(w.bmsc.Requests()) > 0 {
		t.Errorf("requests: %v", w.bmsc.Requests())
	}
}

func TestAnEvictedFileComesBackFromItsCarouselWhenAPlayerAsks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, initialization := &world{t: t}, noiseFile("init", 2)
		r := w.replay(host.Config{Cache: host.CacheConfig{MaxBytes: 2 * symbolSize}})
		session, carousel := w.tuneIn(r), w.offer(captured, initialization)
		w.hear(r, session, carousel, nil)
		w.hearWhole(r, session, noiseFile("segment", 2))
		began := time.Now()
		wantAnswer(t, ask(t, r.Handler(0), "GET /cdn.example/init"), 404, nil) // No repeat has been heard.

		w.hear(r, session, carousel, nil)
		w.wantEvictions("init:no room")
		go func() { wantAnswer(t, ask(t, r.Handler(0), "GET /cdn.example/init"), 200, initialization.Data) }()
		synctest.Wait()
		w.hear(r, session, carousel, nil)
		synctest.Wait()
		if len(eventsOf[mbms.FileDone](&w.journal)) != 3 || time.Since(began) != 0 {
			t.Errorf("after %s: %v", time.Since(began), w.events)
		}
	})
}

func TestAnEvictedMPDComesBackInPlaceOfTheAnnouncements(t *testing.T) {
	w, mpd := &world{t: t}, noiseFile("mpd", 1)
	mpd.Cache.NoCache = true
	r := w.replay(host.Config{Cache: host.CacheConfig{MaxAge: time.Hour}})
	session, carousel := w.tuneIn(r), w.offer(captured, mpd)
	r.Client().AddFragments(r.Now(), []announce.Fragment{{URI: mpd.URI, Data: []byte("<MPD/>")}})
	w.hear(r, session, carousel, nil)
	check(t, r.Advance(t.Context(), captured.Add(time.Minute)))
	for _, want := range [][]byte{[]byte("<MPD/>"), mpd.Data} {
		w.hear(r, session, carousel, nil)
		wantAnswer(t, ask(t, r.Handler(0), "GET /cdn.example/mpd"), 200, want)
	}
}

func TestCloseEndsTheWaitAndAHostWithNoIndexSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := &world{t: t}
		h := w.host(host.Config{Index: true})
		w.halfBroadcast(h, repairAfter(time.Hour, serverA), noiseFile("a", 4))
		go func() {
			time.Sleep(time.Second) // on the bubble's clock
			h.Close()
		}()
		wantAnswer(t, ask(t, h.Handler(0), "GET /cdn.example/a"), 503, nil)
		wantAnswer(t, ask(t, w.host(host.Config{}).Handler(0), "GET /cdn.example/a"), 501, nil)
	})
}
