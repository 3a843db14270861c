package digest

import (
	"strings"
	"testing"

	"github.com/go-mbms/mbms/fdt"
)

// The digests of "abc" and of no bytes, from RFC 1321 A.5.
const (
	abcHex = "900150983cd24fb0d6963f7d28e17f72"
	abc    = "kAFQmDzST7DWlj99KOF/cg=="
	empty  = "1B2M2Y8AsgTpgAmY7PhCfg=="
)

func TestEverySpellingBecomesBase64(t *testing.T) {
	for text, want := range map[string]string{
		abc: abc, abcHex: abc, strings.ToUpper(abcHex): abc, "": "", "no digest": "no digest", "9001": "9001",
	} {
		if got := Base64(text); got != want {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
	}
}

func TestOnlyTwoDigestsCanDisagree(t *testing.T) {
	for _, c := range []struct {
		a, b string
		want bool
	}{{abc, abc, true}, {abc, abcHex, true}, {abc, "", true}, {"", "", true}, {abc, empty, false}, {abcHex, empty, false}} {
		if Agree(c.a, c.b) != c.want || Agree(c.b, c.a) != c.want {
			t.Errorf("%q and %q: want %t", c.a, c.b, c.want)
		}
	}
}

func TestOnlyADigestOrATagProvesTheSameBytes(t *testing.T) {
	file := func(length int64, md5, tag string) *fdt.File {
		return &fdt.File{URI: "http://a.example/f", ContentLength: length, MD5: md5, ETag: tag}
	}
	for name, c := range map[string]struct {
		a, b *fdt.File
		want bool
	}{
		"one digest in two spellings": {file(3, abc, ""), file(3, abcHex, ""), true},
		"one tag":                     {file(3, "", "v1"), file(3, "", "v1"), true},
		"a location and a length":     {file(3, "", ""), file(3, "", ""), false},
		"a digest on one side":        {file(3, abc, ""), file(3, "", ""), false},
		"a digest against a tag":      {file(3, abc, ""), file(3, "", "v1"), false},
		"two digests":                 {file(3, abc, ""), file(3, empty, ""), false},
		"one tag and two lengths":     {file(3, "", "v1"), file(4, "", "v1"), false},
	} {
		if Proves(c.a, c.b) != c.want || Proves(c.b, c.a) != c.want {
			t.Errorf("%s: want %t", name, c.want)
		}
	}
}
