package download

import (
	"io"
	"io/fs"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/limit"
	"github.com/go-mbms/mbms/repair"
)

// loseMiddle has version 1 of the file a sent on TOI 1, and end without its second symbol.
func (r *rig) loseMiddle() {
	r.t.Helper()
	r.describe(1, entry(1, "a", v1))
	r.send(1, v1, 0, 2)
	r.expire(1)
	r.expect("a started, a awaits repair")
}

func TestAFileThatArrivesWholeIsDeliveredOnce(t *testing.T) {
	stories(t, func(r *rig) {
		r.describe(1, entry(1, "a", v1), entry(2, "unwanted", v1), entry(3, "empty", ""))
		r.send(1, v1, 2, 0, 0)
		r.send(2, v1, 0, 1, 2)
		r.expect("a started, empty started, empty received")
		r.send(1, v1, 1)
		r.expect("a received")
		r.describe(2, entry(1, "a", v1))
		r.send(1, v1, 0, 1, 2)
		r.expect("")
		r.expectPublished("a", v1)
		r.expectReported("tally empty true [], acknowledge empty, tally a true [], acknowledge a")
	})
}

// Statistics are from before repair, and an acknowledgement from after it (9.4.1).
func TestOnlyWhatIsMissingIsRepaired(t *testing.T) {
	stories(t, func(r *rig) {
		r.served[uriOf("a")] = v1
		r.loseMiddle()
		r.wait(backOff)
		r.expect("GET a bytes=4-7, a repaired")
		r.expectPublished("a", v1)
		r.expectReported("tally a false [{2 3}], acknowledge a")
		if got := r.Stats(); got != (Stats{SymbolsReceived: 2, SymbolsLost: 1, BytesRepaired: 4, FilesRepaired: 1}) {
			r.t.Errorf("counted %+v", got)
		}
	})
}

func TestAFileThatIsSentAgainIsNotRepairedMeanwhile(t *testing.T) {
	stories(t, func(r *rig) {
		r.served[uriOf("a")] = v1
		r.loseMiddle()
		r.describe(2, entry(1, "a", v1))
		r.wait(time.Hour)
		r.expect("")
		r.send(1, v1, 1)
		r.expect("a received")
		r.expectReported("tally a false [{2 3}], tally a true [], acknowledge a")
	})
}

func TestBytesThatFailTheirDigestAreNeverPublished(t *testing.T) {
	stories(t, func(r *rig) {
		r.served[uriOf("a")] = v1
		r.describe(1, entry(1, "a", v1))
		r.send(1, "aaaaBAD!cccc", 0, 1, 2)
		r.expect("a started, warning")
		r.expectCause(repair.ErrMismatch)
		r.expectPublished("a", "")
		r.expire(1)
		r.wait(backOff)
		r.expect("a awaits repair, GET a, a repaired")
		r.expectPublished("a", v1)
	})
}

func TestAWholeCopyReplacesWhatIsHeldOnlyIfItIsTheFile(t *testing.T) {
	stories(t, func(r *rig) {
		r.ignoresRanges, r.served[uriOf("a")] = true, v1
		r.loseMiddle()
		r.wait(backOff)
		r.expect("GET a bytes=4-7, a repaired")
		r.expectPublished("a", v1)
	})
	stories(t, func(r *rig) {
		r.ignoresRanges, r.served[uriOf("a")] = true, "<html>Please log in</html>"
		r.loseMiddle()
		r.wait(backOff)
		r.expect("GET a bytes=4-7, GET a, a failed") // Each kind of server sends the page.
		r.send(1, v1, 1)
		r.expect("a received")
		r.expectPublished("a", v1)
	})
}

func TestTheListingFollowsAFileThroughItsLife(t *testing.T) {
	stories(t, func(r *rig) {
		expectState := func(want State) {
			r.t.Helper()
			if info, _ := r.Info(uriOf("unwanted")); info.State != want || info.RepairDue.IsZero() == (want == StateRepairing) {
				r.t.Errorf("it is %s, with repair due at %v, want %s", info.State, info.RepairDue, want)
			}
		}
		r.describe(1, entry(1, "unwanted", v1))
		expectState(StateUnwanted)
		r.peers.Choose(r.now, uriOf("unwanted"))
		expectState(StateReceiving)
		r.EndWindow(r.now, uriOf("unwanted"), digestOf(v2))
		expectState(StateReceiving)
		r.EndWindow(r.now, uriOf("unwanted"), digestOf(v1))
		expectState(StateRepairing)
		r.wait(backOff)
		expectState(StateFailed)
		r.send(1, v1, 0, 1, 2)
		expectState(StateVerifying)
		r.settle()
		expectState(StateWhole)
	})
}

