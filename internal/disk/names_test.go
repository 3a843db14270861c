package disk

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestFilesKeepTheirNamesWhereThatIsSafe(t *testing.T) {
	marks := regexp.MustCompile(`~[0-9a-f]{16}`)
	s, _ := newStore(t, false)
	for _, c := range []struct{ uri, want string }{
		{"http://cdn.example.com/news/a.mp4", "cdn.example.com/news/a.mp4"},
		{"hello.txt", "hello.txt"},
		{"news/my clip (2).mp4", "news/my clip (2).mp4"},
		{"http://h/größe%20x.txt", "h/größe%20x.txt"},
		{"file:///tmp/a.xml", "tmp/a.xml"},

		// A # stands for a mark.
		{"http://h/a.mp4?v=2", "h/a_v=2#.mp4"},
		{"http://192.0.2.1:8080/a", "192.0.2.1_8080#/a"},
		{"http://h/dir/", "h/dir/#"},
		{"http://h/../../up", "h/#/#/up"},
		{`http://h/a\b`, "h/a_b#"},
		{"http://h/\x1b[2J\n", "h/_[2J_#"},
		{"http://h/" + strings.Repeat("n", 300) + ".ts", "h/" + strings.Repeat("n", 100) + "#.ts"},
		{".ssh/authorized_keys", "ssh#/authorized_keys"},
		{".partial/owners.jsonl", "partial#/owners.jsonl"},

		// These come second to a name.
		{"https://cdn.example.com/news/a.mp4", "cdn.example.com#/news/a.mp4"},
		{"/hello.txt", "hello#.txt"},
		{"http://cdn.example.com/news", "cdn.example.com/news#"},
		{"http://cdn.example.com/news/a.mp4/b", "cdn.example.com/news/a.mp4#/b"},
	} {
		if got := publish(t, s, file(1, c.uri), "x"); marks.ReplaceAllString(got, "#") != c.want {
			t.Errorf("%q is at %q, want %q", c.uri, got, c.want)
		}
	}
}

