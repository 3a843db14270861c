package air

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/limit"
)

func TestAnObjectIsDescribedBeforeItsSymbolsAndItsEnd(t *testing.T) {
	r := newRig(t, Config{})
	r.send(0, 1, 2)
	r.Symbol(r.now, 1, 0, 0)
	r.HoldCloseObject(r.now, 1)
	r.expect("")
	r.describe(1, time.Hour, entry(1, "a", ""))
	if !r.send(0, 1, 3).Routine() {
		t.Error("a plain packet is not routine")
	}
	r.expect("new a, a[2], a[0], a ended at 0s, a[3]")
}

func TestAnInstanceIsHeardOnceUnlessItIsToBeReadAgain(t *testing.T) {
	const document = `<FDT-Instance Expires="4102448400"><File TOI="1" Content-Location="http://a.example/f"/></FDT-Instance>`
	extensions := append([]byte{192, 0x10, 0, 9}, extFTI(len(document), len(document))...)
	r := newRig(t, Config{})
	hear := func() Heard { return r.Packet(r.now, tsi, datagram(0, 0, extensions, 0, document)) }
	if heard := hear(); heard.Instance == nil || heard.InstanceID != 9 || len(heard.Instance.Files) != 1 {
		t.Fatalf("heard %+v: %v", heard, r.warnings)
	}
	r.RereadAt(epoch.Add(time.Minute))
	var read []bool
	for _, after := range []time.Duration{time.Second, time.Minute, 2 * time.Minute} {
		r.until(after)
		read = append(read, hear().Instance != nil)
	}
	if !slices.Equal(read, []bool{false, true, false}) {
		t.Errorf("its repeats were read so: %v", read)
	}
}

// The latest expiry counts, and a later instance makes the device forget an end (9.3.2).
func TestATransmissionEndsWithItsLastInstanceToExpire(t *testing.T) {
	r := newRig(t, Config{})
	r.describe(1, 30*time.Second, entry(1, "a", md5A))
	r.describe(2, 10*time.Second, entry(1, "a", md5A))
	r.until(time.Hour)
	r.send(0, 1, 0)
	r.expect("new a, a ended at 30s, a lapsed")
	r.describe(3, 2*time.Hour, entry(1, "a", md5A))
	r.EndTransmissions(r.now)
	r.expect("a[0], a ended at 1h0m0s")
}

func TestAnExpiredInstanceIsRefusedUnlessExpiryIsIgnored(t *testing.T) {
	for ignore, want := range map[bool]error{false: fdt.ErrExpired, true: nil} {
		r := newRig(t, Config{IgnoreExpiry: ignore})
		_, err := r.Describe(epoch, 1, &fdt.Instance{Expires: epoch, Files: []fdt.File{entry(1, "a", "")}})
		if !errors.Is(err, want) || (len(r.log) > 0) != ignore {
			t.Errorf("ignoring expiry %t: %v, and %v", ignore, err, r.log)
		}
	}
}

func TestWhenAnEntryOnAKnownTOIIsANewObject(t *testing.T) {
	const replaced = "new a', a ended at 1m0s, a lapsed, a'[0]"
	for name, c := range map[string]struct {
		md5     string
		expires time.Duration
		later   fdt.File
		want    string
	}{
		"it leaves out what was said": {md5A, time.Hour, fdt.File{TOI: 1, URI: "a", ContentLength: -1}, "a[0]"},
		"it has another digest":       {md5A, time.Hour, entry(1, "a", md5B), replaced},
		"it renews one just in time":  {"", 56 * time.Second, entry(1, "a", ""), "a[0]"},
		"the TOI was free for reuse":  {"", 50 * time.Second, entry(1, "a", ""), replaced},
		"a digest shows the same":     {md5A, 50 * time.Second, entry(1, "a", md5A), "a[0]"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, Config{})
			r.describe(1, c.expires, entry(1, "a", c.md5))
			r.until(time.Minute)
			r.log = nil
			r.describe(2, time.Hour, c.later)
			r.send(0, 1, 0)
			r.expect(c.want)
		})
	}
}

func TestARepeatOfAnOldInstanceTakesNoTOIBack(t *testing.T) {
	r := newRig(t, Config{})
	r.describe(1, time.Hour, entry(1, "a", ""))
	r.describe(2, time.Hour, entry(1, "b", ""))
	r.log = nil
	r.describe(1, time.Hour, entry(1, "a", ""))
	r.send(0, 1, 0)
	r.expect("b[0]")
}

