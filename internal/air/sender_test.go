package air

import (
	"fmt"
	"hash/crc32"
	"testing"
	"time"

	"github.com/go-mbms/mbms/fdt"
)

func TestWhichInstanceIsTheLater(t *testing.T) {
	// An instance lists one file, whose TOI is the first letter of its URI. Times are in minutes.
	type instance struct {
		id          uint32
		uri         string
		at, expires time.Duration
	}
	for name, c := range map[string]struct {
		instances []instance
		// later says that the last is later than all the others.
		later bool
	}{
		"a higher ID":                    {[]instance{{5, "a", 0, 60}, {6, "b", 0, 60}}, true},
		"a lower ID":                     {[]instance{{6, "a", 0, 60}, {5, "b", 0, 60}}, false},
		"the IDs wrap":                   {[]instance{{0xfffff, "a", 0, 60}, {0, "b", 0, 60}}, true},
		"a carousel's repeat":            {[]instance{{1, "a", 0, 60}, {2, "b", 0, 60}, {1, "a", 1, 60}}, false},
		"an old ID with other content":   {[]instance{{1, "a", 0, 60}, {2, "b", 0, 60}, {1, "c", 1, 60}}, true},
		"the newest ID reuses its TOI":   {[]instance{{1, "a", 0, 60}, {1, "a2", 0, 60}}, true},
		"a lower ID takes a TOI in use":  {[]instance{{6, "a", 0, 60}, {5, "a2", 0, 60}}, true},
		"a lower ID after long silence":  {[]instance{{900, "a", 0, 1}, {1, "b", 13 * 60, 14 * 60}}, true},
		"two newly made lower IDs":       {[]instance{{900, "a", 0, 5}, {1, "b", 1, 6}, {2, "c", 2, 7}}, false},
		"three newly made lower IDs":     {[]instance{{900, "a", 0, 5}, {1, "b", 1, 6}, {2, "c", 2, 7}, {3, "d", 3, 8}}, true},
		"three old ones from a carousel": {[]instance{{900, "a", 0, 60}, {1, "b", 1, 6}, {2, "c", 2, 7}, {3, "d", 3, 8}}, false},
	} {
		r := newRig(t, Config{})
		var newest, last int64
		for _, i := range c.instances {
			newest = max(newest, last)
			r.until(i.at * time.Minute)
			last = r.describe(i.id, i.expires*time.Minute, entry(uint64(i.uri[0]), i.uri, ""))
		}
		if (last > newest) != c.later {
			t.Errorf("%s: order %#x after %#x", name, last, newest)
		}
	}
}

func TestAFileThatIsAddedToTheNewestInstanceStartsNoRun(t *testing.T) {
	r := newRig(t, Config{})
	first := r.describe(1, time.Hour, entry(1, "a", md5A))
	if order := r.describe(1, time.Hour, entry(1, "a", md5A), entry(2, "b", "")); order != first {
		t.Errorf("order %#x after %#x", order, first)
	}
	r.expect("new a, new b")
}

func TestARestartIsSeenAfterMoreInstancesThanAreRemembered(t *testing.T) {
	for _, id := range []uint32{0, 500} {
		// A repeat expires when it did before, and a newly made instance later.
		for expires, restarted := range map[time.Duration]bool{time.Hour: false, 2 * time.Hour: true} {
			r := newRig(t, Config{})
			var newest int64
			for heard := range uint32(1000) {
				newest = r.describe(heard, time.Hour)
			}
			if remembered := len(r.sender.Heard); remembered > keptFirst+keptLatest {
				t.Errorf("%d instances are remembered", remembered)
			}
			if order := r.describe(id, expires); (order > newest) != restarted {
				t.Errorf("ID %d, which expires after %v: order %#x after %#x", id, expires, order, newest)
			}
		}
	}
}

func TestASenderOutlastsItsSessionAndIsShiftedOnce(t *testing.T) {
	var senders Senders
	free := func(*Sender) bool { return false }
	first, second := newRig(t, Config{}), newRig(t, Config{})
	first.Tune(senders.On("channel", 1, free, nil))
	newest := first.describe(6, time.Hour)
	first.Leave(epoch)

	second.Tune(senders.On("channel", 2, free, nil))
	if order := second.describe(5, time.Hour); order != newest-1 || second.SenderID() != 1 {
		t.Errorf("sender %d gave order %#x after %#x", second.SenderID(), order, newest)
	}
	second.CloseSession(epoch)
	first.Shift(time.Hour)
	second.Shift(time.Hour)
	if closed := senders.ByID(1).ClosedAt; !closed.Equal(epoch.Add(time.Hour)) {
		t.Errorf("it closed at %v", closed)
	}
}

func TestSendersAreBoundedAndNoneInUseIsSharedOrDropped(t *testing.T) {
	var senders Senders
	inUse := func(s *Sender) bool { return s.ID == 1 }
	senders.On("channel", 1, inUse, nil)
	if senders.On("channel", 2, inUse, nil).ID != 2 {
		t.Error("two joined sessions share a sender")
	}
	for id := range int64(100) {
		senders.On(fmt.Sprint(id), 3+id, inUse, nil)
	}
	if len(senders) != maxSenders || senders.ByID(1) == nil || senders.ByID(2) != nil {
		t.Errorf("%d senders, with %v and %v", len(senders), senders.ByID(1), senders.ByID(2))
	}
}

// Fingerprints are saved, so another sum would make every repeat after an upgrade look like a restart.
func TestAFingerprintSumsTheSavedText(t *testing.T) {
	instance := &fdt.Instance{Expires: time.Unix(1893456000, 0), Complete: true, Refused: make([]*fdt.ValueError, 1), Files: []fdt.File{
		{TOI: 7, URI: "http://a.example/x", ContentLength: 10, TransferLength: -1, MD5: "AAAA", ETag: `"t"`},
		{TOI: 8, URI: "y"},
	}}
	const text = `1893456000 true false 1|7 http://a.example/x 10 -1 AAAA "t"|8 y 0 0  `
	if got, want := fingerprint(instance), crc32.ChecksumIEEE([]byte(text)); got != want {
		t.Errorf("got %08x, want %08x", got, want)
	}
}
