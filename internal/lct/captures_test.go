package lct_test

import (
	"encoding/binary"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/go-mbms/mbms/internal/lct"
	"github.com/go-mbms/mbms/internal/sharedtest"
)

func readShared(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(sharedtest.Path(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// datagramsIn reads a little-endian pcap file of Ethernet, IPv4 and UDP.
func datagramsIn(pcap []byte) (datagrams [][]byte) {
	const fileHeader, recordHeader, frameHeaders = 24, 16, 14 + 20 + 8
	for rest := pcap[fileHeader:]; len(rest) > 0; {
		end := recordHeader + binary.LittleEndian.Uint32(rest[8:])
		datagrams, rest = append(datagrams, rest[recordHeader+frameHeaders:end]), rest[end:]
	}
	return datagrams
}

// objects.tsv has the number of packets that rt-libflute and GPAC sent of each object.
func TestPacketsOfRecordedSenders(t *testing.T) {
	for _, capture := range []string{"gpac-mabr", "libflute-gzip", "libflute-many", "libflute-small"} {
		got, want := make(map[string]int), make(map[string]int)
		rows := strings.Split(strings.TrimSpace(string(readShared(t, "captures/"+capture+"/objects.tsv"))), "\n")
		for _, row := range rows[1:] {
			columns, packets := strings.Split(row, "\t"), 0
			fmt.Sscan(columns[9], &packets)
			want[columns[0]+" "+columns[1]] = packets
		}
		for _, datagram := range datagramsIn(readShared(t, "captures/"+capture+"/session.pcap")) {
			var p lct.Packet
			if err := p.Parse(datagram); err != nil {
				t.Fatalf("%s: %v", capture, err)
			}
			if p.TOI != 0 {
				got[fmt.Sprint(p.TSI, p.TOI)]++
			} else if length, fec, _ := p.Transmission(); !p.HasInstance || length < int64(len(p.Symbols)) || fec.SymbolSize < len(p.Symbols) {
				t.Errorf("%s: an FDT packet of %d bytes says %d bytes and %+v", capture, len(p.Symbols), length, fec) // 7.2.8
			}
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s: packets by TSI and TOI (-want +got):\n%s", capture, diff)
		}
	}
}
