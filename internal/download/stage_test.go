package download

import (
	"slices"
	"testing"

	"github.com/go-mbms/mbms/fdt"
)

// stagesInOrder is by the numbers that released snapshots have.
var stagesInOrder = []stage{unwanted, collecting, repairing, checkingAir, checkingRepair, failed, refused, whole, abandoned}

func TestStagesKeepTheirStoredNumbers(t *testing.T) {
	for number, s := range stagesInOrder {
		if int(s) != number {
			t.Errorf("stage %d has become %d", number, s)
		}
	}
}

func TestEveryTransitionFromEveryStage(t *testing.T) {
	// A row has an x for each stage in which the transition is legal, in the order of
	// stagesInOrder.
	for _, c := range []struct {
		name       string
		transition transition
		from       string
		to         stage
	}{
		{"start", onStart, "x-----x-x", collecting},
		{"resume", onResume, "--x--x---", collecting},
		{"end", onEnd, "-x-------", repairing},
		{"air complete", onAirComplete, "-xx--x---", checkingAir},
		{"repair complete", onRepairComplete, "--x------", checkingRepair},
		{"bytes void", onBytesVoid, "---xx----", collecting},
		{"repair rejected", onRepairRejected, "----x----", repairing},
		{"deliver", onDeliver, "---xx----", whole},
		{"fail", onFail, "-xx------", failed},
		{"refuse", onRefuse, "xxxxxxx-x", refused},
		{"cancel", onCancel, "-xxxxxx--", abandoned},
		{"abandon", onAbandon, "xxxxxxxxx", abandoned},
	} {
		for i, from := range stagesInOrder {
			r, books := &rig{device: new(device)}, ledger{active: make(map[int64]bool)}
			s := New(Config{
				Ledger: &books, Peers: NewPeers(1), Owner: new(device),
				Listener: host{r},
			})
			f := s.newFile(epoch, new(fdt.Object))
			s.setStage(f, from)
			s.move(epoch, f, c.transition)
			warned := len(r.log) > 0
			if legal := c.from[i] == 'x'; warned == legal || f.stage != c.to {
				t.Errorf("%s from stage %d leads to %d, with a warning %t", c.name, from, f.stage, warned)
			}

			awaited := slices.Contains([]stage{collecting, repairing, checkingAir, checkingRepair}, c.to)
			holdsBytes := awaited || c.to == failed
			if books.active[1] != awaited || s.unfinished != one(holdsBytes) || s.onAir != one(c.to == collecting) {
				t.Errorf("%s from stage %d: awaited %t, %d unfinished, %d on the air", c.name, from, books.active[1], s.unfinished, s.onAir)
			}
		}
	}
}

func one(holds bool) int {
	if holds {
		return 1
	}
	return 0
}
