package repair_test

import (
	"testing"

	"github.com/go-mbms/mbms/mbmstest"
)

// The body is written out from figure 18 of 9.3.7.2: a count, an SBN and an ESI of
// two bytes each, high byte first, and then the symbols.
func TestASymbolContainerIsReadAsTheStandardLaysItOut(t *testing.T) {
	const body = "\x00\x01" + "\x00\x01\x00\x02" + "k" +
		"\x00\x02" + "\x00\x00\x00\x01" + "cd" + "ef"
	d := newDevice(t, a)
	d.bmsc.Always(a, mbmstest.Respond(200, "application/simpleSymbolContainer", []byte(body)))
	sent := mbmstest.File{URI: "f", Data: []byte("abcdefghijk"), FEC: mbmstest.FEC{SymbolSize: 2, BlockLength: 3}}
	d.repaired(d.miss(lose([3]int{0, 1, 2}, [3]int{1, 2, 2}), sent))
	d.expect("a f SBN=0;ESI=1-2&SBN=1;ESI=2 200")
}
