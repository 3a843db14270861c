package mobile_test

import (
	"os"
	"testing"
	"time"

	"github.com/go-mbms/mbms/mobile"
)

type wantNone struct{}

func (wantNone) Wants(string, *mobile.FileInfo) (bool, error) { return false, nil }

// carousel returns a function that sends one FDT instance and its file, up to a symbol.
func (a *app) carousel(session *mobile.Session) func(symbols int) {
	instance := a.serveContent()
	return func(symbols int) {
		for packet := range instance.Packets() {
			if packet.TOI == 0 || packet.ESI < symbols {
				ok(a.t, session.Packet(packet.Datagram(), int32(len(packet.Datagram()))))
			}
		}
		pass(time.Second)
	}
}

func TestAnAppListsAFileAndChoosesIt(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.config.FileFilter = wantNone{}
		a.start()
		session := a.join(repairAfter10s)
		service, send := must(session.Service()), a.carousel(session)
		send(10)
		entry := must(must(service.Files()).Get(0))
		equal(t, "at first", [3]any{entry.File.URI, entry.State, entry.Wanted}, [3]any{fileURI, mobile.StateUnwanted, false})
		equal(t, "an unknown file", must(service.File("other")), nil)
		fails(t, service.Choose("other"), mobile.CauseNotFound, "other")

		ok(t, service.Choose(fileURI))
		send(7)
		due := time.Now().Add(10 * time.Second).UnixMilli()
		ok(t, service.Close())
		entry = must(a.client.File(fileURI))
		equal(t, "once it is off the air", [3]any{entry.State, entry.AirBytes, entry.RepairDueMillis},
			[3]any{mobile.StateRepairing, int64(7 * symbolSize), due})
		pass(time.Minute)
		equal(t, "bytes repaired", a.published(mobile.StatusRepaired).RepairBytes, 3*symbolSize)
	})
}

func TestWhatAnAppGivesUpCostsNoRequest(t *testing.T) {
	for _, giveUp := range []func(*mobile.Service) error{
		(*mobile.Service).Abort,
		func(service *mobile.Service) error { return service.Cancel(fileURI) },
	} {
		bothWays(t, func(t *testing.T, a *app) {
			a.start()
			ok(t, giveUp(must(a.owe(1).Service())))
			pass(time.Hour)
			equal(t, "the outcome", a.one(mobile.EventFileDone).Status, mobile.StatusCancelled)
			equal(t, "requests", len(a.bmsc.Requests()), 0)
		})
	}
}

func TestAFileThatTheAppDeletedComesAgain(t *testing.T) {
	for _, ask := range []func(*mobile.Service, string) error{(*mobile.Service).Forget, (*mobile.Service).ReceiveAgain} {
		driving(t, func(t *testing.T, a *app) {
			a.start()
			session := a.join(repairAfter10s)
			send := a.carousel(session)
			send(10)
			send(10)
			path := a.published(mobile.StatusReceived).Path
			ok(t, os.Remove(path), ask(must(session.Service()), fileURI))
			send(10)
			equal(t, "the bytes on disk", string(must(os.ReadFile(path))), string(content))
		})
	}
}
