package announce_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
)

// step is the arrival of one fragment, or of none, and the ADPD that must then
// be in force. The service starts with version 2, whose offset is 2.
type step struct {
	now      time.Duration
	fragment announce.Fragment
	offset   int
	fault    string
}

func whole(version uint64, offset int) announce.Fragment {
	return fragment("adpd", version, repairXML(offset))
}
func bare(offset int) announce.Fragment     { return whole(0, offset) }
func item(version uint64) announce.Fragment { return announce.Fragment{URI: "adpd", Version: version} }

var nothing announce.Fragment

func play(t *testing.T, steps ...step) announce.Service {
	t.Helper()
	s := service(t, news()...)
	joined := s.Channels[0]
	for i, step := range steps {
		before := offsetOf(s.ADPD)
		changed, err := apply(t, &s, step.now, step.fragment)
		d, uri := s.ADPDFor(joined)
		if offsetOf(d) != step.offset || uri != "adpd" || changed != (before != step.offset) || (err != nil) != (step.fault != "") {
			t.Fatalf("step %d: offset %d, changed %v, error %v; want %d, %q", i, offsetOf(d), changed, err, step.offset, step.fault)
		}
		if err != nil {
			names(t, err, "adpd", nil)
			mentions(t, err, step.fault)
		}
	}
	return s
}

// 9.2, 11.1.2: with gaps allowed.
func TestHighestVersionWins(t *testing.T) {
	play(t, step{1, whole(1, 1), 2, ""}, step{2, whole(5, 5), 5, ""}, step{3, whole(4, 4), 5, ""},
		step{4, whole(2, 2), 5, ""}, step{5, whole(5, 5), 5, ""}, step{6, whole(6, 2), 2, ""})
}

func TestOtherContentUnderTheSameVersionIsNamed(t *testing.T) {
	play(t, step{1, whole(2, 9), 2, "version 2"})
}

// 11.1.2: the old one may stay until the new one is correctly received.
func TestBadFragmentLeavesTheOldOneInForce(t *testing.T) {
	bad := strings.Replace(repairXML(3), `"9"`, `"soon"`, 1)
	play(t, step{1, fragment("adpd", 3, bad), 2, `randomTimePeriod="soon"`},
		step{2, fragment("adpd", 0, "<html/>"), 2, "<html>"},
		step{3, fragment("adpd", 3, sdpText(1, day)), 2, "ADPD"},
		step{4, whole(3, 3), 3, ""})
}

func TestBadFragmentSparesTheOthers(t *testing.T) {
	s := service(t, news()...)
	changed, err := apply(t, &s, 0, fragment("sdp", 3, "v=0"), whole(3, 3), fragment("schedule", 3, "<scheduleDescription>"))
	mentions(t, err, `"sdp"`, `"schedule"`)
	if !changed || offsetOf(s.ADPD) != 3 || len(s.Channels) != 1 || s.Schedule == nil {
		t.Errorf("changed %v: %+v", changed, s)
	}
}

// 11.1.3: validFrom.
func TestFragmentIsHeldUntilItIsValid(t *testing.T) {
	const h = time.Hour
	held := []step{{0, valid(whole(4, 4), 2*h, 0), 2, ""}, {0, valid(whole(3, 3), h, 0), 2, ""}, {1, bare(4), 2, ""}}
	same(t, play(t, held...).NextChange(), at(h))
	held = append(held, step{h - 1, nothing, 2, ""}, step{h, nothing, 3, ""})
	same(t, play(t, held...).NextChange(), at(2*h))
	same(t, play(t, append(held, step{2 * h, nothing, 4, ""}, step{0, nothing, 4, ""})...).NextChange(), time.Time{})

	t.Run("a higher version ends it", func(t *testing.T) {
		play(t, step{0, valid(whole(3, 3), h, 0), 2, ""}, step{1, whole(4, 4), 4, ""}, step{h, nothing, 4, ""})
	})
}

