package download

import (
	"slices"
	"testing"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/catalog"
)

// Only the most recent version is repaired or reported (9.3.2).
func TestANewerVersionEndsAnIncompleteOne(t *testing.T) {
	stories(t, func(r *rig) {
		r.loseMiddle()
		r.describe(2, entry(2, "a", v2))
		r.send(2, v2, 0, 1, 2)
		r.wait(backOff)
		r.expect("a superseded, a started, a received")
		r.expectPublished("a", v2)
		r.expectReported("tally a false [{2 3}], withdraw a, tally a true [], acknowledge a")
	})
}

func TestAnOlderVersionIsPassedOverEvenAfterTheNewerIsForgotten(t *testing.T) {
	stories(t, func(r *rig) {
		r.describe(2, entry(2, "a", v2))
		r.send(2, v2, 0, 1, 2)
		r.expire(2)
		r.expect("a started, a received")
		r.describe(1, entry(1, "a", v1))
		r.send(1, v1, 0, 1, 2)
		r.expect("warning")
		r.expectPublished("a", v2)
	})
}

func TestAnOlderVersionThatIsVerifiedLateIsNotDelivered(t *testing.T) {
	stories(t, func(r *rig) {
		r.slow = true
		r.describe(1, entry(1, "a", v1))
		r.send(1, v1, 0, 1, 2)
		r.describe(2, entry(2, "a", v2))
		r.send(2, v2, 0, 1, 2)
		r.expect("a started, a started")
		slices.Reverse(r.verdicts)
		slices.Reverse(r.storage.queue)
		r.slow = false
		r.expect("a received, a superseded")
		r.expectPublished("a", v2)
	})
}

func TestALossInARepeatOfADeliveredFileIsNoFailure(t *testing.T) {
	stories(t, func(r *rig) {
		r.served[uriOf("a")] = v1
		r.describe(1, entry(1, "a", v1))
		r.send(1, v1, 0, 1, 2)
		r.expect("a started, a received")
		r.describe(2, entry(2, "a", v1))
		r.send(2, v1, 0)
		r.expire(2)
		r.wait(backOff)
		r.expect("a started, a superseded")
		r.expectReported("tally a true [], acknowledge a, withdraw a")
	})
}

func TestSymbolsAddUpAcrossTOIsOnlyIfTheContentIsKnownToBeTheSame(t *testing.T) {
	for digest, want := range map[string]string{digestOf(v1): "a received", "": "a superseded, a started"} {
		stories(t, func(r *rig) {
			first, second := entry(1, "a", v1), entry(2, "a", v1)
			first.MD5, second.MD5 = digest, digest
			r.describe(1, first)
			r.send(1, v1, 0)
			r.expect("a started")
			r.describe(2, second)
			r.send(2, v1, 1)
			r.send(1, v1, 2)
			r.expect(want)
		})
	}
}

func TestAnotherSessionDoesNotRepairWhatIsOutdatedOrDelivered(t *testing.T) {
	for data, want := range map[string]string{v2: "a superseded, a started, a received", v1: "a started, a received, a superseded"} {
		stories(t, func(r *rig) {
			r.served[uriOf("a")] = v1
			r.loseMiddle()
			other := r.newSession()
			other.describe(1, entry(1, "a", data))
			other.send(1, data, 0, 1, 2)
			r.wait(backOff)
			r.expect(want)
			r.expectPublished("a", data)
		})
	}
}

func TestFetchAsksOnlyForWhatIsMissing(t *testing.T) {
	stories(t, func(r *rig) {
		r.served[uriOf("a")], r.served[uriOf("unwanted")] = v1, v2
		r.describe(1, entry(1, "a", v1))
		r.send(1, v1, 0, 1)
		r.Fetch(r.now, uriOf("a"))
		r.wait(backOff)
		r.expect("a started, a awaits repair, GET a bytes=8-11, a repaired")
		r.Fetch(r.now, uriOf("unwanted"))
		r.wait(backOff)
		r.expect("unwanted started, unwanted awaits repair, GET unwanted, unwanted repaired")
		r.expectPublished("unwanted", v2)
	})
}

func TestOnlyTheUnknownFilesOfAFetchedFDTAreAskedFor(t *testing.T) {
	stories(t, func(r *rig) {
		r.served[uriOf("a")], r.served[uriOf("b")] = v1, v2
		r.describe(1, entry(1, "a", v1))
		r.send(1, v1, 0, 1, 2)
		r.expect("a started, a received")
		listed := []fdt.File{entry(1, "a", v1), entry(3, "b", v2), entry(2, "b", v1), entry(4, "unwanted", v1)}
		r.FetchMissed(r.now, &fdt.Instance{Files: listed}, announce.Window{Start: epoch, End: r.now}, 1)
		r.wait(backOff)
		r.expect("b started, b awaits repair, GET b, b repaired")
		r.expectPublished("b", v2)
	})
}

func TestANewerVersionThatWasPublishedAfterTheLastSaveEndsTheOlder(t *testing.T) {
	storiesOf(t, true, func(r *rig) {
		r.served[uriOf("a")] = v1
		r.loseMiddle()
		newer := File{ID: r.config.Owner.NewID(), File: entry(2, "a", v2)}
		r.store.files[newer.ID], r.published[newer.URI] = newer, v2
		r.Recall(r.now, newer, catalog.Revision{Stamp: catalog.Stamp{Sender: r.channel.sender, Order: 2, TOI: newer.TOI}})
		r.expect("a superseded, a started, a received")
		r.describe(1, entry(1, "a", v1))
		r.wait(backOff)
		r.expect("warning")
		r.expectPublished("a", v2)
	})
}
