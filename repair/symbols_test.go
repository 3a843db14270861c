package repair_test

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/go-mbms/mbms/internal/raptor"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/unicast"
)

// 9.3.3, 9.3.6.1
func TestRequestsHaveTheFormsOfTheStandard(t *testing.T) {
	blocks := func(p mbmstest.Packet) bool {
		return p.SBN >= 12 && p.SBN <= 19 || lose([3]int{28, 23, 59}, [3]int{30, 101, 101})(p)
	}
	for want, loss := range map[string]mbmstest.Loss{
		"&SBN=5;ESI=12&SBN=20;ESI=27":                lose([3]int{5, 12, 12}, [3]int{20, 27, 27}),
		"&SBN=12;ESI=23,26,28":                       lose([3]int{12, 23, 23}, [3]int{12, 26, 26}, [3]int{12, 28, 28}),
		"&SBN=12":                                    lose([3]int{12, 0, 127}),
		"&SBN=12-19&SBN=28;ESI=23-59&SBN=30;ESI=101": blocks,
		"": everything,
	} {
		for _, digest := range []string{"", "&Content-MD5=Yg8LZ6kff3QVG8W+dFtxEA=="} { // of 4096 zeros
			d := newDevice(t, "http://mbmsrepair1.example.com/path/repair_script")
			d.repaired(d.miss(loss, mbmstest.File{
				URI: "www.example.com/news/latest.3gp", Data: make([]byte, 4096), NoMD5: digest == "",
				FEC: mbmstest.FEC{SymbolSize: 1, BlockLength: 128},
			}))
			r := d.bmsc.Requests()
			equal(t, "requests", len(r), 1)
			equal(t, "request", r[0].Method+" "+r[0].URL,
				"GET http://mbmsrepair1.example.com/path/repair_script?fileURI=www.example.com/news/latest.3gp"+digest+want)
		}
	}
}

func TestAURIStaysOneValueAfterTheServersOwnQuery(t *testing.T) {
	d := newDevice(t, a+"?key=1#fragment")
	d.repaired(d.miss(few, clip("http://h/a b/é%20+c?v=1&SBN=0;ESI=1,2#x")))
	d.expect("a http://h/a%20b/%C3%A9%2520%2Bc%3Fv%3D1%26SBN%3D0%3BESI%3D1%2C2%23x " + fewSymbols + " 200")
}

// 9.3.6.0, 9.3.6.1
func TestEachFileHasItsOwnRequestOnOneConnection(t *testing.T) {
	d := newDevice(t, a, b, c)
	d.random.Servers = []int{1, 0, 2}
	files := d.receive(few, clip("f"), clip("g"), clip("h"))
	d.add(files...)
	d.repaired(files...)
	d.expect("b f "+fewSymbols+" 200", "b g "+fewSymbols+" 200", "b h "+fewSymbols+" 200")
	equal(t, "connections", d.connections(), 1)
	equal(t, "time", d.now, start)
}

// 11.2.1
func TestRequestsGoThroughTheAPN(t *testing.T) {
	d := newDevice(t, a)
	d.update(func(s *repair.Settings) { s.APN = "mbms.example" })
	d.miss(few, clip("f"))
	equal(t, "APN", d.take().APN, "mbms.example")
}

func TestAFileThatNeedsNothingCostsNoRequest(t *testing.T) {
	d := newDevice(t, a)
	files := d.receive(few, clip("empty", holding(nil)), clip("late"))
	d.add(files...)
	files[1].hear(nil)
	d.repaired(files...)
	d.expect()
}

// 9.3.6.1
func TestLongRequestsAreSplitAtTheLimit(t *testing.T) {
	for _, limit := range []int{256, 257, 300, 2048} {
		d := newDevice(t, a).with(func(c *repair.Config) { c.MaxRequestSize = limit % 2048 })
		f := d.miss(everyOther, clip("f", func(f *mbmstest.File) { f.FEC = mbmstest.FEC{SymbolSize: 4, BlockLength: 600} }))
		d.repaired(f)
		var asked, lost []mbmstest.Symbol
		requests := d.bmsc.Requests()
		for i, r := range requests {
			target, _ := url.Parse(r.URL)
			// No request but the last has room for the next symbol.
			if size := len(target.RequestURI()); size > limit || (i < len(requests)-1 && size+len("&SBN=1;ESI=0") <= limit) {
				t.Errorf("request %d has %d bytes, with a limit of %d", i, size, limit)
			}
			asked = append(asked, r.Symbols...)
		}
		for p := range f.object.Packets() {
			if everyOther(p) {
				lost = append(lost, mbmstest.Symbol{SBN: p.SBN, ESI: p.ESI})
			}
		}
		equal(t, "symbols asked for", asked, lost)
		equal(t, "connections", d.connections(), 1)
	}
}