// 11.1.3: validUntil. 11.1.2: a newer version expires the earlier one for good.
func TestExpiredFragmentLeavesNothingInForce(t *testing.T) {
	const h = time.Hour
	first := step{0, valid(whole(3, 3), 0, h), 3, ""}
	same(t, play(t, first).NextChange(), at(h))
	s := play(t, first, step{h - 1, nothing, 3, ""}, step{h, nothing, -1, "expired at 2030-01-01T01:00:00Z"},
		step{h + 1, first.fragment, -1, ""}, step{h + 2, whole(2, 2), -1, ""}, step{h + 3, bare(3), -1, ""})
	if s.ADPD != nil || !s.NextChange().IsZero() {
		t.Errorf("ADPD %v, next change %v", s.ADPD, s.NextChange())
	}
	play(t, step{2 * h, first.fragment, -1, "expired"})
}

// 11.1.2.
func TestValidityChangesUnderTheSameVersion(t *testing.T) {
	const h = time.Hour
	play(t, step{0, valid(item(2), 0, h), 2, ""}, step{1, valid(whole(2, 2), 0, 2*h), 2, ""}, step{h, nothing, 2, ""},
		step{2 * h, nothing, -1, "expired"}, step{3 * h, item(2), 2, ""},
		step{3 * h, valid(whole(3, 3), 9*h, 0), 2, ""}, step{4 * h, valid(item(3), 4*h, 0), 3, ""})
}

// 9.2: in band overwrites what came before.
func TestFragmentWithNoEnvelopeReplacesAndRepeatsChangeNothing(t *testing.T) {
	crlf := fragment("adpd", 0, strings.ReplaceAll(repairXML(2), "\n", "\r\n")+"\r\n")
	play(t, step{1, bare(7), 7, ""}, step{2, bare(2), 7, ""}, step{2, crlf, 7, ""}, step{3, bare(8), 8, ""}, step{4, bare(7), 8, ""},
		step{5, whole(2, 2), 8, ""}, step{6, item(2), 8, ""}, step{7, whole(3, 3), 3, ""}, step{8, bare(8), 3, ""})
}

// 11.1.4.
func TestEnvelopePairsWithItsFragmentInEitherOrder(t *testing.T) {
	const h = time.Hour
	later := valid(item(3), h, 2*h)
	rest := []step{{3, later, 2, ""}, {4, bare(3), 2, ""}, {h, nothing, 3, ""}, {h, whole(2, 2), 3, ""}, {2 * h, nothing, -1, "expired"}}
	for name, steps := range map[string][]step{
		"envelope first":          append([]step{{1, later, 2, ""}, {2, bare(3), 2, ""}}, rest...),
		"fragment first":          append([]step{{1, bare(3), 3, ""}, {2, later, 2, ""}}, rest...),
		"old fragment between":    append([]step{{1, later, 2, ""}, {1, bare(2), 2, ""}, {2, bare(3), 2, ""}}, rest...),
		"old envelope between":    append([]step{{1, bare(3), 3, ""}, {1, item(2), 3, ""}, {2, later, 2, ""}}, rest...),
		"stale, envelope first":   {{1, item(1), 2, ""}, {2, bare(1), 2, ""}, {3, item(1), 2, ""}, {4, bare(1), 2, ""}, {5, bare(5), 5, ""}},
		"stale, fragment first":   {{1, bare(1), 1, ""}, {2, item(1), 2, ""}, {3, bare(1), 2, ""}},
		"back to earlier content": {{1, whole(3, 3), 3, ""}, {2, item(4), 3, ""}, {3, bare(2), 2, ""}, {4, bare(3), 2, ""}},
		"same content":            {{0, valid(item(2), 0, h), 2, ""}, {1, item(3), 2, ""}, {2, bare(2), 2, ""}, {h, nothing, 2, ""}},
		"a wrong pair is undone":  {{1, bare(9), 9, ""}, {2, item(3), 9, ""}, {3, whole(3, 3), 3, ""}},
		"bad fragment between":    {{1, later, 2, ""}, {2, fragment("adpd", 0, "<"), 2, "ADPD"}, {3, bare(3), 2, ""}, {h, nothing, 3, ""}},
	} {
		t.Run(name, func(t *testing.T) { play(t, steps...) })
	}
}

