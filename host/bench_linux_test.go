package host_test

import (
	"bufio"
	"crypto/md5"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/internal/udp"
	"github.com/go-mbms/mbms/mbmstest"
)

const (
	bitRate = 20e6
	// senderVariable makes the test binary the sender, so that sending is not measured.
	senderVariable = "MBMS_TEST_SEND_FROM"
)

// broadcast is datagrams for a port of 127.0.0.1. They go in bursts, as from a bearer
// with that scheduling period.
type broadcast struct {
	Port      uint16
	Period    time.Duration
	Datagrams [][]byte
}

func TestMain(m *testing.M) {
	path := os.Getenv(senderVariable)
	if path == "" {
		os.Exit(m.Run())
	}
	if err := sendFrom(path); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func sendFrom(path string) error {
	var b broadcast
	file, err := os.Open(path)
	if err == nil {
		err = gob.NewDecoder(file).Decode(&b)
	}
	if err != nil {
		return err
	}
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(loopback, b.Port)))
	if err != nil {
		return err
	}
	began, sent := time.Now(), time.Duration(0)
	for _, datagram := range b.Datagrams {
		wait := sent.Truncate(b.Period) - time.Since(began)
		if wait < -b.Period { // a sender that was held up must not make up for it in one burst
			began = began.Add(-wait)
		}
		time.Sleep(wait)
		if _, err := conn.Write(datagram); err != nil {
			return err
		}
		sent += time.Duration(8 * float64(len(datagram)) / bitRate * float64(time.Second))
	}
	return nil
}

// cost is what this process has used.
type cost struct {
	cpu              time.Duration
	wakeups, written int64
}

func costSoFar() cost {
	var usage syscall.Rusage
	syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	const block = 512
	return cost{time.Duration(usage.Utime.Nano() + usage.Stime.Nano()), int64(usage.Nvcsw), block * int64(usage.Oublock)}
}

// play sends a broadcast, calls finish, and adds what that has cost this process.
func (c *cost) play(b *testing.B, air broadcast, finish func()) {
	file, err := os.Create(filepath.Join(b.TempDir(), "broadcast"))
	check(b, err)
	check(b, errors.Join(gob.NewEncoder(file).Encode(air), file.Close()))
	sender := exec.CommandContext(b.Context(), os.Args[0])
	sender.Env, sender.Stderr = append(os.Environ(), senderVariable+"="+file.Name()), os.Stderr
	runtime.GC()
	check(b, sender.Start())

	before := costSoFar()
	check(b, sender.Wait())
	finish()
	after := costSoFar()
	c.cpu += after.cpu - before.cpu
	c.wakeups += after.wakeups - before.wakeups
	c.written += after.written - before.written
}

// receivePlainly reads each datagram, hashes it, and appends it to one file.
func (c *cost) receivePlainly(b *testing.B, air broadcast) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(loopback, 0)))
	check(b, err)
	conn.SetReadBuffer(4 << 20)
	air.Port = conn.LocalAddr().(*net.UDPAddr).AddrPort().Port()
	file, err := os.Create(filepath.Join(b.TempDir(), "all"))
	check(b, err)
	defer file.Close()
	writer, done := bufio.NewWriterSize(file, 256<<10), make(chan struct{})
	go func() {
		defer close(done)
		io.Copy(io.MultiWriter(md5.New(), writer), struct{ io.Reader }{conn})
		writer.Flush()
	}()
	c.play(b, air, func() {
		conn.Close()
		<-done
	})
}

// receive has a Host with a state take a broadcast, and checks that its files are whole.
func (c *cost) receive(b *testing.B, air broadcast, files int) {
	whole := 0
	h, err := host.New(host.Config{FilesDir: b.TempDir(), StateDir: b.TempDir(), OnEvent: func(event mbms.Event) {
		if done, ok := event.(mbms.FileDone); ok && done.Status == mbms.Received {
			whole++
		} else if warning, ok := event.(mbms.Warning); ok {
			b.Error(warning)
		}
	}})
	check(b, err)
	defer h.Close()
	socket, err := host.Listen(netip.AddrPortFrom(loopback, 0), anySource, "")
	check(b, err)
	air.Port = socket.Addr().Port()
	var session *mbms.Session
	check(b, h.Do(func(now time.Time, client *mbms.Client) (err error) {
		session, err = join(now, client, nil, announce.Channel{})
		return err
	}))
	received, fed := 0, make(chan struct{})
	go h.Run(b.Context())
	go func() {
		defer close(fed)
		h.Feed(socket, func(now time.Time, _ netip.Addr, datagram []byte) {
			received++
			session.Packet(now, datagram)
		})
	}()
	c.play(b, air, func() {
		socket.Close()
		<-fed
		check(b, h.Settle(b.Context()))
	})
	if received != len(air.Datagrams) || whole != files {
		b.Errorf("%d of %d datagrams came, and %d of %d files", received, len(air.Datagrams), whole, files)
	}
}

