package catalog

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/journal"
)

const (
	uri = "http://a.example/f"
	// Two digests from RFC 1321 A.5, the first in both spellings.
	md5A, md5AHex = "kAFQmDzST7DWlj99KOF/cg==", "900150983cd24fb0d6963f7d28e17f72"
	md5B          = "1B2M2Y8AsgTpgAmY7PhCfg=="
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func minute(n int) time.Time { return epoch.Add(time.Duration(n) * time.Minute) }

func newCatalog(limit int) *Catalog {
	return New(Config{Limit: limit, Needed: func(_ time.Time, uri string, _ time.Time) bool { return uri == "needed" }})
}

func file(md5, tag string) *fdt.File {
	return &fdt.File{TOI: 1, URI: uri, ContentLength: 3, MD5: md5, ETag: tag}
}

// restarted returns a new catalog with what another has saved.
func restarted(t *testing.T, c *Catalog) *Catalog {
	t.Helper()
	data, err := journal.Marshal(func(root *journal.Node) {
		records, rest := c.SaveTo(root)
		root.Put(rest)
		records.Finish()
	})
	var saved Saved
	if err != nil || json.Unmarshal(data, &saved) != nil {
		t.Fatalf("saving %s: %v", data, err)
	}
	fresh := New(c.config)
	fresh.Restore(saved)
	return fresh
}

func TestTheLaterInstanceOrTheLaterSenderHasTheNewerVersion(t *testing.T) {
	first := Stamp{Sender: 1, Order: 10, TOI: 5}
	other := Stamp{Sender: 2, Order: 3, TOI: 9}
	for name, c := range map[string]struct {
		heard []Stamp
		stamp Stamp
		want  Standing
	}{
		"an unknown URI":                         {nil, first, Newer},
		"a later instance, with a lower TOI":     {[]Stamp{first}, Stamp{1, 11, 4}, Newer},
		"an earlier instance, with a higher TOI": {[]Stamp{first}, Stamp{1, 9, 6}, Outdated},
		"the same instance":                      {[]Stamp{first}, first, Repeated},
		"the same TOI in an earlier instance":    {[]Stamp{first}, Stamp{1, 9, 5}, Repeated},
		"another sender, with a lower order":     {[]Stamp{first}, other, Newer},
		"a repeat after another sender's news":   {[]Stamp{first, other}, first, Outdated},
		"news after another sender's news":       {[]Stamp{first, other}, Stamp{1, 11, 6}, Newer},
	} {
		catalog := newCatalog(10)
		for i, stamp := range c.heard {
			catalog.Announce(epoch, uri, stamp, int64(i+1))
		}
		if got, after := catalog.Judge(uri, c.stamp), restarted(t, catalog).Judge(uri, c.stamp); got != c.want || after != c.want {
			t.Errorf("%s: standing %d, and %d after a restart, want %d", name, got, after, c.want)
		}
	}
}

func TestARenewedObjectOutranksTheInstancesInBetween(t *testing.T) {
	c := newCatalog(10)
	c.Announce(epoch, uri, Stamp{1, 10, 5}, 1)
	c.Renew(uri, Stamp{1, 20, 5})
	c.Renew(uri, Stamp{1, 30, 99})
	if c.Judge(uri, Stamp{1, 15, 6}) != Outdated || c.Judge(uri, Stamp{1, 25, 6}) != Newer {
		t.Error("the version should be as new as instance 20")
	}
}

func TestAFetchedVersionOutdatesTheCarousel(t *testing.T) {
	c := newCatalog(10)
	c.Announce(epoch, uri, Stamp{1, 10, 5}, 1)
	c.Deliver(epoch, uri, VersionOf(file(md5B, "")), 2)
	if got := c.Judge(uri, Stamp{1, 10, 5}); got != Outdated {
		t.Errorf("standing %d", got)
	}
}

func TestTheNewestOfSeveralEntriesInOneInstance(t *testing.T) {
	for name, c := range map[string]struct {
		entries []Entry
		want    uint64
	}{
		"TOIs rise":                       {[]Entry{{TOI: 8, Fresh: true}, {TOI: 7, Fresh: true}}, 8},
		"TOIs wrap":                       {[]Entry{{TOI: 65535, Fresh: true}, {TOI: 1, Fresh: true}}, 1},
		"only this instance names it":     {[]Entry{{TOI: 9, Current: true}, {TOI: 2, Fresh: true}}, 2},
		"a repeat keeps the current one":  {[]Entry{{TOI: 9}, {TOI: 2, Current: true}}, 2},
		"a repeat of forgotten objects":   {[]Entry{{TOI: 9, Fresh: true}, {TOI: 5, Fresh: true}}, 5},
		"an entry is added to the latest": {[]Entry{{TOI: 5, Current: true}, {TOI: 3, Fresh: true}}, 3},
	} {
		catalog := newCatalog(10)
		catalog.Announce(epoch, uri, Stamp{1, 10, 5}, 1)
		if got := catalog.Newest(uri, Stamp{Sender: 1, Order: 10}, c.entries); got != c.want {
			t.Errorf("%s: TOI %d, want %d", name, got, c.want)
		}
	}
}

func TestTwoDescriptionsAreTheSameOrDifferOrCannotBeTold(t *testing.T) {
	longer, unmeasured := file("", "v1"), file("", "v1")
	longer.ContentLength, unmeasured.ContentLength = 4, -1
	for name, c := range map[string]struct {
		a, b         *fdt.File
		same, differ bool
	}{
		"one digest in two spellings": {file(md5A, ""), file(md5AHex, ""), true, false},
		"one tag, quoted or not":      {file("", `"v1"`), file("", "v1"), true, false},
		"one digest and two tags":     {file(md5A, "v1"), file(md5A, "v2"), true, false},
		"one tag and one length":      {file("", "v1"), unmeasured, true, false},
		"one tag and two digests":     {file(md5A, "v1"), file(md5B, "v1"), false, true},
		"one tag and two lengths":     {file("", "v1"), longer, false, true},
		"two tags":                    {file("", "v1"), file("", "v2"), false, true},
		"a digest against a tag":      {file(md5A, ""), file("", "v1"), false, false},
		"only a length":               {file("", ""), file("", ""), false, false},
	} {
		if Same(c.a, c.b) != c.same || Same(c.b, c.a) != c.same || Differ(c.a, c.b) != c.differ || Differ(c.b, c.a) != c.differ {
			t.Errorf("%s: want same %t and differ %t", name, c.same, c.differ)
		}
	}
}

func TestWhatTheHostHas(t *testing.T) {
	c := newCatalog(10)
	c.Announce(epoch, uri, Stamp{1, 10, 5}, 4)
	if c.Has(file(md5A, ""), 4) {
		t.Error("it has a file that was only announced")
	}
	c.Deliver(epoch, uri, VersionOf(file(md5A, "")), 4)
	c = restarted(t, c)
	if !c.Has(file(md5AHex, ""), 9) || c.Has(file(md5B, ""), 9) || c.Has(file("", ""), 9) {
		t.Error("only the same digest should show that it has another download")
	}
	if !c.Overtaken(file(md5B, ""), 3) || c.Overtaken(file(md5A, ""), 3) || c.Overtaken(file(md5B, ""), 5) {
		t.Error("only an earlier download of other bytes should be overtaken")
	}

	// With no digest, only the same object is the same file.
	c.Announce(epoch, uri, Stamp{1, 10, 5}, 6)
	if !c.Has(file("", ""), 6) {
		t.Error("it lacks the repeat of the object that it has")
	}
	c.Announce(epoch, uri, Stamp{1, 11, 6}, 7)
	if _, current := c.Recorded(uri); current || c.Has(file("", ""), 7) {
		t.Error("it has a new object")
	}

	if !c.Undeliver(epoch, uri) || c.Undeliver(epoch, uri) || c.Has(file(md5A, ""), 9) {
		t.Error("a deleted file should be forgotten, once")
	}
	if c.Judge(uri, Stamp{1, 10, 5}) != Outdated {
		t.Error("deleting a file has brought an old version back")
	}
}

func TestOnlyTimesTellWhetherAScheduledFileIsKnown(t *testing.T) {
	window := announce.Window{Start: minute(10), End: minute(20)}
	for name, c := range map[string]struct {
		have, sent string
		at         int
		want       bool
	}{
		"the same digest, from long before": {md5A, md5A, 0, true},
		"another digest, from before":       {md5B, md5A, 15, false},
		"another digest, from after":        {md5B, md5A, 21, true},
		"no digest, from before the window": {"", "", 9, false},
		"no digest, from within the window": {"", "", 11, true},
	} {
		version := VersionOf(file(c.have, ""))
		version.Since, version.At = minute(c.at), minute(c.at)
		catalog := newCatalog(10)
		underWay := catalog.Knows(file(c.sent, ""), window, []Version{version})
		catalog.Deliver(epoch, uri, version, 1)
		covered := catalog.Covers(file(c.sent, ""), window)
		if delivered := catalog.Knows(file(c.sent, ""), window, nil); underWay != c.want || covered != c.want || delivered != c.want {
			t.Errorf("%s: under way %t, covered %t, delivered %t, want %t", name, underWay, covered, delivered, c.want)
		}
	}
}

// Until a transmission has ended, the servers may have the version before.
func TestAFetchOfTheLatestCountsOnlyForWindowsThatHadEnded(t *testing.T) {
	for at, want := range map[int]bool{15: false, 20: true} {
		c := newCatalog(10)
		c.Deliver(epoch, uri, Version{Length: -1, Unnamed: true, OnDemand: true, Since: minute(at), At: minute(at)}, 1)
		if c.Covers(file("", ""), announce.Window{Start: minute(10), End: minute(20)}) != want {
			t.Errorf("fetched in minute %d: want %t", at, want)
		}
	}
}

func TestAStepOfTheClockMovesWhenAVersionWasCurrent(t *testing.T) {
	c := newCatalog(10)
	c.Deliver(epoch, uri, Version{Length: 3, Since: minute(15), At: minute(15)}, 1)
	c.Shift(-10 * time.Minute)
	if c.Covers(file("", ""), announce.Window{Start: minute(10), End: minute(20)}) {
		t.Error("a file from before the window counts for it")
	}
}

func TestWhichCopyEndsAnOlderOneInAnotherSession(t *testing.T) {
	a, b, bare := file(md5A, ""), file(md5B, ""), file("", "")
	for name, c := range map[string]struct {
		newer, older Copy
		want         bool
	}{
		"another version":                {Copy{File: b}, Copy{File: a, Joined: true, Unfinished: true}, true},
		"what may be another version":    {Copy{File: bare}, Copy{File: bare, Joined: true, Unfinished: true}, true},
		"the same version, on the air":   {Copy{File: a, Whole: true}, Copy{File: a, Joined: true, Unfinished: true}, false},
		"the same, left with symbols":    {Copy{File: a, Wanted: true}, Copy{File: a, Unfinished: true}, false},
		"the same, left with nothing":    {Copy{File: a, Wanted: true}, Copy{File: a, Unfinished: true, Empty: true}, true},
		"the same, left and now whole":   {Copy{File: a, Whole: true}, Copy{File: a, Unfinished: true}, true},
		"a fetch of whatever is current": {Copy{File: a}, Copy{File: &fdt.File{URI: uri}, Unfinished: true}, false},
	} {
		if got := c.newer.Displaces(c.older); got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}

func TestACancellationIsOfOneVersionAndAChoiceOfAll(t *testing.T) {
	c := newCatalog(10)
	c.Decline(epoch, &fdt.File{URI: uri, ContentLength: -1})
	if !c.Declined(file(md5A, "")) || !c.Declined(file(md5B, "")) {
		t.Error("a file that only the schedule names may be any version")
	}
	c.NarrowDeclined(epoch, file(md5A, ""))
	c = restarted(t, c)
	if !c.Declined(file(md5A, "")) || c.Declined(file(md5B, "")) {
		t.Error("the first description should say which version was cancelled")
	}
	c.Choose(epoch, uri)
	c.Undecline(epoch, uri)
	if !c.Chosen(uri) || c.Declined(file(md5A, "")) {
		t.Error("a choice should replace the cancellation, and stay")
	}
}

func recorded(c *Catalog, uri string) bool {
	is, _ := c.Recorded(uri)
	return is
}

func TestALiveServiceLeavesOnlyTheRecordsThatMayBeOfUse(t *testing.T) {
	c := newCatalog(1 << 20)
	for i, name := range []string{"once", "needed", "chosen", "playlist", "playlist"} {
		c.Announce(epoch, name, Stamp{1, int64(i + 1), uint64(i + 1)}, int64(i+1))
	}
	c.Choose(epoch, "chosen")
	for i := range 3 * recentTicks {
		c.Announce(minute(i+1), fmt.Sprint("segment", i), Stamp{1, 9, 9}, int64(10+i))
	}
	for name, want := range map[string]bool{"once": false, "segment0": false, "needed": true, "chosen": true, "playlist": true} {
		if recorded(c, name) != want {
			t.Errorf("%s: want recorded %t", name, want)
		}
	}
	if len(c.records) > recentTicks+4 {
		t.Errorf("%d records", len(c.records))
	}
}

func TestTheLimitDropsTheLeastRecentlyUsedRecord(t *testing.T) {
	c := newCatalog(3)
	for i, name := range []string{"a", "b", "c", "a", "d"} {
		c.Announce(minute(i), name, Stamp{1, int64(i + 1), 1}, int64(i+1))
		c = restarted(t, c)
	}
	if len(c.records) != 3 || recorded(c, "b") {
		t.Errorf("the records are %v, want a, c and d", c.records)
	}
}

func TestTooManyGroupsCountAsAllGroups(t *testing.T) {
	c := newCatalog(10)
	for i := range maxGroups {
		c.NoteGroups([]string{fmt.Sprint(i), "0"})
	}
	c = restarted(t, c)
	if c.HasNoneOf("7") || !c.HasNoneOf("new") {
		t.Error("it should have had only the groups that were noted")
	}
	c.NoteGroups([]string{"one more"})
	if restarted(t, c).HasNoneOf("one more") {
		t.Error("a group that did not fit would be asked for whole")
	}
}

func TestARevisionIsReadAsItWasWritten(t *testing.T) {
	revision := Revision{Service: 3, Stamp: Stamp{Sender: 4, Order: 1<<30 + 5, TOI: 6}, Fingerprint: 7, Expires: minute(9), Added: epoch.Add(7 * time.Microsecond), Since: minute(-2), At: minute(-1), OnDemand: true}
	if got, ok := ParseRevision(revision.String()); !ok || got != revision {
		t.Errorf("read %+v, and wrote %s", got, revision)
	}
	for _, bad := range []string{"", "3.4.5", "a.b.c.d"} {
		if _, ok := ParseRevision(bad); ok {
			t.Errorf("%q was read", bad)
		}
	}
}

func TestOfTwoVersionsInOneInstantTheOneOnItsWayIsTheNewer(t *testing.T) {
	c := New(Config{Limit: 10})
	listed := fdt.File{URI: "a", ETag: "listed", ContentLength: 1}
	delivered := VersionOf(&listed)
	delivered.Since = epoch
	c.Announce(epoch, "a", Stamp{Sender: 1, Order: 1, TOI: 1}, 1)
	c.Deliver(epoch, "a", delivered, 1)
	c.Announce(epoch, "a", Stamp{Sender: 1, Order: 2, TOI: 2}, 2)
	if c.Knows(&listed, announce.Window{Start: minute(-1), End: minute(1)}, []Version{{ETag: "other", Length: 1, Since: epoch}}) {
		t.Error("the listed version counts as known, although another is about to replace it")
	}
}
