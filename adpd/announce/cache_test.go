package announce_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
)

// add is Cache.Add with a restart before it.
func add(t *testing.T, c *announce.Cache, now time.Duration, fragments ...announce.Fragment) []string {
	t.Helper()
	saved := marshal(t, c)
	*c = announce.Cache{Limits: c.Limits}
	if err := json.Unmarshal([]byte(saved), c); err != nil {
		t.Fatal(err)
	}
	changed, err := c.Add(at(now), fragments)
	if err != nil {
		t.Fatal(err)
	}
	return changed
}

func cached(c *announce.Cache, now time.Duration, uri string) string {
	f, _ := c.Get(at(now), uri)
	return string(f.Data)
}

// L.2.3: an initialization segment travels in base64.
func TestCacheGivesEachFragmentAsItCame(t *testing.T) {
	const segment = "\x00\x00\x00\x18ftyp\r\r\n\xff \n"
	b := parse(t, append(news(), envelope(`metadataURI="init" version="4" validUntil="`+iso(day)+`"`),
		part{"init\nContent-Transfer-Encoding: base64", "video/mp4", base64.StdEncoding.EncodeToString([]byte(segment))})...)
	var c announce.Cache
	all := []string{"adpd", "init", "schedule", "sdp", "usd"}
	same(t, add(t, &c, 0, b.Fragments...), all)
	same(t, add(t, &c, 0, b.Fragments...), nil)
	same(t, c.URIs(epoch), all)

	got, _ := c.Get(epoch, "init")
	same(t, got, announce.Fragment{URI: "init", ContentType: "video/mp4", Version: 4, ValidUntil: at(day), Data: []byte(segment)})
	clear(got.Data)
	same(t, cached(&c, 0, "init"), segment)
	same(t, cached(&c, 0, "sdp"), news()[2].body)
	if _, ok := c.Get(at(day), "init"); ok || len(c.URIs(at(day))) != 4 {
		t.Error("an expired fragment is still given")
	}
}

func TestCacheFollowsVersionsAndValidity(t *testing.T) {
	const h = time.Hour
	var c announce.Cache
	for i, step := range []struct {
		now      time.Duration
		fragment announce.Fragment
		want     string
	}{
		{0, fragment("mpd", 2, "two"), "two"},
		{0, fragment("mpd", 1, "one"), "two"},
		{0, fragment("mpd", 2, "rewritten"), "rewritten"},
		{0, fragment("mpd", 2, "two"), "rewritten"},
		{0, valid(fragment("mpd", 3, "three"), h, 2*h), "rewritten"},
		{h, nothing, "three"},
		{h, valid(fragment("mpd", 3, ""), h, 3*h), "three"},
		{2 * h, inBand(fragment("mpd", 0, "live")), "live"},
		{2 * h, valid(fragment("mpd", 3, "three"), h, 3*h), "live"},
		{2 * h, valid(fragment("mpd", 4, "four"), h, h), ""},
		{2 * h, fragment("mpd", 1, "again"), "again"},
	} {
		add(t, &c, step.now, step.fragment)
		if got := cached(&c, step.now, "mpd"); got != step.want {
			t.Fatalf("step %d: %q, want %q", i, got, step.want)
		}
	}
	add(t, &c, 0, inBand(whole(5, 5)), inBand(whole(1, 1)))
	same(t, cached(&c, 0, "adpd"), repairXML(1))
}

func TestCacheIsBounded(t *testing.T) {
	// Each of these counts 256 + 1 + 743 = 1,000 bytes.
	sized := func(uri int) announce.Fragment { return fragment(fmt.Sprint(uri), 1, strings.Repeat("x", 743)) }
	c := announce.Cache{Limits: announce.Limits{MaxBytes: 3000}}
	add(t, &c, 0, sized(1), sized(2), valid(sized(3), 0, day))
	add(t, &c, day, sized(1), sized(4))
	_, err := c.Add(at(day), []announce.Fragment{sized(5)})
	names(t, err, "2", announce.ErrLimit)
	_, err = c.Add(at(day), []announce.Fragment{fragment("huge", 1, strings.Repeat("x", 3000))})
	names(t, err, "huge", announce.ErrLimit)
	same(t, c.URIs(at(day)), []string{"1", "4", "5"})
}

func TestDamagedSavedCacheIsRefused(t *testing.T) {
	var c announce.Cache
	add(t, &c, 0, fragment("mpd", 1, "one"))
	mentions(t, json.Unmarshal([]byte(`{"documents":{"x":{"held":[{}]}}}`), &c), "no content")
	same(t, cached(&c, 0, "mpd"), "one")
}