// awkwardURI draws from few pieces, so that URIs often differ only in what a file
// system cannot tell apart. Some copy a path that has been given out.
func awkwardURI(random *rand.Rand, paths []string) string {
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	uri := pick("", "", "/", "//", "http://", "http://h/", "http://h/", "https://h/", "http://h:1/", "http://h_1/", "file:///", "urn:", "http://\xff/")
	if len(paths) > 0 && random.IntN(4) == 0 {
		uri += strings.TrimPrefix(pick(paths...), pick("", "h/"))
	}
	for range random.IntN(4) {
		uri += pick("h", "a", "a", "a.b", "/", "/", "/", ".", "..", "../", "?", "_", "#", " ", "%2e", `\`, "\x00", "\xff", "\ufffd", "é",
			".partial", strings.Repeat("n", 199), strings.Repeat("é", 130), strings.Repeat("d/", 17))
	}
	return uri
}

// inMemory returns a directory where thousands of syncs cost nothing, if the system
// has such a place.
func inMemory(t *testing.T) (directory string, ok bool) {
	directory, err := os.MkdirTemp("/dev/shm", "mbms-test-")
	if err != nil {
		return t.TempDir(), false
	}
	t.Cleanup(func() { os.RemoveAll(directory) })
	return directory, true
}

// Each URI has a path of its own inside the directory, and keeps it through restarts.
func TestEveryURIHasItsOwnPath(t *testing.T) {
	scratch, quick := inMemory(t)
	rounds := uint64(150)
	if testing.Short() {
		rounds = 2
	} else if !quick {
		rounds = 10
	}
	for seed := range rounds {
		random, outer := rand.New(rand.NewPCG(seed, 0)), filepath.Join(scratch, fmt.Sprint(seed))
		directory := filepath.Join(outer, "a", "b", "out")
		s := started(t, directory, true)
		var uris, paths []string
		pathOf, want := make(map[string]string), make(map[string]string)
		for i := range 60 {
			uri := awkwardURI(random, paths)
			if i > 0 && random.IntN(4) == 0 {
				uri = uris[random.IntN(i)]
			}
			if random.IntN(10) == 0 {
				check(t, s.close())
				s = started(t, directory, true)
			}
			content := fmt.Sprint(i, uri)
			path := publish(t, s, file(1, uri), content)
			if earlier, ok := pathOf[uri]; ok && earlier != path {
				t.Fatalf("seed %d: %q moved from %q to %q", seed, uri, earlier, path)
			} else if other, taken := want["a/b/out/"+path]; taken && !ok {
				t.Fatalf("seed %d: %q replaced %q at %q", seed, uri, other, path)
			}
			if !fs.ValidPath(path) || len(path) > 1024 || strings.HasPrefix(path, ".") || strings.Contains(path, "/.") {
				t.Fatalf("seed %d: %q is at %q", seed, uri, path)
			}
			uris, paths = append(uris, uri), append(paths, path)
			pathOf[uri], want["a/b/out/"+path] = path, content
		}
		check(t, s.close())
		check(t, os.RemoveAll(filepath.Join(directory, partsDir)))
		if diff := cmp.Diff(want, contents(t, outer)); diff != "" {
			t.Fatalf("seed %d: files (-want +got):\n%s", seed, diff)
		}
		check(t, os.RemoveAll(outer))
	}
}

func FuzzPlace(f *testing.F) {
	f.Add("http://h/x", "http://h/x/y")
	f.Add("http://h/a?b", "http://h/a_b")
	f.Add("../x", "//")
	f.Fuzz(func(t *testing.T, first, second string) {
		s, directory := newStore(t, false)
		one, other := publish(t, s, file(1, first), "1"), publish(t, s, file(2, second), "2")
		if want := map[string]string{one: "1", other: "2"}; (one == other) != (first == second) || !cmp.Equal(contents(t, directory), want) {
			t.Errorf("%q and %q are at %q and %q, in %q", first, second, one, other, contents(t, directory))
		}
	})
}

func TestAFileStaysOnItsDetourWhenTheObstacleHasGone(t *testing.T) {
	s, directory := newStore(t, false)
	obstacle := publish(t, s, file(1, "http://h/x"), "file")
	first := publish(t, s, file(2, "http://h/x/y"), "old")
	check(t, os.Remove(filepath.Join(directory, obstacle)))
	publish(t, s, file(3, "http://h/x/y"), "new")
	if got := contents(t, directory); !cmp.Equal(got, map[string]string{first: "new"}) {
		t.Errorf("files = %q, want only the new version, at %q", got, first)
	}
}

func TestLinksInTheDirectoryAreNotFollowed(t *testing.T) {
	s, directory := newStore(t, false)
	elsewhere := t.TempDir()
	check(t, os.WriteFile(filepath.Join(elsewhere, "a"), []byte("mine"), 0o666))
	if err := os.Symlink(elsewhere, filepath.Join(directory, "h")); err != nil {
		t.Skip(err)
	}
	check(t, os.Symlink(filepath.Join(elsewhere, "a"), filepath.Join(directory, "a")))
	want := map[string]string{publish(t, s, file(1, "http://h/a"), "1"): "1", publish(t, s, file(2, "a"), "2"): "2"}
	if got := contents(t, elsewhere); !cmp.Equal(got, map[string]string{"a": "mine"}) || !cmp.Equal(contents(t, directory), want) {
		t.Errorf("outside: %q; inside: %q", got, contents(t, directory))
	}
}

func TestHostsBeyondTheLimitAreMarkedAndNotRemembered(t *testing.T) {
	s, _ := newStore(t, false)
	for i := range maxOwners - 1 {
		s.publisher.names.owners[fmt.Sprint(i)] = "taken"
	}
	last, beyond := publish(t, s, file(1, "http://last/a"), ""), publish(t, s, file(2, "http://beyond/a"), "")
	if last != "last/a" || !strings.HasPrefix(beyond, "beyond~") || len(s.publisher.names.owners) != maxOwners {
		t.Errorf("paths %q and %q, with %d owners", last, beyond, len(s.publisher.names.owners))
	}
	if again := publish(t, s, file(3, "http://beyond/a"), ""); again != beyond {
		t.Errorf("the file moved from %q to %q", beyond, again)
	}
}
