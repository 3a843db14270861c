package main

import (
	"bytes"
	"log/slog"
	"path"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/google/go-cmp/cmp"
)

func TestRepairsAndReportsByAnInBandADPD(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		bmsc := new(mbmstest.BMSC)
		if err := run(t.Context(), &out, bmsc); err != nil {
			t.Fatalf("%v\n%s", err, &out)
		}
		asked := make(map[string]string)
		for _, r := range bmsc.Requests() {
			switch {
			case r.Object == nil:
			case len(r.Symbols)+len(r.Ranges) == 0:
				asked[path.Base(r.Object.File.URI)] = "whole"
			default:
				asked[path.Base(r.Object.File.URI)] = string(r.Kind)
			}
		}
		if diff := cmp.Diff(map[string]string{"page.html": "symbols", "map.png": "ranges", "font.otf": "whole"}, asked); diff != "" {
			t.Errorf("repair requests (-want +got):\n%s", diff)
		}
		const identity = "15555550100"
		if reports := bmsc.Reports(); len(reports) != 1 || !bytes.Contains(reports[0].Body, []byte(identity)) {
			t.Errorf("want one report with the client's ID, got %v", reports)
		}
		if strings.Contains(out.String(), identity) {
			t.Errorf("the client's ID is in the log:\n%s", &out)
		}
		for _, want := range []string{"its MD5 is wrong", "3 requests, 0 failures", "1 received, 3 repaired, 0 failed"} {
			if !strings.Contains(out.String(), want) {
				t.Errorf("%q is missing from\n%s", want, &out)
			}
		}
	})
}

func TestVerdictsKeepWrongBytesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		bmsc := new(mbmstest.BMSC)
		bmsc.Always("", mbmstest.Corrupt)
		if err := run(t.Context(), &out, bmsc); err == nil || !strings.Contains(out.String(), "0 repaired, 3 failed") {
			t.Errorf("got error %v after\n%s", err, &out)
		}
	})
}

func newTestReceiver(t *testing.T, deliver func(string, []byte)) (feed func([]byte), r *receiver) {
	client := mbms.NewClient(mbms.Config{HostVerifies: true})
	service, err := client.Add(epoch, announce.Service{})
	if err != nil {
		t.Fatal(err)
	}
	session, err := service.Join(epoch, announce.Channel{TSI: tsi, HasTSI: true})
	if err != nil {
		t.Fatal(err)
	}
	r = newReceiver(session, slog.New(slog.DiscardHandler), deliver)
	return func(datagram []byte) {
		r.packet(epoch, datagram)
		for out := client.Poll(epoch); len(out.Events) > 0; out = client.Poll(epoch) {
			for _, event := range out.Events {
				r.event(epoch, event)
			}
		}
	}, r
}

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// versions returns the datagrams of half a file, and then all of a newer version.
func versions(t testing.TB, newer []byte) (datagrams [][]byte) {
	sender := mbmstest.Sender{TSI: tsi}
	for i, data := range [][]byte{mbmstest.Noise(1, len(newer)), newer} {
		instance, err := sender.Send(epoch.Add(time.Hour), mbmstest.File{
			URI: "http://news.example/a", TOI: 1<<40 + uint64(i), Data: data,
			FEC: mbmstest.FEC{SymbolSize: 16, BlockLength: 5, SymbolsPerPacket: 2},
		})
		if err != nil {
			t.Fatal(err)
		}
		for packet := range instance.Packets() {
			if i == 1 || packet.SBN == 0 {
				datagrams = append(datagrams, packet.Datagram())
			}
		}
	}
	return datagrams
}

func TestNewerVersionLeavesNoBufferBehind(t *testing.T) {
	want := mbmstest.Noise(2, 150)
	var got [][]byte
	feed, r := newTestReceiver(t, func(_ string, content []byte) { got = append(got, content) })
	for _, datagram := range versions(t, want) {
		feed(datagram)
	}
	if diff := cmp.Diff([][]byte{want}, got); diff != "" {
		t.Errorf("delivered (-want +got):\n%s", diff)
	}
	if len(r.buffers)+len(r.wanted) != 0 {
		t.Errorf("%d buffers and %d descriptions are left", len(r.buffers), len(r.wanted))
	}
}

func FuzzPacket(f *testing.F) {
	datagrams := versions(f, mbmstest.Noise(2, 150))
	for _, datagram := range datagrams {
		f.Add(datagram)
		f.Add(datagram[:len(datagram)/2])
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		feed, _ := newTestReceiver(t, func(string, []byte) {})
		feed(datagram)
		feed(datagrams[0])
		feed(datagram)
	})
}
