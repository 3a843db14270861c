package main

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
)

const tsi = 7

// procedures has back-off windows of a second, since this example runs in real time.
const procedures = `
<associatedProcedureDescription xmlns="urn:3gpp:metadata:2005:MBMS:associatedProcedure">
  <postFileRepair randomTimePeriod="1">
    <serviceURI>http://bmsc.example/repair</serviceURI>
  </postFileRepair>
  <postReceptionReport offsetTime="1" randomTimePeriod="1">
    <serviceURI>http://bmsc.example/report</serviceURI>
  </postReceptionReport>
</associatedProcedureDescription>`

// air is a broadcast as one device hears it.
type air struct {
	datagrams <-chan []byte
	files     []mbmstest.File
}

// broadcast sends an ADPD and three files, and has the BM-SC serve them. Two files
// lose packets. The third loses none, but one of its bits is flipped.
func broadcast(now time.Time, bmsc *mbmstest.BMSC) (*air, error) {
	metadata := mbmstest.File{URI: "http://news.example/adpd.xml", ContentType: adpd.MediaType, Data: []byte(procedures)}
	files := []mbmstest.File{
		{URI: "http://news.example/page.html", Data: fmt.Appendf(nil, "<pre>%x</pre>", mbmstest.Noise(1, 50_000)), Gzip: true},
		{URI: "http://news.example/map.png", Data: mbmstest.Noise(2, 80_000), Alternates: [2][]fdt.Alternate{{{URL: "http://cdn.example/map.png"}}}},
		{URI: "http://news.example/font.otf", Data: mbmstest.Noise(3, 20_000)},
	}
	sender := mbmstest.Sender{TSI: tsi}
	instance, err := sender.Send(now.Add(time.Hour), append([]mbmstest.File{metadata}, files...)...)
	if err != nil {
		return nil, err
	}
	bmsc.Serve(instance)

	var heard [][]byte
	inBand, damaged := instance.Objects[0].File.TOI, instance.Objects[3].File.TOI
	lost := mbmstest.RandomLoss(1, 0.1)
	for packet := range instance.Packets() {
		datagram := packet.Datagram()
		if packet.TOI == damaged && packet.ESI == 5 {
			datagram[len(datagram)-1] ^= 1
		}
		if packet.TOI == inBand || packet.TOI == damaged || !lost(packet) {
			heard = append(heard, datagram)
		}
	}
	heard = append(heard, sender.Close().Datagram())

	datagrams := make(chan []byte, len(heard))
	for _, datagram := range heard {
		datagrams <- datagram
	}
	close(datagrams)
	return &air{datagrams, files}, nil
}

// check compares what the application was given with what was sent.
func (a *air) check(delivered map[string][]byte) (err error) {
	for _, file := range a.files {
		if !bytes.Equal(delivered[file.URI], file.Data) {
			err = errors.Join(err, fmt.Errorf("%s did not arrive as it was sent", file.URI))
		}
	}
	return err
}
