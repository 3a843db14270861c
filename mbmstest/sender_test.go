package mbmstest_test

import (
	"bytes"
	"compress/gzip"
	"crypto/md5"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/lct"
	"github.com/go-mbms/mbms/internal/raptor"
	"github.com/go-mbms/mbms/mbmstest"
)

var start = time.Date(2027, 1, 15, 8, 0, 0, 0, time.UTC)

func send(t testing.TB, sender *mbmstest.Sender, files ...mbmstest.File) *mbmstest.Instance {
	t.Helper()
	instance, err := sender.Send(start.Add(time.Hour), files...)
	if err != nil {
		t.Fatal(err)
	}
	return instance
}

func object(t testing.TB, file mbmstest.File) *mbmstest.Object {
	t.Helper()
	return send(t, &mbmstest.Sender{TSI: 7}, file).Objects[0]
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%.2000s", what, diff)
	}
}

func read(t testing.TB, r io.Reader) []byte {
	t.Helper()
	data, err := io.ReadAll(r)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// The expected bytes are worked out from the figure in RFC 5651 5.1.
func TestDatagramsByteForByte(t *testing.T) {
	last := func(tsi uint64, file mbmstest.File) mbmstest.Packet {
		file.URI, file.Data, file.FEC.SymbolSize, file.FEC.BlockLength = "f", []byte("abcdefg"), 2, 2
		packets := slices.Collect(send(t, &mbmstest.Sender{TSI: tsi}, file).Packets())
		return packets[len(packets)-1]
	}
	for name, c := range map[string]struct {
		packet mbmstest.Packet
		want   string
	}{
		"16-bit identifiers": {last(7, mbmstest.File{}), "10100300 00000000 0007 0001 00010001 67"},
		"B flag":             {last(7, mbmstest.File{CloseObject: true}), "10110300 00000000 0007 0001 00010001 67"},
		"Raptor pads":        {last(7, mbmstest.File{FEC: mbmstest.FEC{Raptor: true}}), "10100301 00000000 0007 0001 00010001 6700"},
		"32-bit TSI":         {last(1<<16, mbmstest.File{}), "10a00400 00000000 00010000 00000001 00010001 67"},
		"48-bit TSI":         {last(1<<32, mbmstest.File{}), "10900400 00000000 000100000000 0001 00010001 67"},
		"64-bit TOI":         {last(7, mbmstest.File{TOI: 1 << 63}), "10500500 00000000 0007 00008000000000000000 00010001 67"},
		"A flag, no TOI":     {(&mbmstest.Sender{TSI: 7}).Close(), "10820300 00000000 00000007"},
		"B flag alone":       {mbmstest.Packet{TSI: 7, TOI: 9, CloseObject: true}, "10110300 00000000 0007 0009"},
	} {
		equal(t, name, hex.EncodeToString(c.packet.Datagram()), strings.ReplaceAll(c.want, " ", ""))
	}
}

func TestFDTPacketsCarryTheirExtensions(t *testing.T) {
	for _, version := range []int{1, 2} {
		instance := send(t, &mbmstest.Sender{TSI: 7, Version: version})
		instance.ID, instance.XML = 0xabcde, bytes.Repeat([]byte("x"), 1401)
		packets := slices.Collect(instance.Packets())
		equal(t, "packets that name the instance", []bool{packets[0].Instance != nil, packets[1].Instance != nil}, []bool{false, true})
		want := fmt.Sprintf("10100800 00000000 0007 0000 c0%dabcde 4004 000000000579 0000 0578 00002000 00000001 78", version)
		equal(t, "last packet", hex.EncodeToString(packets[1].Datagram()), strings.ReplaceAll(want, " ", ""))
	}
}

func TestTheXMLMeansWhatTheInstanceSays(t *testing.T) {
	for _, version := range []int{1, 2} {
		sender := &mbmstest.Sender{Version: version, Complete: true, Full: true}
		now := time.Date(2036, 2, 7, 6, 0, 0, 5e8, time.UTC) // NTP wraps within the hour
		until := now.Add(time.Minute)
		instance, err := sender.Send(now.Add(time.Hour),
			mbmstest.File{URI: "empty"},
			mbmstest.File{URI: "http://a.example/<é>\t\"&", Data: mbmstest.Noise(1, 5000), Gzip: true, ETag: `"v1"`,
				ContentType: "text/plain", Groups: []string{"b", "a", "b"}, Cache: fdt.CacheControl{Expires: start}},
			mbmstest.File{URI: "raptor", Data: mbmstest.Noise(2, 9000), NoMD5: true, Cache: fdt.CacheControl{NoCache: true},
				FEC:        mbmstest.FEC{Raptor: true, SymbolSize: 100, BlockLength: 40, SubBlocks: 2},
				Alternates: [2][]fdt.Alternate{{{URL: "http://a/1"}, {URL: "http://b/1?a&b", Until: until}}, {{URL: "http://c/1"}}}})
		if err != nil {
			t.Fatal(err)
		}
		parsed, err := fdt.Parse(now, instance.XML)
		if err != nil {
			t.Fatal(err)
		}
		equal(t, "parsed instance", parsed, instance.FDT)
		equal(t, "Raptor's parameters", parsed.Files[2].FEC, fdt.FEC{Scheme: fdt.Raptor, SymbolSize: 100, Blocks: 3, SubBlocks: 2, Alignment: 4})
		equal(t, "digest of nothing", parsed.Files[0].MD5, "1B2M2Y8AsgTpgAmY7PhCfg==")
		equal(t, "FLUTE 2 namespace", bytes.Contains(instance.XML, []byte("urn:ietf:params:xml:ns:fdt")), version == 2)
	}
}

// RFC 5052 9.1 and RFC 5053 5.3.1.2, on a file small enough to cut up on paper.
func TestBlocksAndSubBlocks(t *testing.T) {
	symbols := func(fec mbmstest.FEC) (got []string) {
		for p := range object(t, mbmstest.File{URI: "f", Data: []byte("abcdefghijklmn"), FEC: fec}).Packets() {
			got = append(got, fmt.Sprintf("%d/%d %s", p.SBN, p.ESI, p.Datagram()[16:]))
		}
		return got
	}
	equal(t, "No-Code", symbols(mbmstest.FEC{SymbolSize: 3, BlockLength: 4}),
		[]string{"0/0 abc", "0/1 def", "0/2 ghi", "1/0 jkl", "1/1 mn"})
	equal(t, "two to a packet", symbols(mbmstest.FEC{SymbolSize: 3, BlockLength: 4, SymbolsPerPacket: 2}),
		[]string{"0/0 abcdef", "0/2 ghi", "1/0 jklmn"})
	equal(t, "sub-blocks, and no repair symbols under K=4", symbols(mbmstest.FEC{Raptor: true, SymbolSize: 3, BlockLength: 4, SubBlocks: 2, Overhead: 50}),
		[]string{"0/0 abg", "0/1 cdh", "0/2 efi", "1/0 jkn", "1/1 lm\x00"})
}

func TestRaptorRepairSymbolsRestoreLostOnes(t *testing.T) {
	const k, size = 50, 16
	data := mbmstest.Noise(3, k*size)
	file := object(t, mbmstest.File{URI: "f", Data: data, FEC: mbmstest.FEC{Raptor: true, SymbolSize: size, Overhead: 41, SymbolsPerPacket: 4}})
	source, repair, received := make([]byte, len(data)), map[uint16][]byte{}, []uint16(nil)
	for p := range mbmstest.SymbolLoss(1, mbmstest.Symbol{ESI: 5}, mbmstest.Symbol{ESI: 49}).Apply(file.Packets()) {
		var packet lct.Packet
		if err := packet.Parse(p.Datagram()); err != nil || len(packet.Symbols) != p.Count*size {
			t.Fatalf("packet %+v: %d bytes, %v", p, len(packet.Symbols), err)
		}
		for i := range p.Count {
			esi := packet.ESI + i
			received = append(received, uint16(esi))
			if esi < k {
				copy(source[esi*size:], packet.Symbols[i*size:][:size])
			} else {
				repair[uint16(esi)] = packet.Symbols[i*size:][:size]
			}
		}
	}
	equal(t, "source and repair symbols", []int{len(received) - len(repair), len(repair)}, []int{44, 21})
	var decoder raptor.Decoder
	if err := decoder.Prepare(k, received); err != nil {
		t.Fatal(err)
	}
	decoder.Decode(source, size, func(esi uint16) []byte { return repair[esi] })
	equal(t, "block", source, data)
}

func TestGzipIsWhatIsTransportedAndDigested(t *testing.T) {
	data := bytes.Repeat([]byte("news "), 2000)
	file := object(t, mbmstest.File{URI: "f", Data: data, Gzip: true, FEC: mbmstest.FEC{SymbolSize: 10}})
	var wire []byte
	for p := range file.Packets() {
		wire = append(wire, p.Datagram()[16:]...)
	}
	unzipped, err := gzip.NewReader(bytes.NewReader(wire))
	if err != nil {
		t.Fatal(err)
	}
	sum := md5.Sum(wire)
	equal(t, "content", read(t, unzipped), data)
	equal(t, "Content", read(t, file.Content()), data)
	equal(t, "Transported", read(t, file.Transported()), wire)
	equal(t, "description", []any{file.File.MD5, file.File.TransferLength, file.File.ContentLength},
		[]any{base64.StdEncoding.EncodeToString(sum[:]), int64(len(wire)), int64(len(data))})
}

func TestNumbersAreNotReused(t *testing.T) {
	var sender mbmstest.Sender
	first := send(t, &sender, mbmstest.File{URI: "a"}, mbmstest.File{URI: "b", TOI: 1})
	again := sender.Describe(start, first.Objects[0])
	second := send(t, &sender, mbmstest.File{URI: "a"})
	equal(t, "instance IDs", []uint32{first.ID, again.ID, second.ID}, []uint32{1, 2, 3})
	equal(t, "TOIs", []uint64{first.FDT.Files[0].TOI, first.FDT.Files[1].TOI, again.FDT.Files[0].TOI, second.FDT.Files[0].TOI}, []uint64{2, 1, 2, 3})
}

type meteredReader struct {
	io.ReaderAt
	bytes int
	err   error
}

func (r *meteredReader) ReadAt(p []byte, offset int64) (int, error) {
	r.bytes += len(p)
	if r.err != nil {
		return 0, r.err
	}
	return r.ReaderAt.ReadAt(p, offset)
}

func TestAReaderIsReadOnlyForDatagrams(t *testing.T) {
	const size = 1 << 20
	reader := &meteredReader{ReaderAt: mbmstest.NoiseReader(4, size)}
	file := object(t, mbmstest.File{URI: "f", Reader: io.NewSectionReader(reader, 0, size), FEC: mbmstest.FEC{SymbolSize: 1001}})
	reader.bytes = 0
	packets := slices.Collect(file.Packets())
	equal(t, "symbol 3", packets[3].Datagram()[16:], mbmstest.Noise(4, size)[3003:4004])
	equal(t, "bytes read", reader.bytes, 1001)

	reader.err = errors.New("disk fault")
	if datagram := packets[3].Datagram(); datagram != nil || !errors.Is(file.Err(), reader.err) {
		t.Errorf("after a failed read: %d bytes, and error %v", len(datagram), file.Err())
	}
}

func TestABadFileIsRefusedByName(t *testing.T) {
	withFEC := func(fec mbmstest.FEC) mbmstest.File {
		return mbmstest.File{URI: "f", Data: make([]byte, 70_000), FEC: fec}
	}
	for want, file := range map[string]mbmstest.File{
		"no URI":            {},
		"XML cannot carry":  {URI: "f\x00"},
		"both Data":         {URI: "f", Data: []byte{1}, Reader: mbmstest.NoiseReader(1, 1)},
		"byte 3 of 9":       {URI: "f", Reader: io.NewSectionReader(strings.NewReader("abc"), 0, 9)},
		"need Raptor":       withFEC(mbmstest.FEC{Overhead: 10}),
		"SymbolSize is -1":  withFEC(mbmstest.FEC{SymbolSize: -1}),
		"70000 blocks":      withFEC(mbmstest.FEC{SymbolSize: 1, BlockLength: 1}),
		"BlockLength is":    withFEC(mbmstest.FEC{Raptor: true, BlockLength: 8193}),
		"SubBlocks is 3":    withFEC(mbmstest.FEC{Raptor: true, SymbolSize: 8, SubBlocks: 3}),
		"Overhead is":       withFEC(mbmstest.FEC{Raptor: true, Overhead: 1e6}),
		"SymbolsPerPacket ": withFEC(mbmstest.FEC{SymbolsPerPacket: 64}),
	} {
		if _, err := new(mbmstest.Sender).Send(start, file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	for _, sender := range []mbmstest.Sender{{Version: 3}, {TSI: 1 << 48}} {
		if _, err := sender.Send(start); err == nil {
			t.Errorf("%+v was accepted", sender)
		}
	}
}
