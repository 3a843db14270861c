package host_test

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/internal/sharedtest/namespace"
	"github.com/go-mbms/mbms/mbmstest"
)

func TestFilesArePublishedWhileOnEventIsSlow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, release := &world{t: t}, make(chan struct{})
		h := w.host(host.Config{StateDir: t.TempDir(), OnEvent: func(mbms.Event) { <-release }})
		running(t, h)
		session := joined(t, h, nil, announce.Channel{})
		for _, name := range []string{"a", "b", "c"} {
			file := noiseFile(name, 1)
			do(t, h, func(now time.Time) { w.feed(now, session, file) })
			synctest.Wait()
			if data, err := os.ReadFile(filepath.Join(w.config.FilesDir, "cdn.example", name)); !slices.Equal(data, file.Data) {
				t.Errorf("%s is not in place: %v", name, err)
			}
		}
		close(release)
		await[mbms.FileDone](t, &w.journal, 3)
	})
}

func TestReceptionGoesOnWhenTheInterfaceIsMadeAnew(t *testing.T) {
	namespace.Run(t, func() {
		namespace.Network(t)
		w, file := &world{t: t}, noiseFile("a", 20)
		h := w.host(host.Config{})
		running(t, h)
		channel := announce.Channel{Group: netip.MustParseAddrPort("232.0.2.1:4001"), Source: netip.MustParseAddr("198.51.100.1")}
		session := joined(t, h, nil, channel)
		check(t, h.Receive(session, "air0"))
		all := datagrams(w.offer(time.Now(), file).Packets())
		namespace.Send(t, "air0", channel.Source, channel.Group, all[:10]...)

		namespace.Unplug(t)
		if warning := await[mbms.Warning](t, &w.journal, 1); !errors.Is(warning.Err, host.ErrInterrupted) || warning.Session != session {
			t.Errorf("warning: %v", warning)
		}
		namespace.Plug(t)
		for ctx := patient(t); !namespace.Joined(t, "air0", channel.Group.Addr()); runtime.Gosched() {
			check(t, ctx.Err())
		}
		namespace.Send(t, "air0", channel.Source, channel.Group, all[10:]...)
		await[mbms.FileDone](t, &w.journal, 1)
		w.wantFiles(mbms.Received, file)
	})
}

func TestFeedWarnsOfDatagramsThatTheKernelDropped(t *testing.T) {
	if runtime.GOOS != "linux" || testing.Short() {
		t.Skip("only Linux counts them, and not under an emulator")
	}
	w := &world{t: t}
	h := w.host(host.Config{})
	running(t, h)
	socket := listening(t, netip.AddrPortFrom(loopback, 0), anySource, "")
	const sent = 1000 // more than the largest buffer that is asked for
	sendUnicast(t, loopback, socket.Addr(), slices.Repeat([][]byte{make([]byte, 10_000)}, sent)...)
	go h.Feed(socket, func(time.Time, netip.Addr, []byte) {})
	if warning := await[mbms.Warning](t, &w.journal, 1); !errors.Is(warning.Err, mbms.ErrDropped) {
		t.Errorf("warning: %v", warning)
	}
}

func TestAPanicOverOneDatagramSparesTheOthers(t *testing.T) {
	w := &world{t: t}
	h := w.host(host.Config{})
	running(t, h)
	socket := listening(t, netip.AddrPortFrom(loopback, 0), anySource, "")
	sendUnicast(t, loopback, socket.Addr(), []byte("a"), nil, []byte("c"))
	var got []byte
	h.Feed(socket, func(_ time.Time, _ netip.Addr, datagram []byte) {
		got = append(got, datagram[0])
		if len(got) == 2 {
			socket.Close()
		}
	})
	if warning := await[mbms.Warning](t, &w.journal, 1); string(got) != "ac" {
		t.Errorf("%q were handled, with the warning %v", got, warning)
	}
}

func TestABacklogOfFilesIsPublishedToTheLast(t *testing.T) {
	const count = 600 // several rounds
	w := &world{t: t}
	h := w.host(host.Config{})
	running(t, h)
	var files []mbmstest.File
	for i := range count {
		files = append(files, noiseFile(fmt.Sprint(i), 1))
	}
	session := joined(t, h, nil, announce.Channel{})
	check(t, h.DoPackets(func(now time.Time) { w.feed(now, session, files...) }))
	check(t, h.Settle(patient(t)))
	if done := eventsOf[mbms.FileDone](&w.journal); len(done) != count || len(tree(t, w.config.FilesDir)) != count {
		t.Errorf("%d outcomes, and %d files", len(done), len(tree(t, w.config.FilesDir)))
	}
}
