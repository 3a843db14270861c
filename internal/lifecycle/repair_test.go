package lifecycle

import (
	"fmt"
	"testing"
)

// leaves is what a carrier's log has once it is left.
func leaves(at int, reason string) (log []string) {
	for _, what := range []string{"left: " + reason, "transmissions", "early period", "released"} {
		log = append(log, fmt.Sprint(at, " ", what))
	}
	return log
}

func TestEveryEndOfACarrierLeavesItAndEndsTheOfferOnce(t *testing.T) {
	for reason, end := range map[string]func(r, carrier *rig){
		"bye":                  func(_, carrier *rig) { carrier.Leave(second(5), "bye") },
		"the sender closed it": func(_, carrier *rig) { carrier.CloseSession(second(5)) },
		"the host declined it": func(r, _ *rig) { r.DeclineOffer(second(5)) },
		"its stop time has come": func(_, carrier *rig) {
			carrier.window.end = second(5)
			carrier.Expire(second(5))
		},
		"it is over, or brings nothing new": func(r, _ *rig) {
			r.offer.until = second(5)
			r.Expire(second(5))
		},
	} {
		t.Run(reason, func(t *testing.T) {
			r := newRig(t)
			carrier, _ := r.newCarrier()
			end(r, carrier)
			carrier.expect(leaves(5, reason)...)
			r.expect("5 offer, waited true")
		})
	}
}

func TestACarrierWhoseFlagWaitsIsLeftOnlyOnce(t *testing.T) {
	carrier, _ := newRig(t).newCarrier()
	carrier.air.flagged = second(5)
	carrier.Leave(second(9), "bye")
	carrier.expect(leaves(5, "the sender closed it")...)
}

func TestTheLastExpiryLeavesACarrierUnlessItHasAStopTime(t *testing.T) {
	r := newRig(t)
	carrier, feed := r.newCarrier()
	carrier.air.expires = second(5)
	carrier.Expire(second(5))
	carrier.expect()

	feed.empty = true
	r.offer.lastsUntilStop = true
	carrier.Expire(second(5))
	carrier.expect()

	r.offer.lastsUntilStop = false
	carrier.Expire(second(5))
	carrier.expect(leaves(5, "its FDT has expired")...)
}

func TestACarrierHasAWindowAndNoPeriods(t *testing.T) {
	carrier, _ := newRig(t).newCarrier()
	carrier.Locate(second(5))
	if carrier.window.located != 1 || carrier.periods.followed != 0 {
		t.Errorf("it was located %d times, and its periods followed %d times", carrier.window.located, carrier.periods.followed)
	}
}

func TestAnOfferThatIsDeclinedAtOnceWasNotWaitedFor(t *testing.T) {
	r := newRig(t)
	r.offer.open = true
	r.DeclineOffer(second(5))
	r.DeclineOffer(second(6))
	r.expect("5 offer, waited false")
}

func TestARepairOnTheSessionsOwnChannelEndsWithIt(t *testing.T) {
	r := newRig(t)
	r.offer = fakeOffer{open: true, carrier: 1, endsWithSession: true}
	r.CloseSession(second(5))
	r.expect("5 complete: the sender closed it", "5 offer, waited true", "5 transmissions", "5 period")
}
