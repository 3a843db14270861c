package download

import (
	"fmt"
	"time"
)

// stage is where a file stands. The values are part of the snapshot format.
type stage int8

const (
	unwanted       stage = iota // It is known only so that its packets can be ignored.
	collecting                  // Its transmission goes on.
	repairing                   // It is with the repair procedure.
	checkingAir                 // The air completed it, and it is being verified.
	checkingRepair              // Repair completed it, and waits for the verdict.
	failed                      // Repair gave up. It keeps its symbols, and takes more.
	refused                     // A limit or the store ended it, and it holds nothing.
	whole                       // The host has it.
	abandoned                   // It was superseded, cancelled or forgotten.
)

// stages is a set of stages.
type stages uint16

func (s stage) in(set stages) bool { return set&(1<<s) != 0 }

const (
	checking   stages = 1<<checkingAir | 1<<checkingRepair
	withRepair stages = 1<<repairing | 1<<checkingRepair
	// active files await an outcome.
	active = 1<<collecting | 1<<repairing | checking
	// unfinished files may hold bytes. They alone have a repair.File and a content.
	unfinished = active | 1<<failed
	// incomplete files take symbols.
	incomplete = unfinished &^ checking
	// retriable files have failed, and a carousel or the host may start them again.
	retriable stages = 1<<failed | 1<<refused
	anyStage         = ^stages(0)
)

// transition is a change of stage, and the stages in which it is legal.
type transition struct {
	from stages
	to   stage
}

// Every legal change of stage.
var (
	// It is wanted, or the cause of its refusal or cancellation has passed.
	onStart = transition{1<<unwanted | 1<<refused | 1<<abandoned, collecting}
	// It is sent again (9.3.2), or the host retries it.
	onResume = transition{1<<repairing | 1<<failed, collecting}
	// Its transmission has ended with symbols missing.
	onEnd = transition{1 << collecting, repairing}

	// The last symbol has come from the air, or from a server.
	onAirComplete    = transition{incomplete, checkingAir}
	onRepairComplete = transition{1 << repairing, checkingRepair}
	// The bytes that were being verified are wrong, or are gone.
	onBytesVoid      = transition{checking, collecting}
	onRepairRejected = transition{1 << checkingRepair, repairing}
	// The bytes are verified, and the host has them.
	onDeliver = transition{checking, whole}

	// No repair is offered, or no server is left.
	onFail = transition{1<<collecting | 1<<repairing, failed}
	// It is past a limit, or the store has failed.
	onRefuse = transition{anyStage &^ (1 << whole), refused}
	// The host calls it off.
	onCancel = transition{active | retriable, abandoned}
	// A newer version or a cancellation ends it, or it is forgotten.
	onAbandon = transition{anyStage, abandoned}
)

// may reports whether a transition is legal in the file's stage.
func (f *file) may(t transition) bool { return f.stage.in(t.from) }

// move makes a transition. An illegal one is a fault in this package, and is told of.
func (s *Set) move(now time.Time, f *file, t transition) {
	if !f.may(t) {
		s.warn(now, fmt.Errorf("internal fault: %q went from stage %d to %d", f.object.File.URI, f.stage, t.to))
	}
	s.setStage(f, t.to)
}

// setStage is the only place where a stage changes, so that every count stays true.
func (s *Set) setStage(f *file, next stage) {
	f.touch()
	s.count(f, -1)
	f.stage = next
	s.count(f, +1)
	s.trackBacklog(f)
	if !next.in(active | retriable) {
		s.config.Ledger.Remove(f.id)
	} else {
		s.config.Ledger.Track(f.id, next.in(active), next == collecting, next == checkingAir)
	}
}

func (s *Set) count(f *file, n int) {
	if f.stage.in(unfinished) {
		s.unfinished += n
	}
	if f.stage == collecting {
		s.onAir += n
	}
}