// filesOnAir returns the datagrams of so many files, described so many to an FDT instance.
func filesOnAir(b *testing.B, count, perInstance, size int, fec mbmstest.FEC, lost mbmstest.Loss) (all [][]byte) {
	var sender mbmstest.Sender
	var files []mbmstest.File
	for i := range count {
		files = append(files, mbmstest.File{URI: fmt.Sprint("http://cdn.example/live/", i), Data: mbmstest.Noise(uint64(i), size), FEC: fec})
	}
	for described := range slices.Chunk(files, perInstance) {
		instance, err := sender.Send(time.Now().Add(time.Hour), described...)
		check(b, err)
		for packet := range instance.Packets() {
			if packet.TOI == 0 || lost == nil || !lost(packet) {
				all = append(all, packet.Datagram())
			}
		}
	}
	return all
}

var noCode = mbmstest.FEC{SymbolSize: 1400, BlockLength: 64}

// BenchmarkSocketToDirectory measures the whole path at 20 Mbit/s, with a state that is
// saved, against a plain loop that parses nothing and never syncs.
func BenchmarkSocketToDirectory(b *testing.B) {
	const block = 8192 * 1400
	raptor := func(subBlocks int) mbmstest.FEC {
		return mbmstest.FEC{Raptor: true, SymbolSize: 1400, BlockLength: 8192, SubBlocks: subBlocks, Overhead: 15}
	}
	for _, c := range []struct {
		name        string
		files, size int
		fec         mbmstest.FEC
		period      time.Duration
	}{
		{"no-code", 1, block, noCode, 20 * time.Millisecond},
		{"no-code-even", 1, block, noCode, time.Millisecond},
		{"raptor", 1, block, raptor(1), 20 * time.Millisecond},
		{"raptor-44-sub-blocks", 1, block, raptor(44), 20 * time.Millisecond},
		{"small-files", 1500, 8 << 10, noCode, 20 * time.Millisecond},
	} {
		b.Run(c.name, func(b *testing.B) {
			var lost mbmstest.Loss
			if c.fec.Raptor {
				lost = mbmstest.RandomLoss(1, 0.1)
			}
			air := broadcast{Period: c.period, Datagrams: filesOnAir(b, c.files, 1, c.size, c.fec, lost)}
			var plain, ours cost
			for b.Loop() {
				plain.receivePlainly(b, air)
				ours.receive(b, air, c.files)
			}
			packets := float64(b.N * len(air.Datagrams))
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(ours.cpu)/float64(plain.cpu), "cpu/plain")
			b.ReportMetric(float64(ours.cpu.Microseconds())/packets, "cpu-us/packet")
			b.ReportMetric(float64(ours.wakeups)/packets, "wakeups/packet")
			b.ReportMetric(float64(ours.written)/float64(b.N*c.files*c.size), "disk/payload")
		})
	}
}

// BenchmarkNoLoss fails if a datagram is lost while one FDT instance with 10,000 files is
// parsed and its files are received and saved, with Linux's default socket buffer.
func BenchmarkNoLoss(b *testing.B) {
	const files, buffer = 10_000, 208 << 10
	defer func(usual int) { udp.ReceiveBuffer = usual }(udp.ReceiveBuffer)
	udp.ReceiveBuffer = buffer / 2 // Linux doubles it
	air := broadcast{Period: time.Millisecond, Datagrams: filesOnAir(b, files, files, 2800, noCode, nil)}
	for b.Loop() {
		new(cost).receive(b, air, files)
	}
}
