package clienttest

import (
	"fmt"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/mbmstest"
)

func (a *app) expiring(name string, size int, after time.Duration) mbmstest.File {
	file := closing(noiseFile(name, size))
	file.Cache.Expires = a.Now.Add(after)
	return file
}

// Repair is due 10 s after the B flag.
func TestAnExpiredFileIsRepairedOnlyForAHostWithNoCache(t *testing.T) {
	for skips, outcome := range map[bool]string{true: "failed", false: "repaired"} {
		eachApp(t, mbms.Config{SkipExpired: skips}, func(a *app) {
			already, meanwhile := a.expiring("a", 300, -time.Second), a.expiring("b", 300, 10*time.Second)
			later := a.expiring("c", 300, 11*time.Second)
			a.Broadcast(a.session, loseESIs(1), already, meanwhile, later)
			a.Run(5 * time.Second)
			a.call(choose, later.URI)
			a.leaveAndFinish()
			a.wantOutcomes(already, outcome)
			a.wantOutcomes(meanwhile, outcome)
			a.wantOutcomes(later, "repaired")
			a.wantNoParts()
			if skips && !names(a.Outcome(meanwhile.URI).Err, mbms.ErrFileExpired, "2030-01-01T00:00:10Z") {
				a.t.Error(a.Outcome(meanwhile.URI))
			}
			if skips {
				a.wantRepairs(1)
			}
		})
	}
}

func TestAFailedFileDropsItsBytesWhenItExpires(t *testing.T) {
	eachApp(t, mbms.Config{SkipExpired: true}, func(a *app) {
		file := a.expiring("a", 300, time.Minute)
		a.BMSC.Always(repairURL, mbmstest.Refuse)
		a.Broadcast(a.session, loseESIs(1), file)
		a.Run(50 * time.Second)
		a.BMSC.Always(repairURL, nil)
		a.Run(10 * time.Second)
		a.wantNoParts()
		a.Finish()
		a.wantOutcomes(file, "failed")
	})
}

func TestALaterInstanceMovesAnExpiry(t *testing.T) {
	for _, skips := range []bool{true, false} {
		eachApp(t, mbms.Config{SkipExpired: skips}, func(a *app) {
			whole, damaged := a.expiring("a", 100, 5*time.Second), a.expiring("b", 300, 5*time.Second)
			objects := a.Broadcast(a.session, loseESIs(1), whole, damaged).Objects
			a.Run(2 * time.Second)
			moved := a.Now.Add(time.Hour)
			for _, object := range objects {
				object.File.Cache.Expires = moved
			}
			for range 2 {
				a.Receive(a.session, a.Sender.Describe(moved, objects...).FDTPackets())
			}
			a.Run(time.Minute)
			a.wantOutcomes(damaged, "repaired")
			changes := eventsOf[mbms.CacheControlChanged](a.Events)
			told := len(changes) == 1 && changes[0].File.URI == whole.URI && changes[0].File.Cache.Expires.Equal(moved)
			if told != skips || len(changes) > 1 {
				a.t.Errorf("with SkipExpired %t: %v", skips, changes)
			}
		})
	}
}

func TestFilesThatCannotBeRepairedHoldNoMoreThanTheCache(t *testing.T) {
	for name, c := range map[string]struct {
		stall    func(a *app, stalls bool)
		outcomes [4]string
	}{
		"nothing stalls": {func(*app, bool) {}, [4]string{"repaired", "repaired", "repaired", "repaired"}},
		"held":           {func(a *app, stalls bool) { a.Client.HoldRepair(a.Now, stalls) }, [4]string{"repaired", "failed", "failed", "repaired"}},
		"down":           {func(a *app, stalls bool) { a.Client.SetUnicast(a.Now, !stalls) }, [4]string{"repaired", "failed", "failed", "repaired"}},
	} {
		t.Run(name, func(t *testing.T) {
			eachApp(t, mbms.Config{Limits: mbms.Limits{CacheSize: 400}}, func(a *app) {
				c.stall(a, true)
				files := make([]mbmstest.File, 4)
				for i := range files {
					files[i] = closing(noiseFile(fmt.Sprint(i), 300)) // 200 bytes of it arrive.
					files[i].Cache.MaxStale = i == 0
					a.Broadcast(a.session, loseESIs(1), files[i])
					a.Run(2 * time.Second)
				}
				c.stall(a, false)
				a.Finish()
				for i, file := range files {
					a.wantOutcomes(file, c.outcomes[i])
				}
			})
		})
	}
}

func TestAFileThatIsLargerThanTheCacheIsRefusedAtOnce(t *testing.T) {
	r := newRig(t, mbms.Config{Limits: mbms.Limits{CacheSize: 400}}, procedures())
	fits, large := noiseFile("a", 400), noiseFile("b", 401)
	r.Broadcast(r.session, nil, fits, large)
	r.wantFile(fits, mbms.Received)
	r.wantFailure(large, mbms.ErrLimit, "401 bytes, more than the whole cache's 400")
}