func TestANameThatLeavesNoRoom(t *testing.T) {
	d := newDevice(t, a).with(func(c *repair.Config) { c.MaxRequestSize = 256 })
	fits := strings.Repeat("n", 256-len("/repair?fileURI="))
	d.repaired(d.miss(few, clip(fits, noMD5)))
	d.failed(d.miss(few, clip(fits+"n", noMD5)), unicast.ErrLimit)
	d.expect("a " + fits + " 200")
}

func TestAServersOwnQueryCountsAsItIsSent(t *testing.T) {
	d := newDevice(t, a+"?x=1 2").with(func(c *repair.Config) { c.MaxRequestSize = 256 })
	fits := strings.Repeat("n", 256-len("/repair?x=1%202&fileURI="))
	d.repaired(d.miss(few, clip(fits, noMD5)))
	d.failed(d.miss(few, clip(fits+"n", noMD5)), unicast.ErrLimit)
}

// 9.3.7.1, 9.3.7.2
func TestShortAnswersInAnyOrderAreFollowedUp(t *testing.T) {
	d := newDevice(t, a, b)
	d.bmsc.Always(a, mbmstest.Chain(mbmstest.Reverse, mbmstest.Short(2)))
	d.repaired(d.miss(few, clip("f")))
	d.expect("a f "+fewSymbols+" 200", "a f SBN=0;ESI=3-4 200")
}

func TestWhatCameBeforeACutCounts(t *testing.T) {
	for _, fault := range []mbmstest.Fault{mbmstest.Cut(6 + 299), mbmstest.Stall(6 + 200)} {
		d := newDevice(t, a, b)
		d.bmsc.Script(a, fault)
		d.repaired(d.miss(few, clip("f")))
		d.expect("a f "+fewSymbols+" 200", "a f SBN=0;ESI=5&SBN=3;ESI=24 200")
	}
}

// 9.3.7.2
func TestTheLastSymbolMayBeShortOrFullAtTheEndOfABody(t *testing.T) {
	padded := rewrite(`\z`, strings.Repeat("\x00", 79))
	unpadded := rewrite(`\x00{79}\z`, "")
	for _, c := range []struct {
		file  mbmstest.File
		fault mbmstest.Fault
	}{{clip("f"), padded}, {clip("f"), mbmstest.Reverse}, {clip("f", withRaptor), unpadded}, {clip("f", withRaptor), mbmstest.Reverse}} {
		d := newDevice(t, a)
		d.bmsc.Always(a, c.fault)
		d.repaired(d.miss(few, c.file))
		d.expect("a f " + fewSymbols + " 200")
	}
}

func TestSymbolsThatTheFileDoesNotHaveRuleTheServerOut(t *testing.T) {
	d := newDevice(t, a)
	d.bmsc.Always(a, mbmstest.Respond(200, "application/simpleSymbolContainer", append([]byte{0, 1, 0, 4, 0, 0}, make([]byte, 100)...)))
	d.failed(d.miss(few, clip("f")), repair.ErrNoServer, repair.ErrMismatch)
}

func TestAServerIsNotBlamedForSymbolsThatTheAirBroughtFirst(t *testing.T) {
	for _, sent := range []mbmstest.File{clip("f"), clip("f", at(webX))} {
		d := newDevice(t, a)
		d.bmsc.Always("", mbmstest.Short(1))
		f := d.miss(few, sent)
		request := d.take()
		f.hear(lose([3]int{3, 24, 24}))
		d.answer(request)
		d.repaired(f)
		equal(t, "warnings", len(d.warnings), 0)
	}
}

