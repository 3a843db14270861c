package qoe_test

import (
	"encoding/json"
	"errors"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/report/qoe"
)

var videoAndAudio = []qoe.Media{
	{SessionID: "192.0.2.1:5050", Type: "video", Codec: qoe.Codec{Info: "H264/90000"}},
	{SessionID: "192.0.2.1:5052", Type: "audio"},
}

// randomSession returns valid observations of every kind for videoAndAudio,
// about 40 ms apart.
func randomSession(seed uint64, length int) (events []event) {
	r := rand.New(rand.NewPCG(seed, 1))
	var now int
	var sequence [2]uint16
	for range length {
		now += []int{0, 10, 20, 50, 100 - now%100}[r.IntN(5)] + r.IntN(100)/99*2_500
		media, npt := r.IntN(2), time.Duration(max(now-r.IntN(2)*r.IntN(400), 0))*ms
		choices := []qoe.Observation{
			qoe.FramePlayed{Media: media, NPT: npt, Bits: r.IntN(4_000), Duration: 20 * ms, Silence: r.IntN(9) == 0},
			qoe.FrameReceived{Media: media, NPT: npt, Incomplete: r.IntN(3) == 0, Refresh: r.IntN(5) == 0},
			qoe.RTPPacket{Media: media, Sequence: sequence[media] - uint16(r.IntN(9))},
			qoe.Playing{},
		}
		if r.IntN(4) == 0 {
			choices = []qoe.Observation{
				qoe.Stalled{}, qoe.Paused{}, qoe.FirstPacket{}, qoe.ObjectReceived{}, short(1, -r.IntN(12)),
				qoe.FrameDecoded{NPT: npt, Corrupt: r.IntN(2) == 0},
				qoe.RTPPacket{Media: media, Sequence: sequence[media] + uint16(r.IntN(3))*20_000, SSRC: uint32(r.IntN(2))},
				qoe.ContentRequested{Ago: time.Duration(now) * ms}, qoe.DeviceOff{For: 300 * ms},
				qoe.CellChanged{ID: []string{cellA, cellB}[media]},
				qoe.CodecChanged{Media: media, Codec: qoe.Codec{ProfileLevel: "level=" + strconv.Itoa(r.IntN(2)), ImageSize: "176x144"}},
			}
		}
		sequence[media]++
		events = append(events, event{now, choices[r.IntN(len(choices))]})
	}
	return events
}

