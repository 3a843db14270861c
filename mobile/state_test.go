package mobile_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/go-mbms/mbms/mobile"
)

// survivor returns an app on a copy of what the disk holds now, as a killed process
// would leave it.
func (a *app) survivor() *app {
	a.t.Helper()
	next := newApp(a.t, a.config.Driver != nil)
	ok(a.t, os.CopyFS(filepath.Dir(next.config.StateDir), os.DirFS(filepath.Dir(a.config.StateDir))))
	next.serveContent()
	return next
}

func TestTheNextClientTakesUpTheWork(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.start()
		began := time.Now()
		session := a.owe(1, 2)
		ok(t, a.client.Close(), a.client.Close())
		fails(t, session.Leave(), mobile.CauseClosed)
		pass(4 * time.Second)

		restored := must(must(must(a.open().Service("news")).Sessions()).Get(0))
		equal(t, "the session's ID", restored.ID, session.ID)
		ok(t, a.client.Start())
		pass(time.Minute)
		equal(t, "bytes repaired", a.published(mobile.StatusRepaired).RepairBytes, 2*symbolSize)
		equal(t, "the timer as drawn", a.bmsc.Requests()[0].Time.Sub(began), 10*time.Second)
	})
}

func TestAProcessMayBeKilledAfterWake(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.start()
		a.owe(1, 2)
		equal(t, "at rest", must(a.client.Wake(1000)), true)
		next := a.survivor()
		ok(t, a.client.Close())

		pass(10 * time.Second)
		equal(t, "at rest in the next process", must(next.start().Wake(1000)), true)
		equal(t, "bytes repaired", next.published(mobile.StatusRepaired).RepairBytes, 2*symbolSize)
	})
}

// WorkManager is seldom punctual, and each wake may be a new process.
func TestAnAppThatIsAlwaysWokenLateStillFinishes(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		a.noAlarms = true
		a.start()
		a.owe(1)
		for range 3 {
			must(a.client.Wake(1000))
			if ok(t, a.client.Close()); a.lastNamed() != 0 {
				pass(time.Until(time.UnixMilli(a.lastNamed())) + 10*time.Minute)
			}
			a.start()
		}
		a.published(mobile.StatusRepaired)
	})
}

func TestARequestInFlightIsMadeAgainAfterAKill(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		a.send = func(request *mobile.Request) error {
			cancelled := make(chan struct{})
			request.OnCancel(canceller(func() { close(cancelled) }))
			<-cancelled
			return nil
		}
		a.start()
		a.owe(1)
		pass(10 * time.Second)
		next, alarm := a.survivor(), time.UnixMilli(a.lastNamed())
		ok(t, a.client.Close())

		pass(time.Until(alarm))
		next.start()
		pass(time.Minute)
		next.published(mobile.StatusRepaired)
	})
}

func TestDirectoriesThatCannotBeUsedAreRefused(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.start()
		a.owe(1)
		fails(t, errorOf(mobile.NewClient(&a.config, a)), mobile.CauseInUse)
		ok(t, a.client.Close())

		saved := must(filepath.Glob(filepath.Join(a.config.StateDir, "*")))
		for _, name := range saved {
			ok(t, os.WriteFile(name, []byte("damaged"), 0o600))
		}
		fails(t, errorOf(mobile.NewClient(&a.config, a)), mobile.CauseSnapshot)
		for _, name := range saved {
			equal(t, name, string(must(os.ReadFile(name))), "damaged")
		}

		ok(t, os.RemoveAll(a.config.StateDir))
		equal(t, "services after starting afresh", must(a.start().Services()).Size(), 0)
	})
}

func TestAStateThatCannotBeSavedWarnsOnceAndStopsNothing(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.open()
		ok(t, os.RemoveAll(a.config.StateDir), os.WriteFile(a.config.StateDir, nil, 0o600), a.client.Start())
		a.owe(1)
		pass(15 * time.Second)
		a.published(mobile.StatusRepaired)
		fails(t, a.one(mobile.EventWarning).Err, mobile.CauseNotSaved)
		fails(t, errorOf(a.client.Wake(1000)), mobile.CauseNotSaved)
		fails(t, a.client.Close(), mobile.CauseNotSaved)
	})
}
