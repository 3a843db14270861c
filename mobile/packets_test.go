package mobile_test

import (
	"encoding/binary"
	"testing"
	"time"

	"github.com/go-mbms/mbms/mobile"
)

func TestManyDatagramsComeInOneCall(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.start()
		session := a.join()
		var framed []byte
		for packet := range a.serveContent().Packets() {
			datagram := packet.Datagram()
			framed = append(binary.BigEndian.AppendUint16(framed, uint16(len(datagram))), datagram...)
		}
		length := int32(len(framed))
		framed = append(framed, 0, 0, 0)

		for _, wrong := range []int32{length - 1, length + 1} {
			fails(t, session.Packets(framed, wrong), mobile.CauseArgument, "runs past")
		}
		equal(t, "symbols taken from calls that were refused", must(session.Stats()).SymbolsReceived, 0)

		ok(t, session.Packets(framed, length+2)) // the last is empty
		spoil(framed)
		pass(time.Second)
		a.published(mobile.StatusReceived)
		equal(t, "packets dropped", must(session.Stats()).PacketsDropped, 1)
	})
}