// smallestSet finds what a Raptor block lacks by plain Gaussian elimination. It
// reads each symbol's equation off the encoder, by encoding an identity matrix.
func smallestSet(t *testing.T, k int, received []int) (needed []int) {
	size := (k + 7) / 8
	identity := make([]byte, k*size)
	for i := range k {
		identity[i*size+i/8] = 1 << (i % 8)
	}
	encoder, err := raptor.NewEncoder(k, identity, size)
	if err != nil {
		t.Fatal(err)
	}
	pivots := make([][]byte, k)
	addsRank := func(esi int) bool {
		row := encoder.AppendSymbol(nil, uint16(esi))
		for column := range k {
			if row[column/8]>>(column%8)&1 == 0 {
				continue
			}
			if pivots[column] == nil {
				pivots[column] = row
				return true
			}
			for i := range row {
				row[i] ^= pivots[column][i]
			}
		}
		return false
	}
	for _, esi := range received {
		addsRank(esi)
	}
	for esi := range k {
		if addsRank(esi) {
			needed = append(needed, esi)
		}
	}
	return needed
}

// 9.3.3
func TestRaptorAsksForTheSmallestSetOfSourceSymbols(t *testing.T) {
	const k = 100
	beyondK := 0
	for seed := range uint64(30) {
		var received []int
		random := mbmstest.RandomLoss(seed, 0.17)
		d := newDevice(t, a)
		d.repaired(d.miss(func(p mbmstest.Packet) bool {
			lost := random(p)
			if !lost {
				received = append(received, p.ESI)
			}
			return lost
		}, clip("f", func(f *mbmstest.File) {
			f.FEC = mbmstest.FEC{Raptor: true, SymbolSize: 100, SubBlocks: 3, Overhead: 20}
		})))
		var asked []int
		for _, r := range d.bmsc.Requests() {
			for _, symbol := range r.Symbols {
				asked = append(asked, symbol.ESI)
			}
		}
		equal(t, fmt.Sprint("ESIs with seed ", seed), asked, smallestSet(t, k, received))
		if len(asked) > 0 && len(received)+len(asked) > k {
			beyondK++
		}
	}
	if beyondK == 0 {
		t.Error("K symbols were always enough, so the rank was not put to the test")
	}
}

// 9.3.3, 9.3.6.1
func TestAskingByCountGoesOnUntilTheBlockDecodes(t *testing.T) {
	followUps := 0
	for first := range 10 {
		d := newDevice(t, a).with(func(c *repair.Config) { c.ByCount = true })
		d.repaired(d.miss(lose([3]int{1, first, first + 7}), clip("f", withRaptor, func(f *mbmstest.File) { f.FEC.Overhead = 12 })))
		var received []int
		for esi := range 28 {
			if esi < first || esi > first+7 {
				received = append(received, esi)
			}
		}
		var want []string
		for next, count := 28, len(smallestSet(t, 25, received)); count > 0; count = len(smallestSet(t, 25, received)) {
			want = append(want, fmt.Sprintf("a f SBN=1;ESI=%d+%d 200", next, count))
			for range count {
				received, next = append(received, next), next+1
			}
		}
		d.expect(want...)
		followUps += len(want) - 1
	}
	if followUps == 0 {
		t.Error("no request needed a follow-up")
	}
}

func TestWithoutRepairSymbolsThereIsNoAskingByCount(t *testing.T) {
	tooShort := clip("f", withRaptor, func(f *mbmstest.File) { f.FEC.BlockLength = 3 })
	for _, sent := range []mbmstest.File{clip("f"), tooShort} {
		d := newDevice(t, a).with(func(c *repair.Config) { c.ByCount = true })
		d.repaired(d.miss(lose([3]int{1, 0, 1}), sent))
		d.expect("a f SBN=1;ESI=0-1 200")
	}
}

// 9.3.6.0
func TestAServerMayAnswerWithRepairSymbols(t *testing.T) {
	for _, byCount := range []bool{false, true} {
		d := newDevice(t, a).with(func(c *repair.Config) { c.ByCount = byCount })
		d.bmsc.Always(a, mbmstest.RepairSymbols())
		f := d.miss(everyOther, clip("f", withRaptor, func(f *mbmstest.File) { f.FEC.SubBlocks = 2 }))
		d.repaired(f)
		equal(t, "warnings and discards", []int{len(d.warnings), f.discards}, []int{0, 0})
		equal(t, "some request is for the whole file", slices.Contains(d.trace(), "a f 200"), false)
	}
}
