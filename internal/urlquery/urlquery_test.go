package urlquery_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/go-mbms/mbms/internal/urlquery"
)

func TestEscapeKeepsColonsAndSlashes(t *testing.T) {
	for text, want := range map[string]string{
		"":                                "",
		"www.example.com/news/latest.3gp": "www.example.com/news/latest.3gp", // 9.3.6.1
		"http://h:80/A_z-0.9~":            "http://h:80/A_z-0.9~",
		"a?b=c&SBN=1;ESI=2,3+4#f":         "a%3Fb%3Dc%26SBN%3D1%3BESI%3D2%2C3%2B4%23f",
		"a b%20c":                         "a%20b%2520c",
		"é\r\n\x00\xff":                   "%C3%A9%0D%0A%00%FF",
		"@[`{":                            "%40%5B%60%7B",
	} {
		if got := urlquery.Escape(text); got != want {
			t.Errorf("Escape(%q) = %q, want %q", text, got, want)
		}
	}
}

// 9.3.6.1: Content-MD5 goes into the query as base64, not escaped.
func TestEscapeBase64LeavesOnlyBase64(t *testing.T) {
	for text, want := range map[string]string{
		"1ihm6Wr7/xGTruMS+d7zBw==": "1ihm6Wr7/xGTruMS+d7zBw==",
		"x&SBN=1;y#z %:":           "x%26SBN=1%3By%23z%20%25%3A",
	} {
		if got := urlquery.EscapeBase64(text); got != want {
			t.Errorf("EscapeBase64(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestEveryByteStaysInsideOneValue(t *testing.T) {
	for b := range 256 {
		text := "a" + string([]byte{byte(b)}) + "41"
		target, err := url.Parse(urlquery.Join("http://example.com/", "k="+urlquery.Escape(text)))
		if err != nil {
			t.Fatal(err)
		}
		if values := target.Query(); len(values) != 1 || values.Get("k") != text {
			t.Errorf("%q came back as %q", text, values)
		}
		// The grammar is not form encoding, so "+" stands for itself.
		escaped := urlquery.EscapeBase64(text)
		if back, _ := url.PathUnescape(escaped); back != text || strings.ContainsAny(escaped, "&;#? \r\n") {
			t.Errorf("EscapeBase64(%q) = %q", text, escaped)
		}
	}
}

func TestJoinKeepsTheQueryOfTheURI(t *testing.T) {
	for uri, want := range map[string]string{
		"http://h/repair":     "http://h/repair?q=1",
		"http://h":            "http://h?q=1",
		"http://h/r?":         "http://h/r?q=1",
		"http://h/r?key=v":    "http://h/r?key=v&q=1",
		"http://h/r?key=v&":   "http://h/r?key=v&q=1",
		"http://h/r?key=why?": "http://h/r?key=why?&q=1",
		"http://h/r&":         "http://h/r&?q=1",
		"http://h/r#part?x":   "http://h/r?q=1",
		"http://h/r?key=v#f":  "http://h/r?key=v&q=1",
	} {
		if got := urlquery.Join(uri, "q=1"); got != want {
			t.Errorf("Join(%q) = %q, want %q", uri, got, want)
		}
	}
}

// RFC 3986 3.3 and 3.4.
func TestParseEscapesOnlyWhatIsIllegal(t *testing.T) {
	const legal, illegal, escaped = "-._~:/@!$'()*+,;&=%2F", " é\"<>\\^`{|}", "%20%C3%A9%22%3C%3E%5C%5E%60%7B%7C%7D"
	got, err := urlquery.Parse("http://h/" + legal + illegal + "?" + legal + "?" + illegal)
	if want := "http://h/" + legal + escaped + "?" + legal + "?" + escaped; err != nil || got.String() != want {
		t.Errorf("%v, %v, want %s", got, err, want)
	}
	if got, err := urlquery.Parse("http://h/?a\r\nb"); err == nil {
		t.Errorf("a line break was accepted: %q", got)
	}
}

func TestTargetLengthIsThatOfTheRequestLine(t *testing.T) {
	for uri, target := range map[string]string{
		"http://a.example":              "/",
		"http://a.example?":             "/?",
		"https://u:p@[::1]:8/a/b?c=/d&": "/a/b?c=/d&",
		"http://a.example/x%20y z?é=1":  "/x%20y%20z?%C3%A9=1",
	} {
		if got := urlquery.TargetLength(uri); got != len(target) {
			t.Errorf("%s: got %d, want the %d of %s", uri, got, len(target), target)
		}
	}
}
