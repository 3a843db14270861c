package mobile_test

import (
	"testing"
	"time"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/mobile"
)

// trickle sends ten packets a second: the FDT instance, and then so many symbols.
func (a *app) trickle(session *mobile.Session, symbols, of int) {
	for packet := range a.serve(mbmstest.File{URI: fileURI, Data: make([]byte, of*symbolSize)}).Packets() {
		if packet.TOI != 0 && packet.ESI == symbols {
			break
		}
		ok(a.t, session.Packet(packet.Datagram(), int32(len(packet.Datagram()))))
		pass(100 * time.Millisecond)
	}
}

func TestProgressComesAtMostOnceAnIntervalAndOnlyWithGrowth(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.config.ProgressMillis = 1000
		a.start()
		session := a.join()
		pass(time.Hour)
		a.trickle(session, 55, 60)
		pass(10 * time.Minute)

		events := a.all(mobile.EventProgress)
		equal(t, "events in the 5.5 seconds of growth", len(events), 6)
		for i := 1; i < len(events); i++ {
			equal(t, "the interval", events[i].TimeMillis-events[i-1].TimeMillis, 1000)
		}
		last := events[len(events)-1]
		equal(t, "the last", [3]any{last.File.URI, last.Session.ID, last.AirBytes}, [3]any{fileURI, session.ID, int64(55 * symbolSize)})
	})
}

func TestProgressIsOffByDefault(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.start()
		a.trickle(a.join(), 30, 60)
		equal(t, "events", len(a.all(mobile.EventProgress)), 0)
	})
	fails(t, errorOf(mobile.NewClient(&mobile.Config{ProgressMillis: -1}, new(app))), mobile.CauseArgument, "ProgressMillis")
}

func TestProgressFollowsALateRepairOfAClosedService(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		a.config.ProgressMillis = 1000
		a.send = func(request *mobile.Request) error {
			if request.ID > 1 {
				<-t.Context().Done()
				return nil
			}
			// After a while, one group of two symbols, from ESI 20 of block 0 (9.3.7.2).
			<-time.After(3 * time.Second)
			group := append([]byte{0, 2, 0, 0, 0, 20}, make([]byte, 2*symbolSize)...)
			request.Respond(200, "Content-Type: application/simpleSymbolContainer")
			return errorOf(request.Write(group, int32(len(group))))
		}
		a.start()
		session := a.join(`<postFileRepair offsetTime="600" randomTimePeriod="0"><serviceURI>http://repair.test/</serviceURI></postFileRepair>`)
		a.trickle(session, 20, 30)
		ok(t, must(session.Service()).Close())
		pass(605 * time.Second)
		events := a.all(mobile.EventProgress)
		equal(t, "repaired so far", events[len(events)-1].RepairBytes, 2*symbolSize)
	})
}