func TestAFailedFileKeepsItsSymbolsForARetry(t *testing.T) {
	stories(t, func(r *rig) {
		r.loseMiddle()
		if r.Retry(r.now, r.idOf("a")) == nil {
			r.t.Error("a file that has not failed was retried")
		}
		r.wait(backOff)
		r.expect("a failed")
		r.served[uriOf("a")] = v1
		r.wait(keepFailed - time.Second)
		if err := r.Retry(r.now, r.idOf("a")); err != nil {
			r.t.Error(err)
		}
		r.wait(backOff)
		r.expect("a awaits repair, GET a bytes=4-7, a repaired")
	})
}

func TestNeitherAnOutageNorAStepOfTheClockShortensKeepFailed(t *testing.T) {
	stories(t, func(r *rig) {
		r.loseMiddle()
		r.wait(backOff)
		r.FollowUnicast(r.now, false)
		r.wait(5 * time.Hour)
		r.expect("a failed")
		r.FollowUnicast(r.now, true)
		r.Shift(time.Minute)
		if left := r.KeepsUntil(true).Sub(r.now); left != keepFailed+time.Minute || !r.KeepsUntil(false).IsZero() {
			r.t.Errorf("it is kept for %v more, and wakes the host at %v", left, r.KeepsUntil(false))
		}
	})
}

func TestAFileThatFailedForWantOfAnADPDStartsWhenOneComes(t *testing.T) {
	stories(t, func(r *rig) {
		r.served[uriOf("a")] = v1
		r.offerRepair(false)
		r.describe(1, entry(1, "a", v1))
		r.send(1, v1, 0, 2)
		r.expire(1)
		r.expect("a started, a failed")
		r.expectCause(repair.ErrNotOffered)
		r.offerRepair(true)
		r.wait(backOff)
		r.expect("a awaits repair, GET a bytes=4-7, a repaired")
	})
}

func TestAFilePastALimitFailsOnceAndSparesTheRest(t *testing.T) {
	stories(t, func(r *rig) {
		r.config.Limits.MaxFiles = 2
		files := []fdt.File{entry(1, "large", strings.Repeat("x", 101)), entry(2, "a", v1), entry(3, "b", v1), entry(4, "c", v1)}
		r.describe(1, files...)
		r.describe(1, files...)
		r.expect("large failed, a started, b started, c failed")
		r.expectCause(limit.Err)
		r.send(2, v1, 0, 1, 2)
		r.expect("a received")
		r.describe(1, files[3])
		r.expect("c started")
	})
}

func TestACancellationInTheScheduleEndsARepair(t *testing.T) {
	stories(t, func(r *rig) {
		r.served[uriOf("a")] = v1
		r.loseMiddle()
		r.schedule.cancelled = uriOf("a")
		r.DropCancelled(r.now)
		r.wait(backOff)
		r.expect("a cancelled")
	})
}

// A device that wants one file of a group receives them all (7.2.6).
func TestAGroupIsWantedForAsLongAsOneOfItsFilesIs(t *testing.T) {
	stories(t, func(r *rig) {
		r.describe(1, entry(1, "unwanted1", v1, "g"), entry(2, "unwanted2", v1, "h"))
		r.expect("")
		wanted := entry(3, "a", v1, "g")
		r.describe(2, wanted)
		r.expect("unwanted1 started, a started")
		r.peers.Cancel(r.now, &wanted)
		r.describe(3, wanted)
		r.expect("unwanted1 cancelled, a cancelled")
		r.peers.Choose(r.now, uriOf("unwanted2"))
		r.expect("unwanted2 started")
	})
}

func TestAFileThatTheHostHasDeletedIsReceivedAgain(t *testing.T) {
	stories(t, func(r *rig) {
		r.describe(1, entry(1, "a", v1))
		r.send(1, v1, 0, 1, 2)
		r.expect("a started, a received")
		if !r.peers.Forget(r.now, uriOf("a")) || r.peers.Forget(r.now, uriOf("b")) {
			r.t.Error("only a file that was delivered can be forgotten")
		}
		r.send(1, v1, 0, 1, 2)
		r.expect("a started, a received")
	})
}