func TestEnvelopeDoesNotPairWithTheAnnouncementsOwnFragment(t *testing.T) {
	s := service(t, news()[1:]...)
	mustApply(t, &s, 1, false, valid(item(1), time.Hour, 0))
	mustApply(t, &s, 2, false, bare(3))
	mustApply(t, &s, time.Hour, true)
	same(t, offsetOf(s.ADPD), 3)
}

func TestValidityCountsWithoutAVersion(t *testing.T) {
	s := service(t, news()[1:]...)
	mustApply(t, &s, 1, false, valid(bare(3), time.Hour, 0))
	mustApply(t, &s, 2, false, valid(bare(3), time.Hour, 0), valid(bare(2), 0, day))
	mustApply(t, &s, time.Hour, true)
	same(t, offsetOf(s.ADPD), 3)
}

func TestHeldVersionsAreBounded(t *testing.T) {
	s := service(t, news()...)
	var held []announce.Fragment
	for i := range 64 {
		held = append(held, valid(whole(uint64(3+i), 3+i), day, 0))
	}
	mustApply(t, &s, 0, false, held...)
	_, err := apply(t, &s, 0, valid(whole(100, 100), day, 0))
	names(t, err, "adpd", announce.ErrLimit)
}

// Whatever the order and however often they repeat, the outcome is that of
// 11.1.2: the highest version whose time has come, unless it has expired. No
// version here begins before a lower one, so the numbers never start again.
func TestOrderOfArrivalDoesNotMatter(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		var versions []announce.Fragment
		var from time.Duration
		for v := 1; v <= 5; v++ {
			from += time.Duration(rapid.IntRange(0, 3).Draw(r, "later"))
			versions = append(versions, valid(whole(uint64(v), v), from, from+time.Duration(rapid.IntRange(1, 20).Draw(r, "lasts"))))
		}
		s := announce.Service{ADPDURI: "adpd"}
		arrived := make(map[int]bool)
		for now := range time.Duration(16) {
			i := rapid.IntRange(0, 4).Draw(r, "next")
			arrived[i] = true
			if _, err := s.Apply(at(now), versions[i:i+1]); err != nil && !errors.Is(err, announce.ErrExpired) {
				r.Fatal(err)
			}
			want := -1
			for i, f := range versions {
				if arrived[i] && !f.ValidFrom.After(at(now)) {
					want = -1
					if f.ValidUntil.After(at(now)) {
						want = i + 1
					}
				}
			}
			if next := s.NextChange(); offsetOf(s.ADPD) != want || !next.IsZero() && !next.After(at(now)) {
				r.Fatalf("at %d: version %d, want %d; next change %v", now, offsetOf(s.ADPD), want, next)
			}
		}
	})
}

func TestMemoryOfFragmentsIsBounded(t *testing.T) {
	s := service(t, news()...)
	feed := func(from, to int) int {
		for i := from; i < to; i++ {
			other := fragment(fmt.Sprint("other", i), 1, repairXML(i))
			if _, err := s.Apply(epoch, []announce.Fragment{other, whole(uint64(i), i)}); err != nil {
				t.Fatal(err)
			}
		}
		return len(marshal(t, s))
	}
	if early, late := feed(100, 200), feed(200, 400); late > early+early/50 {
		t.Errorf("the saved service grew from %d to %d bytes", early, late)
	}
	same(t, offsetOf(s.ADPD), 399)
}

func TestFragmentIsReadWithinItsLimits(t *testing.T) {
	for depth, wantErr := range map[int]bool{2: true, 3: false} {
		fragments, err := announce.Limits{MaxDepth: depth}.Fragments("adpd", adpd.MediaType, []byte(repairXML(3)))
		if err != nil {
			t.Fatal(err)
		}
		s := service(t, news()...)
		if _, err := apply(t, &s, 0, restored(t, fragments)...); errors.Is(err, announce.ErrLimit) != wantErr {
			t.Errorf("MaxDepth %d: %v", depth, err)
		}
	}
}
