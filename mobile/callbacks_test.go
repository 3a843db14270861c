package mobile_test

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/mobile"
)

type (
	policy func(url string) (bool, error)
	filter func(serviceID string, file *mobile.FileInfo) (bool, error)
	logger func(priority int32, message string) error
)

func (p policy) Allows(url string) (bool, error)                      { return p(url) }
func (f filter) Wants(id string, file *mobile.FileInfo) (bool, error) { return f(id, file) }
func (l logger) Log(priority int32, message string) error             { return l(priority, message) }

func TestAListenerMayCallBackIn(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.onEvent = func(event *mobile.Event) error {
			if event.Type != mobile.EventFileStarted {
				return nil
			}
			return errors.Join(errorOf(event.Session.Stats()), errorOf(a.client.Wake(0)), event.Service.Close())
		}
		a.open()
		session := a.join(repairAfter10s)
		a.broadcast(session, 1)
		ok(t, a.client.Start())
		pass(time.Minute)
		a.published(mobile.StatusRepaired) // which only that Close can have led to
		equal(t, "warnings", len(a.all(mobile.EventWarning)), 0)
	})
}

// This is on the real clock, since the simulated one stands still while a lock is awaited.
func TestAListenerMayCloseTheClient(t *testing.T) {
	for name, drives := range ways {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, closed := newApp(t, drives), make(chan error)
			a.onEvent = func(event *mobile.Event) error {
				if event.Type == mobile.EventSessionEnded {
					closed <- a.client.Close()
				}
				return nil
			}
			a.start()
			ok(t, a.join().Leave(), <-closed)
			equal(t, "services saved", must(a.open().Services()).Size(), 1)
		})
	}
}

func TestAListenerThatFailsGivesAWarningAndMissesNothing(t *testing.T) {
	for message, fail := range map[string]func() error{
		"Listener.onEvent threw: a bug": func() error { return errors.New("a bug") },
		"an exception with no message":  func() error { return errors.New("") },
		"panic: a bug":                  func() error { panic("a bug") },
	} {
		t.Run(message, func(t *testing.T) {
			bothWays(t, func(t *testing.T, a *app) {
				a.onEvent = func(*mobile.Event) error { return fail() }
				a.start()
				a.broadcast(a.join())
				pass(time.Second)
				a.published(mobile.StatusReceived)
				warnings := a.all(mobile.EventWarning)
				equal(t, "warnings, for the file's start and end alone", len(warnings), 2)
				fails(t, warnings[0].Err, "", mobile.EventFileStarted, message)
			})
		})
	}
}

func TestTheFilterChoosesFiles(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.config.FileFilter = filter(func(id string, file *mobile.FileInfo) (bool, error) {
			return id != "news" || file.URI != fileURI, nil
		})
		a.start()
		a.owe(1)
		pass(time.Minute)
		equal(t, "files and requests", len(a.all(mobile.EventFileStarted))+len(a.bmsc.Requests()), 0)
	})
}

func TestAFilterThatThrowsTakesAndAPolicyRefuses(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.config.FileFilter = filter(func(string, *mobile.FileInfo) (bool, error) { return false, errors.New("a bug") })
		a.config.URLPolicy = policy(func(string) (bool, error) { return true, errors.New("another") })
		a.start()
		a.owe(1)
		pass(time.Minute)
		fails(t, a.one(mobile.EventFileDone).Err, mobile.CauseURL)
		mentions(t, fmt.Sprint(a.all(mobile.EventWarning)), "FileFilter.wants threw: a bug", "URLPolicy.allows threw: another")
		equal(t, "requests", len(a.bmsc.Requests()), 0)
	})
}

func TestTheLoggerMayCallBackInAndSeesNoIdentity(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		var lines strings.Builder
		a.config.ClientID = "15550100"
		a.config.Logger = logger(func(priority int32, message string) error {
			fmt.Fprintln(&lines, priority, message)
			return errorOf(a.client.Services())
		})
		a.start()
		session := a.join(repairAfter10s, ackAfter20s)
		a.broadcast(session, 1)
		ok(t, session.Packet([]byte{0}, 1), session.Leave())
		pass(time.Minute)
		ok(t, a.client.Close())
		mentions(t, lines.String(), "\n4 ", "\n5 ", "repair.test", "report.test")
		equal(t, "the log has the identity", strings.Contains(lines.String(), "15550100"), false)
	})
}

func TestManyThreadsShareAClient(t *testing.T) {
	const threads = 4
	bothWays(t, func(t *testing.T, a *app) {
		var inside atomic.Int32
		a.onEvent = func(*mobile.Event) error {
			defer inside.Add(-1)
			equal(t, "calls of the listener at once", inside.Add(1), 1)
			return errorOf(a.client.Services())
		}
		a.start()
		session := a.join(repairAfter10s)
		var packets []mbmstest.Packet
		for packet := range mbmstest.SymbolLoss(1, mbmstest.Symbol{ESI: 3}).Apply(a.serveContent().Packets()) {
			packets = append(packets, packet)
		}
		var group sync.WaitGroup
		for thread := range threads {
			group.Go(func() {
				for i := thread; i < len(packets); i += threads {
					datagram := packets[i].Datagram()
					equal(t, "errors", errors.Join(
						session.Packet(datagram, int32(len(datagram))), errorOf(session.Progress()), session.Player().Playing(),
						a.client.Locate(&mobile.Location{}), a.client.Start(), errorOf(a.client.Wake(1000)),
					), nil)
					spoil(datagram) // some wait for their FDT
				}
			})
		}
		group.Wait()
		ok(t, session.Leave())
		pass(time.Minute)
		equal(t, "bytes repaired", a.published(mobile.StatusRepaired).RepairBytes, symbolSize)
	})
}

func TestCloseMayRaceWithOtherCalls(t *testing.T) {
	for name, drives := range ways {
		t.Run(name, func(t *testing.T) {
			a := newApp(t, drives)
			a.start()
			session := a.join()
			var group, busy sync.WaitGroup
			for _, call := range []func() error{
				func() error { return errorOf(a.client.Wake(60_000)) },
				func() error { return errorOf(session.Stats()) },
				func() error { return session.Player().Playing() },
			} {
				busy.Add(1)
				group.Go(func() {
					err := call()
					for busy.Done(); err == nil; err = call() {
					}
					fails(t, err, mobile.CauseClosed)
				})
			}
			busy.Wait()
			for range 2 {
				group.Go(func() { equal(t, "Close", a.client.Close(), nil) })
			}
			group.Wait()
		})
	}
}
