package main

import (
	"bufio"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/gopacket/gopacket/layers"
)

const peakFormat = "peak: %d KiB\n"

func init() { roles["meter"] = meter }

// meter runs a command, and prints its peak resident memory. Linux starts a child's
// ru_maxrss at its parent's size, so the parent must be this new and small process,
// and not the benchmark.
func meter() {
	command := exec.Command(os.Args[1], os.Args[2:]...)
	command.Stdout, command.Stderr = os.Stdout, os.Stderr
	if err := command.Run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	fmt.Printf(peakFormat, command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)
	os.Exit(0)
}

func metered(b *testing.B, command ...string) (stdout string, peakMiB float64) {
	process := exec.CommandContext(b.Context(), os.Args[0], command...)
	process.Env, process.Stderr = append(os.Environ(), role+"=meter"), b.Output()
	output, err := process.Output()
	check(b, err)
	var peak int64
	last := strings.LastIndex(string(output), "peak: ")
	_, err = fmt.Sscanf(string(output[last:]), peakFormat, &peak)
	check(b, err)
	return string(output[:last]), float64(peak) / 1024
}

func digest(b *testing.B, content io.Reader) [sha256.Size]byte {
	hash := sha256.New()
	_, err := io.Copy(hash, content)
	check(b, err)
	return [sha256.Size]byte(hash.Sum(nil))
}

// BenchmarkRepairGiB replays a 1 GiB file with 5% loss through the built command,
// which repairs it from a BM-SC on 127.0.0.1. It needs 2 GiB of temporary space.
func BenchmarkRepairGiB(b *testing.B) {
	const size, allowedMiB = 1 << 30, 48
	command := b.TempDir() + "/receive"
	if output, err := exec.Command("go", "build", "-o", command, ".").CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, output)
	}
	want := digest(b, mbmstest.NoiseReader(1, size))

	for _, c := range []struct {
		name                  string
		raptor, ranges, state bool
		blockLength           int
	}{
		{name: "symbols"}, {name: "ranges", ranges: true}, {name: "state", state: true},
		{name: "raptor-1024", raptor: true, blockLength: 1024}, {name: "raptor-8192", raptor: true, blockLength: 8192},
	} {
		b.Run(c.name, func(b *testing.B) {
			n := newNetwork(b)
			n.bmsc.Observe = func(mbmstest.Request) {}
			file := mbmstest.File{URI: "http://cdn.example/large", Reader: mbmstest.NoiseReader(1, size), FEC: mbmstest.FEC{SymbolSize: 1400, BlockLength: c.blockLength}}
			description := n.procedures(time.Minute)
			if c.ranges {
				file.Alternates[0], description.FileRepair.ServiceURIs = []fdt.Alternate{{URL: n.server.URL + "/large"}}, nil
			}
			if c.raptor {
				file.FEC.Raptor, file.FEC.Overhead = true, 2 // too little, so that every block needs repair and decoding
			}
			capture, err := os.Create(n.path("capture.pcap"))
			check(b, err)
			defer capture.Close()
			buffered := bufio.NewWriterSize(capture, 1<<20)
			packets := mbmstest.RandomLoss(1, 0.05).Apply(n.offer(captured, file).Packets())
			writePcap(b, buffered, layers.LinkTypeEthernet, captured, time.Millisecond, frames(b, packets))
			check(b, buffered.Flush())
			args := []string{command, "-json", "-seed", "1", "-pcap", capture.Name(), "-adpd", n.adpd(description), "-out", n.path("out")}
			if c.state {
				args = append(args, "-state", n.path("out/.state"))
			}

			var highest float64
			b.SetBytes(size)
			for b.Loop() {
				stdout, peak := metered(b, args...)
				b.StopTimer()
				highest = max(highest, peak)
				received, err := os.Open(n.path("out/cdn.example/large"))
				check(b, err)
				if files := (result{stdout: stdout}).events(b, "file"); len(files) != 1 || files[0].Status != "repaired" || digest(b, received) != want {
					b.Fatalf("the file is not the one that was sent, repaired: %v", files)
				}
				check(b, received.Close())
				check(b, os.RemoveAll(n.path("out")))
				b.StartTimer()
			}
			b.ReportMetric(highest, "peak-MiB")
			if highest >= allowedMiB {
				b.Errorf("%.1f MiB were resident, and under %d are required", highest, allowedMiB)
			}
		})
	}
}
