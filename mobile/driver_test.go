package mobile_test

import (
	"errors"
	"fmt"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/mobile"
)

func TestWithADriverNothingIsSentUntilTheAppWakesIt(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		a.noAlarms = true
		fails(t, errorOf(a.open().Wake(0)), "", "not been started")
		ok(t, a.client.Start())
		due := time.Now().Add(10 * time.Second)
		a.owe(1)
		equal(t, "at rest", must(a.client.Wake(1000)), true)
		equal(t, "the time named", a.lastNamed(), due.UnixMilli())

		pass(5 * time.Second)
		equal(t, "at rest after an early wake", must(a.client.Wake(1000)), true)
		equal(t, "the time named again", a.lastNamed(), due.UnixMilli())
		pass(time.Hour)
		equal(t, "requests with no wake", len(a.bmsc.Requests()), 0)

		equal(t, "at rest after the repair", must(a.client.Wake(1000)), true)
		a.published(mobile.StatusRepaired)
		equal(t, "the time named at the end", a.lastNamed(), 0)
	})
}

func TestWakeGivesUpWaitingAndTheWorkGoesOn(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		slow := make(chan struct{})
		a.send = func(request *mobile.Request) error {
			equal(t, "request", [4]any{request.Procedure, request.Method, request.SilenceMillis, request.Body == nil},
				[4]any{mobile.ProcedureRepair, "GET", int64(30_000), true})
			<-slow
			return sendOn(&a.bmsc, request)
		}
		a.start()
		a.owe(1)
		pass(10 * time.Second)
		equal(t, "a time is named in case the process dies", a.lastNamed(), time.Now().Add(time.Minute).UnixMilli())
		equal(t, "at rest", must(a.client.Wake(2000)), false)
		close(slow)
		synctest.Wait()
		a.published(mobile.StatusRepaired)
	})
}

func TestWhatWasWrittenBeforeACutCounts(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.bmsc.Script("http://repair.test", mbmstest.Cut(2*symbolSize+500))
		a.start()
		a.owe(1, 2, 3, 4, 5)
		pass(time.Minute)
		a.published(mobile.StatusRepaired)
		equal(t, "asked next", fmt.Sprint(a.bmsc.Requests()[1].Symbols), "[{0 3} {0 4} {0 5}]")
	})
}

func TestTheLibraryFollowsRedirectsByThePolicy(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.bmsc.Script("http://repair.test", mbmstest.Redirect("http://other.test/"))
		a.start()
		a.owe(1)
		pass(time.Minute)
		a.published(mobile.StatusRepaired)
		equal(t, "followed", a.bmsc.Requests()[1].To("http://other.test"), true)
	})
	bothWays(t, func(t *testing.T, a *app) {
		a.bmsc.Script("http://repair.test", mbmstest.Redirect("http://other.test/"))
		a.config.URLPolicy = policy(func(url string) (bool, error) { return url[:18] == "http://repair.test", nil })
		a.start()
		a.owe(1)
		pass(time.Minute)
		fails(t, a.one(mobile.EventFileDone).Err, mobile.CauseURL, "other.test")
		equal(t, "requests", len(a.bmsc.Requests()), 1)
	})
}

func TestASendThatGoesWrongCountsAgainstTheServer(t *testing.T) {
	for message, send := range map[string]func(*mobile.Request) error{
		"Driver.send threw: no route": func(*mobile.Request) error { return errors.New("no route") },
		"before it called":            func(*mobile.Request) error { return nil },
		"panic: a bug":                func(*mobile.Request) error { panic("a bug") },
		"HTTP status 500":             func(r *mobile.Request) error { return r.Respond(500, "HTTP/1.1 500 Oops\r\n") },
		io.ErrUnexpectedEOF.Error(): func(r *mobile.Request) error {
			return r.Respond(200, "Content-Type: application/simpleSymbolContainer\nContent-Length: 1030")
		},
	} {
		t.Run(message, func(t *testing.T) {
			driving(t, func(t *testing.T, a *app) {
				a.send = send
				a.start()
				a.owe(1)
				pass(time.Minute)
				fails(t, a.one(mobile.EventFileDone).Err, mobile.CauseNoServer, message)
			})
		})
	}
}

