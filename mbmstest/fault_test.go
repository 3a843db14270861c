package mbmstest_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/unicast"
)

// overSocket reaches a BM-SC on loopback, whatever host a URL names.
func overSocket(t *testing.T, bmsc *mbmstest.BMSC) http.RoundTripper {
	server := httptest.NewServer(bmsc)
	t.Cleanup(server.Close)
	return &http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", server.Listener.Addr().String())
	}}
}

func TestEachFaultLooksTheSameInProcessAndOverASocket(t *testing.T) {
	const symbols = symbolURL + "&SBN=0;ESI=0,2"
	first, second := group(1, 0, 0, "abc"), group(1, 0, 2, "ghi")
	old := object(t, lettersFile(strings.ToUpper(letters)))
	byMD5 := symbolURL + "&Content-MD5=" + object(t, lettersFile(letters)).File.MD5 + "&SBN=0;ESI=0"
	byHand := func(mbmstest.Request) (*http.Response, error) {
		return &http.Response{Body: io.NopCloser(strings.NewReader("mine"))}, nil
	}
	bmsc := serving(t, lettersFile(letters))
	transports := []http.RoundTripper{bmsc, overSocket(t, bmsc)}
	for _, c := range []struct {
		fault     mbmstest.Fault
		url, want string
	}{
		{mbmstest.Refuse, symbols, "no response"},
		{mbmstest.NotHTTP, symbols, "no response"},
		{mbmstest.Status(502), symbols, "502"},
		{mbmstest.RepairError(2), symbols, "400 0002 Content-MD5 not valid"},
		{mbmstest.Overloaded(1500 * time.Millisecond), symbols, "503 2"},
		{mbmstest.OverloadedUntil(start), symbols, "503 Fri, 15 Jan 2027 08:00:00 GMT"},
		{mbmstest.Redirect("http://b.example/"), symbols, "302 http://b.example/"},
		{mbmstest.RedirectLoop, symbols, "302 " + symbols},
		{mbmstest.RedirectToBroadcast("/s", []byte("v=0")), symbols, "302 /s v=0"},
		{mbmstest.CaptivePortal, symbols, "200 <!DOCTYPE html> <title>Sign in</title> <p>Sign in to use this network.</p>"},
		{mbmstest.Empty, symbols, "200"},
		{mbmstest.Short(1), symbols, "200 " + first},
		{mbmstest.Short(1), rangeURL, "206 bytes 1-2/14 bc"},
		{mbmstest.Reverse, symbols, "200 " + second + first},
		{mbmstest.Reverse, rangeURL, "206 multipart/byteranges bytes 5-5/14 f bytes 1-2/14 bc"},
		{mbmstest.Chain(mbmstest.Reverse, nil, mbmstest.Chain(mbmstest.Short(1)), mbmstest.Cut(7)), symbols, "200 " + second[:7] + " [broken]"},
		{mbmstest.MergeRanges, rangeURL, "206 bytes 1-5/14 bcdef"},
		{mbmstest.WholeFile, rangeURL, "200 " + letters},
		{mbmstest.WholeFile, symbols, "200 multipart/related f " + letters},
		{mbmstest.Corrupt, symbolURL + "&SBN=0;ESI=0", "200 " + group(1, 0, 0, "\x9e\x9d\x9c")},
		{mbmstest.Stale(old), byMD5, "400 0002 Content-MD5 not valid"},
		{mbmstest.Stale(old), rangeURL, "412"},
		{mbmstest.Chain(mbmstest.Stale(old), mbmstest.IgnoreVersion), byMD5, "200 " + group(1, 0, 0, "ABC")},
		{mbmstest.Chain(mbmstest.Stale(old), mbmstest.IgnoreVersion, mbmstest.Short(1)), rangeURL, "206 bytes 1-2/14 BC"},
		{mbmstest.Cut(0), symbols, "200 [broken]"},
		{mbmstest.Cut(18), symbols, "200 " + first + second},
		{mbmstest.Chain(mbmstest.Oversize(1), mbmstest.Status(200)), symbols, "200 " + string(mbmstest.Noise(0, 1))},
		{mbmstest.Endless, symbols, "200 " + strings.Repeat(first+second, 200)[:2000]},
		{mbmstest.Chain(mbmstest.Endless, mbmstest.Status(404)), symbols, "404"},
		{mbmstest.Chain(mbmstest.Header("Content-Range", ""), mbmstest.Short(1)), rangeURL, "206 bc"},
		{byHand, symbols, "200 mine"},
	} {
		bmsc.Always("", c.fault)
		for _, transport := range transports {
			equal(t, c.url, get(t, transport, c.url, "Range", "bytes=1-2,5-5", "If-Match", `"ab"`), c.want)
		}
	}
}

func TestSilenceTakesNoTimeInProcess(t *testing.T) {
	bmsc := serving(t, lettersFile(letters))
	bmsc.Script("", mbmstest.Silence, mbmstest.Stall(2))
	client := http.Client{Transport: bmsc}
	if _, err := client.Get(rangeURL); !errors.Is(err, unicast.ErrSilence) {
		t.Errorf("Silence gave %v", err)
	}
	response, err := client.Get(rangeURL)
	if err != nil {
		t.Fatal(err)
	}
	if body, err := io.ReadAll(response.Body); string(body) != "ab" || !errors.Is(err, unicast.ErrSilence) {
		t.Errorf("Stall gave %q and %v", body, err)
	}
}

func TestSilenceOverASocketLastsUntilTheClientHangsUp(t *testing.T) {
	bmsc := serving(t, lettersFile(letters))
	bmsc.Always("", mbmstest.Stall(2))
	ctx, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, rangeURL, nil)
	response, err := overSocket(t, bmsc).RoundTrip(request)
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "start of the body", string(read(t, io.LimitReader(response.Body, 2))), "ab")
	hangUp()
	if rest, err := io.ReadAll(response.Body); len(rest) > 0 || !errors.Is(err, context.Canceled) {
		t.Errorf("then came %q and %v", rest, err)
	}
}

func TestRepairSymbolsAreFreshEachTime(t *testing.T) {
	instance := send(t, new(mbmstest.Sender), mbmstest.File{URI: "f", Data: []byte(letters), FEC: mbmstest.FEC{Raptor: true, SymbolSize: 2}})
	var bmsc mbmstest.BMSC
	bmsc.Serve(instance)
	bmsc.Always("", mbmstest.RepairSymbols())
	for _, esi := range []int{0xffff, 0xfffe} {
		response, err := (&http.Client{Transport: &bmsc}).Get(symbolURL + "&SBN=0;ESI=1")
		if err != nil {
			t.Fatal(err)
		}
		want, _ := instance.Objects[0].AppendSymbol([]byte{0, 1, 0, 0, 0xff, byte(esi)}, mbmstest.Symbol{ESI: esi})
		equal(t, "body", read(t, response.Body), want)
	}
}

func TestScriptsApplyInTurnToTheirOwnServer(t *testing.T) {
	var bmsc mbmstest.BMSC
	bmsc.Always("", mbmstest.Status(200))
	bmsc.Script("http://s1/a", mbmstest.Status(201))
	bmsc.Script("http://s1", mbmstest.Status(202), nil)
	bmsc.Always("http://s1", mbmstest.Status(203))
	var got []string
	for _, url := range []string{"http://s10/a", "http://s1/ab", "http://s1/a?x", "http://s1/a", "http://s1/a"} {
		got = append(got, get(t, &bmsc, url))
	}
	equal(t, "statuses", got, []string{"200", "202", "201", "404", "203"})
}