func TestAFileIsNotRepairedPastItsExpiry(t *testing.T) {
	stories(t, func(r *rig) {
		r.config.Limits.SkipExpired = true
		r.served[uriOf("a")] = v1
		file := entry(1, "a", v1)
		file.Cache.Expires = epoch.Add(backOff / 2)
		r.describe(1, file)
		r.expire(1)
		r.expect("a started, a awaits repair")
		r.wait(backOff)
		r.expect("a failed")
		r.expectCause(ErrExpired)
	})
}

func TestFilesThatCannotBeRepairedHoldNoMoreThanTheCache(t *testing.T) {
	stories(t, func(r *rig) {
		r.config.Limits.CacheSize = 12
		r.loseMiddle()
		r.describe(2, entry(2, "b", v1))
		r.send(2, v1, 0, 2)
		r.expire(2)
		r.expect("b started, b awaits repair")
		r.repair.Hold(r.now, true)
		r.expect("a failed")
		r.expectCause(limit.Err)
		r.repair.Hold(r.now, false)
	})
}

// The stories from here on are about a store, so they have only that kind of content.

func TestABroadcastRepairMayCutTheFileDifferently(t *testing.T) {
	storiesOf(t, true, func(r *rig) {
		r.loseMiddle()
		other, same := entry(8, "a", v2), entry(9, "a", v1)
		same.FEC.SymbolSize = 6
		r.ReceiveRepair(r.now, &other, 0, 1, []byte(v2[4:8]))
		r.ReceiveRepair(r.now, &same, 0, 0, []byte(v1[:6]))
		r.ReceiveRepair(r.now, &same, 0, 1, []byte(v1[6:]))
		r.expect("a repaired")
		r.expectPublished("a", v1)
	})
}

func TestMetadataIsReceivedThoughUnwantedAndIsNotPublished(t *testing.T) {
	storiesOf(t, true, func(r *rig) {
		file := entry(1, "unwanted", v1)
		file.ContentType = "application/sdp"
		r.describe(1, file)
		r.send(1, v1, 0, 1, 2)
		r.expect("unwanted started, unwanted received, unwanted is metadata " + v1)
		r.expectPublished("unwanted", "")
	})
}

func TestAFileWaitsForAStoreThatIsNotReady(t *testing.T) {
	storiesOf(t, true, func(r *rig) {
		r.store.publishErr = ErrPending
		r.describe(1, entry(1, "a", v1))
		r.send(1, v1, 0, 1, 2)
		r.expect("a started")
		r.storage.StoreReady()
		r.expect("a received")
	})
}

func TestAStoreThatFailsEndsTheFileUntilACarouselRepeatsIt(t *testing.T) {
	storiesOf(t, true, func(r *rig) {
		r.describe(1, entry(1, "a", v1))
		r.store.publishErr = io.ErrShortWrite
		r.send(1, v1, 0, 1, 2)
		r.expect("a started, a failed")
		r.expectCause(io.ErrShortWrite)
		if !r.channel.rereadAt.After(r.now) {
			r.t.Errorf("repeats are read again at %v", r.channel.rereadAt)
		}
		r.describe(1, entry(1, "a", v1))
		r.send(1, v1, 0, 1, 2)
		r.expect("a received")
	})
}

func TestBytesThatTheStoreHasLostAreRepaired(t *testing.T) {
	storiesOf(t, true, func(r *rig) {
		r.served[uriOf("a")] = v1
		r.loseMiddle()
		r.store.writeErr = fs.ErrNotExist
		r.wait(backOff)
		r.expect("GET a bytes=4-7, warning, a awaits repair")
		r.wait(backOff)
		r.expect("GET a, a repaired")
		r.expectPublished("a", v1)
	})
}

func TestAPartThatIsGoneAfterARestartIsRepaired(t *testing.T) {
	storiesOf(t, true, func(r *rig) {
		r.served[uriOf("a")] = v1
		r.loseMiddle()
		for part := range r.store.parts {
			r.store.Remove(part)
		}
		r.reboot()
		r.wait(backOff)
		r.expect("GET a, a repaired")
		r.expectPublished("a", v1)
	})
}

func TestAFileThatWasPublishedAfterTheLastSaveIsNotRepaired(t *testing.T) {
	storiesOf(t, true, func(r *rig) {
		r.served[uriOf("a")] = v1
		r.loseMiddle()
		r.store.files[r.idOf("a")] = File{}
		for part := range r.store.parts {
			r.store.Remove(part)
		}
		r.reboot()
		r.wait(backOff)
		r.expect("a repaired")
	})
}