func TestARequestRefusesCallsOutOfOrder(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		var kept *mobile.Request
		a.send = func(request *mobile.Request) error {
			kept = request
			fails(t, errorOf(request.Write([]byte{1}, 1)), "", "before Request.respond")
			fails(t, request.Respond(-1, ""), mobile.CauseArgument, "-1")
			fails(t, request.OnCancel(nil), mobile.CauseArgument, "canceller")
			equal(t, "the response", request.Respond(404, "Content-Length: 4"), nil)
			fails(t, request.Respond(200, ""), "", "already")
			fails(t, errorOf(request.Write([]byte{1}, 2)), mobile.CauseArgument, "length is 2")
			equal(t, "more is wanted past the length", must(request.Write([]byte("gone for good"), 13)), false)
			return nil
		}
		a.start()
		a.owe(1)
		pass(time.Minute)
		fails(t, a.one(mobile.EventFileDone).Err, mobile.CauseNoServer, `404 "gone"`)
		fails(t, errorOf(kept.Write([]byte{1}, 1)), "", "is over")
	})
}

func TestAnOutageCancelsTheRequestAndBlamesNoServer(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		cancelled, sends := make(chan struct{}), 0
		a.send = func(request *mobile.Request) error {
			if sends++; sends > 1 {
				return sendOn(&a.bmsc, request)
			}
			request.OnCancel(canceller(func() { close(cancelled) }))
			request.Respond(200, "Content-Type: application/simpleSymbolContainer")
			<-cancelled
			equal(t, "more is wanted", must(request.Write([]byte{0}, 1)), false)
			return errors.New("socket closed")
		}
		a.start()
		session := a.owe(1)
		pass(15 * time.Second)
		ok(t, a.client.SetUnicast(false))
		<-cancelled
		pass(time.Hour)
		equal(t, "sends during the outage", sends, 1)
		equal(t, "the time named during it", a.lastNamed(), 0)
		ok(t, a.client.SetUnicast(true))
		pass(time.Minute)
		a.published(mobile.StatusRepaired)
		equal(t, "failures", must(session.Stats()).Failures, 0)
	})
}

func TestRequestsWaitForUnicast(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		ok(t, a.start().SetUnicast(false))
		a.owe(1)
		pass(time.Hour)
		equal(t, "requests", len(a.bmsc.Requests()), 0)
		ok(t, a.client.SetUnicast(true))
		pass(time.Minute)
		a.published(mobile.StatusRepaired)
	})
}

func (a *app) refuseAlarms(refusal error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.refusal = refusal
}

func TestWakeIsNotAtRestWithoutTheAlarmThatItNeeds(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		a.refuseAlarms(errors.New("exact alarms are not allowed"))
		a.start()
		equal(t, "at rest with nothing owed", must(a.client.Wake(1000)), true)

		due := time.Now().Add(10 * time.Second)
		a.owe(1)
		atRest, err := a.client.Wake(1000)
		equal(t, "at rest with a repair owed", atRest, false)
		fails(t, err, mobile.CauseNoAlarm, "exact alarms are not allowed")

		a.refuseAlarms(nil)
		equal(t, "at rest once alarms are allowed", must(a.client.Wake(1000)), true)
		equal(t, "the time named", a.lastNamed(), due.UnixMilli())
	})
}

func TestWithoutAlarmsTheWorkIsDoneWhileTheProcessLives(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		a.refuseAlarms(errors.New("exact alarms are not allowed"))
		a.start()
		a.owe(1)
		pass(10 * time.Second)
		a.published(mobile.StatusRepaired)
	})
}

func TestALiveServiceSetsAboutOneAlarmAMinute(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		a.config.StateDir = ""
		a.start()
		session := a.join(repairAfter10s)
		for i := range 90 {
			file := mbmstest.File{URI: fmt.Sprint("http://cdn.test/", i), Data: content[:symbolSize+1]}
			for packet := range must(a.sender.Send(time.Now().Add(5*time.Second), file)).Packets() {
				ok(t, session.Packet(packet.Datagram(), int32(len(packet.Datagram()))))
				pass(2 * time.Second / 3)
			}
		}
		equal(t, "segments", len(a.all(mobile.EventFileDone)), 90)
		a.mu.Lock()
		defer a.mu.Unlock()
		if len(a.named) > 12 {
			t.Errorf("three minutes gave %d calls of WakeAt", len(a.named))
		}
	})
}
