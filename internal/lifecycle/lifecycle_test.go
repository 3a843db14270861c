package lifecycle

import "testing"

func TestTheAFlagCompletesASessionOnceAndLeavesItJoined(t *testing.T) {
	r := newRig(t)
	r.CloseSession(second(5))
	r.expect("5 complete: the sender closed it", "5 transmissions", "5 period")
	r.CloseSession(second(6))
	r.expect("6 transmissions")
	if !r.air.joined {
		t.Error("the session was left")
	}
}

func TestAScheduleTakesPrecedenceOverTheAFlag(t *testing.T) {
	r := newRig(t)
	r.window.scheduled = true
	r.CloseSession(second(5))
	r.expect()
}

func TestAFlagThatWaitsActsAsOfItsOwnTime(t *testing.T) {
	r := newRig(t)
	r.air.flagged = second(5)
	r.Expire(second(5))
	r.expect()
	r.Expire(second(6))
	r.expect("5 complete: the sender closed it", "5 transmissions", "5 period")
}

func TestAFlagThatWaitsActsBeforeALaterEnd(t *testing.T) {
	r := newRig(t)
	r.air.flagged = second(5)
	r.Leave(second(9), "bye")
	r.expect("5 complete: the sender closed it", "5 transmissions", "5 period",
		"9 left: bye", "9 transmissions", "9 early period", "9 released")
}

func TestASessionThatIsLeftEndsNoMore(t *testing.T) {
	r := newRig(t)
	r.window.end = second(60)
	r.Leave(second(5), "bye")
	r.expect("5 left: bye", "5 transmissions", "5 early period", "5 period", "5 released")
	r.Leave(second(6), "again")
	r.CloseSession(second(7))
	r.Locate(second(8))
	r.Expire(second(60))
	r.expect()
	if r.window.located != 0 {
		t.Error("it was given a window")
	}
}

func TestLateTransmissionsEndWithTheGraceAfterTheStop(t *testing.T) {
	r := newRig(t)
	r.window.end = second(60)
	r.Expire(second(60))
	r.expect("60 complete: its stop time has come", "60 transmissions", "60 period")
	r.Expire(second(120))
	r.expect("120 transmissions")
	if r.periods.followed != 2 {
		t.Errorf("the periods followed the window %d times, want once at each deadline", r.periods.followed)
	}
}

func TestAnUpdateCompletesThePeriodThatItOutlives(t *testing.T) {
	r := newRig(t)
	r.Locate(second(5))
	r.expect()
	r.window.outlived = true
	r.Locate(second(6))
	r.expect("6 complete: an update has ended it", "6 transmissions", "6 period")
	if r.periods.occurrence != 7 {
		t.Errorf("the period is of occurrence %d, and not of its window's", r.periods.occurrence)
	}
}
