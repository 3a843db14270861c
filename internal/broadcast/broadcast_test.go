package broadcast

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

const (
	ownSession, otherSession = 1, 2
	day                      = 24 * 60
)

func minute(n int) time.Time { return epoch.Add(time.Duration(n) * time.Minute) }

// sdp describes a FLUTE session (7.3.3). Its times are in minutes, and zero is none.
func sdp(start, stop int) []byte {
	ntp := func(n int) int64 {
		if n == 0 {
			return 0
		}
		return minute(n).Unix() + 2208988800
	}
	return fmt.Appendf(nil, "v=0\no=- 1 1 IN IP4 192.0.2.1\ns=repair\nt=%d %d\na=source-filter: incl IN IP4 * 192.0.2.1\n"+
		"a=flute-tsi:7\nm=application 4000 FLUTE/UDP 0\nc=IN IP4 233.252.0.1/1\n", ntp(start), ntp(stop))
}

// opened returns an offer that was made at the epoch, and bears five minutes of silence.
func opened(t *testing.T, start, stop int) *Offer {
	t.Helper()
	offer := &Offer{Session: ownSession, Silence: 5 * time.Minute}
	if err := offer.Open(epoch, sdp(start, stop), false); err != nil {
		t.Fatal(err)
	}
	return offer
}

func TestAnOfferThatIsOfNoUseIsRefusedWithItsCause(t *testing.T) {
	for cause, document := range map[string][]byte{
		"it ended at":                  sdp(0, -1),
		"it does not start until":      sdp(day+1, 0),
		"it is not a download session": []byte(strings.Replace(string(sdp(0, 0)), "application 4000 FLUTE/UDP 0", "audio 4000 RTP/AVP 96", 1)),
		"SDP":                          []byte("<html>"),
	} {
		var offer Offer
		if err := offer.Open(epoch, document, false); err == nil || !strings.Contains(err.Error(), cause) || offer.IsOpen() {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestHowLongUnicastWaits(t *testing.T) {
	for name, c := range map[string]struct {
		start, stop int
		joined      bool
		// news is the minute in which something arrives, if anything does.
		news, want int
	}{
		"for the silence":                {want: 5},
		"from the last news":             {joined: true, news: 3, want: 8},
		"from the start":                 {start: 60, want: 65},
		"never past the stop":            {stop: 2, want: 2},
		"until the stop, once joined":    {stop: 90, joined: true, want: 90},
		"but not if nobody listens":      {stop: 90, want: 5},
		"nor for a stop that is far off": {stop: 2 * day, joined: true, want: 5},
	} {
		offer := opened(t, c.start, c.stop)
		if c.joined {
			offer.Accept(otherSession)
		}
		if c.news != 0 {
			offer.Brought(minute(c.news))
		}
		var restored Offer
		restored.Restore(offer.Save())
		if got := restored.Deadline(); !got.Equal(minute(c.want)) {
			t.Errorf("%s: until %v, want minute %d", name, got, c.want)
		}
		offer.Close()
		if !offer.Deadline().IsZero() || offer.Carrier() != 0 {
			t.Errorf("%s: a closed offer still waits", name)
		}
	}
}

func TestAStepOfTheClockMovesTheSilenceButNotTheStop(t *testing.T) {
	for stop, want := range map[int]int{0: 35, 90: 90} {
		offer := opened(t, 0, stop)
		offer.Accept(otherSession)
		offer.Shift(30 * time.Minute)
		if got := offer.Deadline(); !got.Equal(minute(want)) {
			t.Errorf("with stop %d: until %v, want minute %d", stop, got, want)
		}
	}
}

func TestANewSDPCanOnlyPutTheStopOff(t *testing.T) {
	for stop, want := range map[int]int{120: 120, 60: 90} {
		offer := opened(t, 0, 90)
		offer.Accept(otherSession)
		service := announce.Service{Channels: []announce.Channel{offer.Channel()}}
		update := announce.Fragment{URI: "http://a.example/sdp", ContentType: "application/sdp", Data: sdp(0, stop), InBand: true}
		if _, err := service.Apply(epoch, []announce.Fragment{update}); err != nil {
			t.Fatal(err)
		}
		offer.Follow(epoch, &service)
		if got := offer.Deadline(); !got.Equal(minute(want)) {
			t.Errorf("with stop %d: until %v, want minute %d", stop, got, want)
		}
	}
}

func TestWhichChannelAnOfferIsSentOn(t *testing.T) {
	offer := opened(t, 0, 0)
	for name, c := range map[string]struct {
		ours announce.Channel
		want bool
	}{
		"the same":       {offer.Channel(), true},
		"only its TSI":   {announce.Channel{TSI: 7}, true},
		"another TSI":    {announce.Channel{TSI: 8}, false},
		"another port":   {announce.Channel{TSI: 7, Group: netip.MustParseAddrPort("233.252.0.1:4001")}, false},
		"another source": {announce.Channel{TSI: 7, Source: netip.MustParseAddr("192.0.2.2")}, false},
	} {
		if offer.IsSentOn(&c.ours) != c.want {
			t.Errorf("%s: want %t", name, c.want)
		}
	}
}

func TestARepeatOfTheFirstEndDoesNotEndTheRepair(t *testing.T) {
	for carrier, want := range map[int64]bool{ownSession: true, otherSession: false} {
		offer := opened(t, 0, 0)
		offer.Accept(carrier)
		before := offer.EndsWithSession()
		offer.Described()
		if before || offer.EndsWithSession() != want {
			t.Errorf("on session %d: %t before it is heard, and %t after", carrier, before, offer.EndsWithSession())
		}
	}
}

type downloads []string

func (d *downloads) ReceiveRepair(_ time.Time, sent *fdt.File, sbn, esi int, payload []byte) error {
	*d = append(*d, fmt.Sprintf("%s %d %d %s", sent.URI, sbn, esi, payload))
	return nil
}

func TestAFeedPassesSymbolsOnAndKeepsTheLatestDescriptions(t *testing.T) {
	var (
		received  downloads
		forgotten []string
		lastID    int64
		warnings  int
	)
	feed := Feed{
		Downloads: &received, MaxObjects: 2,
		Forget: func(object *fdt.Object) { forgotten = append(forgotten, object.File.URI) },
		NewID:  func() int64 { lastID++; return lastID },
		Warn:   func(time.Time, error) { warnings++ },
	}
	object := func(uri string) *fdt.Object { return &fdt.Object{File: fdt.File{URI: uri}} }
	a, b, c := object("a"), object("b"), object("c")
	feed.Described(minute(0), 1, []*fdt.Object{a, b}, []*fdt.ValueError{{}})
	feed.Described(minute(1), 2, []*fdt.Object{a, c, b}, nil)
	feed.Receive(minute(1), c, 1, 2, []byte("data"))
	feed.Lapsed(minute(2), c)
	if feed.Empty() || warnings != 1 || !slices.Equal(received, downloads{"c 1 2 data"}) {
		t.Errorf("it passed on %q, with %d warnings", received, warnings)
	}
	feed.Left(minute(3))
	if !feed.Empty() || !slices.Equal(forgotten, []string{"b", "c", "a"}) {
		t.Errorf("it forgot %v", forgotten)
	}
}
