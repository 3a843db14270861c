package spelling_test

import (
	"testing"

	"github.com/go-mbms/mbms/internal/spelling"
)

func TestEqual(t *testing.T) {
	for text, want := range map[string]bool{
		"Base-URL-1": true, "baseurl1": true, "BASE_URL_1": true, "Base\u2011URL\u20131": true, "Base URL.1 ": true, "Base\u00adURL-1": true,
		"Base-URL-2": false, "Base-URL": false, "Base-URL-11": false, "xBase-URL-1": false, "Bäse-URL-1": false, "Base-URL-1é": false, "": false,
	} {
		if spelling.Equal(text, "Base-URL-1") != want {
			t.Errorf("Equal(%q) is not %v", text, want)
		}
	}
}

func TestCutSuffix(t *testing.T) {
	if rest, ok := spelling.CutSuffix("r12-base_url1", "Base-URL-1"); !ok || rest != "r12-" {
		t.Errorf("got %q, %v", rest, ok)
	}
	for _, text := range []string{"", "URL-1", "Base-URL-\x11", "Base-URL-1x"} {
		if _, ok := spelling.CutSuffix(text, "Base-URL-1"); ok {
			t.Errorf("%q is taken to end with the name", text)
		}
	}
}

func TestCutField(t *testing.T) {
	const other = "another name"
	for line, want := range map[string]string{
		"flute-tsi:3": "3", "FLUTE_TSI = 3": "3", "flute tsi 3": "3", "flutetsi3": "3", "flute-tsi-3": "3", "flute\u2011tsi\uff1a3": "3",
		"flute-tsi:-3": "-3", "flute-tsi:a:b": "a:b", "flute-tsi-a b:c": "a b:c", "flute-tsi": "",
		"flute-tsi-ext:3": other, "flute-tsid": other, "flute-ch:1": other, "flute": other,
	} {
		got, ok := spelling.CutField(line, "flute-tsi")
		if !ok {
			got = other
		}
		if got != want {
			t.Errorf("%q gives %q, want %q", line, got, want)
		}
	}
}