func saved(t testing.TB, m *qoe.Meter) []byte {
	t.Helper()
	data, err := json.Marshal(m)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func restored(t testing.TB, m *qoe.Meter) *qoe.Meter {
	t.Helper()
	again, data := new(qoe.Meter), saved(t, m)
	if err := json.Unmarshal(data, again); err != nil {
		t.Fatalf("%v\n%s", err, data)
	}
	return again
}

// wellFormed holds each value to its type in the schema of 9.5.3.
func wellFormed(t testing.TB, metrics qoe.Metrics) {
	t.Helper()
	attributes := metrics.Attributes
	for _, media := range metrics.Media {
		attributes = append(attributes, media.Attributes...)
	}
	for _, a := range attributes {
		for i, entry := range strings.Split(a.Value, " ") {
			var bad bool
			switch name := a.Name; {
			case name == "sessionId" || name == "t":
			case strings.HasPrefix(name, "codec") || name == "networkResourceCellId" || name == "symbolCountUnderrun":
				bad = entry == "" || i == 0 && entry == "="
			case strings.Contains(name, "umber") || strings.HasPrefix(name, "session") || name == "totalCorruptionDuration":
				bad = entry == "" || strings.Trim(entry, "0123456789") != ""
			case name == "framerateDeviation":
				entry = strings.TrimPrefix(entry, "-")
				fallthrough
			default:
				bad = entry == "" || strings.Trim(entry, "0123456789.") != ""
			}
			if bad {
				t.Fatalf("%s=%.200q", a.Name, a.Value)
			}
		}
	}
}

var variedParameters = []string{
	"", ";resolution=1;FR=25.0;N=100", ";rate=Periodic;resolution=1;JT=10;ST=10", ";rate=Periodic;range:npt=1-6",
	";rate=Periodic;resolution=2;range:npt=0.1-9", ";rate=Periodic;resolution=1;range:clock=20300101T000002Z-20300101T000007Z",
}

func TestARestoredMeterGoesOnAsIfNothingHadHappened(t *testing.T) {
	seeds := uint64(72)
	if testing.Short() {
		seeds = 12
	}
	for seed := range seeds {
		config := qoe.Config{
			Session: specs(t, everything+variedParameters[seed%6]), Media: videoAndAudio,
			MaxPeriods: []int{0, 3}[seed/6%2], Download: seed%13 == 12,
		}
		steady, restarted := qoe.NewMeter(start, config), qoe.NewMeter(start, config)
		r := rand.New(rand.NewPCG(seed, 2))
		compare := func(now int) {
			steady.Observe(at(now), qoe.FirstPacket{}) // brings Pending up to date
			restarted.Observe(at(now), qoe.FirstPacket{})
			pending := restarted.Pending()
			want, wantOK := steady.Take(at(now))
			got, ok := restarted.Take(at(now))
			if same(t, got, want); t.Failed() || ok != wantOK || ok != pending {
				t.Fatalf("seed %d at %d ms: Take gives %v for %v, and Pending %v", seed, now, ok, wantOK, pending)
			}
			wellFormed(t, got)
		}
		session := randomSession(seed, 200)
		for _, e := range session {
			if r.IntN(20) == 0 {
				restarted = restored(t, restarted)
			}
			want, got := steady.Observe(at(e.at), e.what), restarted.Observe(at(e.at), e.what)
			if (got == nil) != (want == nil) || got != nil && !errors.Is(got, qoe.ErrLimit) {
				t.Fatalf("seed %d: error %v for %v", seed, got, want)
			}
			if r.IntN(40) == 0 {
				compare(e.at)
			}
		}
		end := session[len(session)-1].at
		steady.Stop(at(end))
		restarted.Stop(at(end))
		for range 2 {
			restarted = restored(t, restarted)
			compare(end)
		}
	}
}

func TestAMeterWithNoSpecsIsRestored(t *testing.T) {
	m := restored(t, qoe.NewMeter(start, qoe.Config{Media: videoAndAudio}))
	feed(t, m, event{0, qoe.CodecChanged{Codec: qoe.Codec{ImageSize: "176x144"}}})
	next := restored(t, m).Successor(start, qoe.Config{Session: specs(t, everything), Media: videoAndAudio})
	same(t, flatten(finish(t, next, 1)), values{"sessionId": "192.0.2.1:5050", "codecInfo": "H264/90000", "codecImageSize": "176x144"})
}

func TestDamagedStateIsRefused(t *testing.T) {
	m := stream(t, "video", "metrics={Network_Resource|Successive_Loss|Distribution_of_Symbol_Count_Underrun};resolution=1")
	feed(t, m, merge([]event{inCell(0, cellA), {0, short(1, -3)}}, packets(0, 3_000, 1, 4))...)
	good := string(saved(t, m))
	for _, c := range []struct{ from, to, cause string }{
		{good, good[:len(good)/2], "unexpected end"},
		{good, "null", "unknown version 0"},
		{`"version":1`, `"version":2`, "unknown version 2"},
		{`resolution=1`, `resolution=x`, "resolution"},
		{`"media":[`, `"media":[{},`, "1 tracks for 2 media"},
		{`|Successive_Loss`, ``, "1 series for 0 metrics"},
		{`"name":"Network_Resource"`, `"name":"Framerate"`, "no series for Network_Resource"},
		{`"elapsed":3`, `"elapsed":-3`, "out of range"},
		{`"elapsed":3`, `"elapsed":3000000`, "damaged"},
		{`"cell":"0`, `"cell":" x`, "neither a CGI"},
		{`"text":"0`, `"text":" `, "Network_Resource is damaged"},
		{`"lower":-3,"count":1`, `"lower":-3,"count":-1`, "Underrun is damaged"},
		{`"events":1`, `"events":-1`, "Successive_Loss is damaged"},
		{`"step":1`, `"step":9`, "media 0 is damaged"},
		{`"clock":`, `"closed":true,"clock":`, "closed but not stopped"},
	} {
		err := m.UnmarshalJSON([]byte(strings.Replace(good, c.from, c.to, 1)))
		if err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%.40s: error %v does not say %q", c.to, err, c.cause)
		}
		same(t, string(saved(t, m)), good)
	}
}

// savedSamples returns meters in mid-session that have every metric between them.
func savedSamples(t testing.TB) (samples [][]byte) {
	for i, parameters := range variedParameters {
		names := "metrics={" + strings.Join(allMetrics[i*3:min(i*3+3, len(allMetrics))], "|") + "}"
		m := qoe.NewMeter(start, qoe.Config{Session: specs(t, names+parameters), Media: videoAndAudio})
		feed(t, m, randomSession(uint64(i), 60)...)
		samples = append(samples, saved(t, m))
	}
	return samples
}

// useIfAccepted checks that whatever is restored can be fed, saved again and reported.
func useIfAccepted(t *testing.T, data []byte) {
	m := new(qoe.Meter)
	if m.UnmarshalJSON(data) != nil {
		return
	}
	for i, e := range randomSession(9, 100) {
		m.Observe(at(3_000+e.at), e.what)
		if i%40 == 39 {
			metrics, _ := m.Take(at(3_000 + e.at))
			wellFormed(t, metrics)
		}
	}
	m = restored(t, m)
	m.Stop(at(60_000))
	metrics, _ := m.Take(at(60_000))
	wellFormed(t, metrics)
}

func TestExtremeNumbersInSavedStateAreRefusedOrHarmless(t *testing.T) {
	if testing.Short() {
		t.Skip("restores some hundreds of meters")
	}
	number := regexp.MustCompile(`":(-?\d+)`)
	for _, sample := range savedSamples(t) {
		for _, match := range number.FindAllSubmatchIndex(sample, -1) {
			for _, extreme := range []string{"-9223372036854775808", "0", "65535", "3000000000000000000", "9223372036854775807"} {
				useIfAccepted(t, slices.Concat(sample[:match[2]], []byte(extreme), sample[match[3]:]))
			}
		}
	}
}

func FuzzUnmarshalJSON(f *testing.F) {
	for _, sample := range savedSamples(f) {
		f.Add(sample)
	}
	f.Fuzz(useIfAccepted)
}
