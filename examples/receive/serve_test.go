package main

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"
)

// wantServed asks a process for a path under its address.
func wantServed(t *testing.T, url string, status int, want []byte) {
	t.Helper()
	response, err := http.Get(url)
	check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != status || (want != nil && !bytes.Equal(body, want)) {
		t.Errorf("%s gives %s with %d bytes, %v", url, response.Status, len(body), err)
	}
}

func TestServeGoesOnAfterAReplayAndInALaterRun(t *testing.T) {
	n, file := newNetwork(t), noiseFile("a", 4)
	procedures, err := n.procedures(time.Minute).Marshal()
	check(t, err)
	const mpd = "--next\r\nContent-Type: application/dash+xml\r\nContent-Location: http://a.example/live.mpd\r\n\r\n<MPD/>\r\n--next--"
	announcement := n.write("bundle", []byte(strings.Replace(string(bundle(procedures)), "--next--", mpd, 1)))
	flags := []string{"-serve", "127.0.0.1:0", "-state", n.path("state")}
	for _, inputs := range [][]string{{"-announcement", announcement, "-pcap", n.pcap(oddSymbols.Apply(n.offer(captured, file).Packets()))}, nil} {
		p := n.start(t, append(inputs, flags...)...)
		p.await("serving")
		var serving struct{ URL string }
		check(t, json.Unmarshal(p.lines.Bytes(), &serving))
		url := serving.URL
		wantServed(t, url+"a.example/live.mpd", 200, []byte("<MPD/>"))
		if inputs != nil {
			p.await("report")
		}
		wantServed(t, url+"cdn.example/a", 200, file.Data)
		wantServed(t, url+"cdn.example/b", 404, nil)
		check(t, p.Process.Signal(os.Interrupt))
		p.wait()
	}
}

func TestAnEvictionIsShownAndLeavesTheExitStatusAlone(t *testing.T) {
	n, a, b := newNetwork(t), noiseFile("a", 1), noiseFile("b", 1)
	r := n.receive("-json", "-cache", "1500", "-pcap", n.pcap(n.offer(captured, a, b).Packets()))
	r.want(t, 0, "")
	n.wantFiles(b)
	if _, err := os.Stat(n.path("out/cdn.example/a")); err == nil || len(r.events(t, "evicted")) != 1 {
		t.Errorf("a is still there, or has no event:\n%s", r.stdout)
	}
}