func TestAPacketThatWaitsGoesOnlyToTheObjectThatItWasSentFor(t *testing.T) {
	for name, c := range map[string]struct {
		before, meanwhile func(*rig)
		wait              time.Duration
		id                uint32
		md5               string
		delivered         bool
	}{
		"the next instance describes it": {wait: 5 * time.Minute, id: 2, delivered: true},
		"an instance was lost":           {wait: 6 * time.Second, id: 3},
		"one was lost a moment ago":      {wait: 5 * time.Second, id: 3, delivered: true},
		"a digest will check it":         {wait: 5 * time.Minute, id: 3, md5: md5A, delivered: true},
		"it has waited too long":         {wait: 11 * time.Minute, id: 2, md5: md5A},
		"the sender has closed":          {id: 2, md5: md5A, meanwhile: func(r *rig) { r.CloseSession(r.now) }},
		"the device has left": {id: 2, md5: md5A, meanwhile: func(r *rig) {
			r.Leave(r.now)
			r.Join()
		}},
		"its TOI has just lapsed": {id: 3, md5: md5A, before: func(r *rig) {
			r.describe(2, time.Second, entry(5, "old", ""))
			r.until(2 * time.Second)
		}},
		"an expired instance claims it": {id: 3, md5: md5A, meanwhile: func(r *rig) {
			r.Describe(r.now, 2, &fdt.Instance{Expires: epoch, Files: []fdt.File{entry(5, "old", "")}})
		}},
	} {
		r := newRig(t, Config{})
		r.describe(1, time.Hour, entry(1, "first", ""))
		if c.before != nil {
			c.before(r)
		}
		r.send(0, 5, 0)
		if c.meanwhile != nil {
			c.meanwhile(r)
		}
		r.until(r.now.Sub(epoch) + c.wait)
		r.describe(c.id, time.Hour, entry(5, "b", c.md5))
		if slices.Contains(r.log, "b[0]") != c.delivered || (r.Dropped() == 0) != c.delivered {
			t.Errorf("%s: %v, with %d dropped", name, r.log, r.Dropped())
		}
	}
}

func TestSymbolsWaitForALayoutFromAPacketOrALaterInstance(t *testing.T) {
	r := newRig(t, Config{})
	bare := func(toi uint64, uri string) fdt.File { return fdt.File{TOI: toi, URI: uri, ContentLength: 16} }
	r.describe(1, time.Hour, bare(1, "a"), bare(2, "b"))
	r.Packet(r.now, tsi, datagram(0, 1, extFTI(16, 4), 0, "data"))
	r.Symbol(r.now, 2, 0, 3)
	r.expect("new a, new b, a laid out, a[0]")
	r.describe(2, time.Hour, entry(2, "b", ""))
	r.expect("b[3]")
}

// A sender may set a flag on its last several packets (RFC 3451 5.1).
func TestACloseFlagActsAsOfItsLastPacket(t *testing.T) {
	for ignore, end := range map[bool]string{false: "a ended at 500ms", true: ""} {
		r := newRig(t, Config{IgnoreCloseObject: ignore})
		r.describe(1, time.Hour, entry(1, "a", ""))
		r.send(flagB, 1, 2)
		r.until(500 * time.Millisecond)
		r.send(flagB, 1, 3)
		r.until(1400 * time.Millisecond)
		r.expect("new a, a[2], a[3]")
		r.until(1500 * time.Millisecond)
		r.expect(end)
	}
}

func TestAfterTheAFlagATOIMeansNothingUntilItIsDescribedAgain(t *testing.T) {
	r := newRig(t, Config{})
	r.describe(8, time.Hour, entry(1, "a", ""))
	if heard := r.send(flagA, 1, 0); !heard.CloseSession || !heard.HadData {
		t.Errorf("heard %+v", heard)
	}
	r.send(flagA, 1, 1)
	r.send(0, 1, 2)
	r.expect("new a, a[0], a[1]")
	r.describe(8, time.Hour, entry(1, "a", ""))
	r.expect("new a', a ended at 0s, a lapsed, a'[2]")
}

func TestAChannelThatIsLeftTakesNothing(t *testing.T) {
	r := newRig(t, Config{})
	r.describe(1, time.Hour, entry(2, "b", ""), entry(1, "a", ""))
	r.Leave(r.now)
	r.EndTransmissions(r.now)
	r.Release(r.now)
	r.send(0, 1, 0)
	r.expect("new b, new a, a ended at 0s, b ended at 0s, left")
	r.expectDropped(1)
	_, err := r.Describe(r.now, 2, new(fdt.Instance))
	if !errors.Is(err, ErrEnded) || !errors.Is(r.Symbol(r.now, 1, 0, 0), ErrEnded) || r.Wants(r.now, 1, 0, 0) {
		t.Errorf("it still takes events: %v", err)
	}
}

func TestEveryDropIsCountedAndEachCauseIsNamedOnceAMinute(t *testing.T) {
	r := newRig(t, Config{MaxBacklog: 1})
	for _, after := range []time.Duration{0, 59 * time.Second, time.Minute} {
		r.until(after)
		r.Packet(r.now, tsi+1, datagram(0, 1, nil, 0, "data"))
		r.send(0, 1, 0)
	}
	r.expectDropped(6)
	causes := []error{errOtherTSI, limit.Err, errOtherTSI, limit.Err}
	if !slices.EqualFunc(r.warnings, causes, func(err, cause error) bool { return errors.Is(err, cause) && errors.Is(err, ErrDropped) }) {
		t.Errorf("the warnings are %v", r.warnings)
	}
}

func TestAStepOfTheClockAgesNoPacket(t *testing.T) {
	r := newRig(t, Config{})
	r.send(0, 1, 0)
	r.Shift(time.Hour)
	r.until(time.Hour)
	r.describe(1, 2*time.Hour, entry(1, "a", ""))
	r.expect("new a, a[0]")
}

func TestARestoredObjectKeepsItsTOIAndItsFlag(t *testing.T) {
	r := newRig(t, Config{})
	r.RestoreObject(&fdt.Object{File: entry(1, "a", ""), Instance: 4, Value: "a"}, 0, time.Time{})
	r.RestoreObject(&fdt.Object{File: entry(1, "b", ""), Instance: 5, Value: "b"}, 0, epoch)
	r.send(0, 1, 0)
	r.until(time.Second)
	r.expect("b[0], b ended at 0s")
}
