package announce_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/go-mbms/mbms/adpd/announce"
)

func TestLimitsOnBothSidesOfTheirValue(t *testing.T) {
	padded := func(text string, size int) string { return text + strings.Repeat(" ", size-len(text)) }
	nest := func(depth int) string { return strings.Repeat("<x>", depth) + strings.Repeat("</x>", depth) }
	bundle := func(l announce.Limits, data []byte) error {
		b, err := l.Parse(epoch, data)
		if err != nil {
			return err
		}
		return errors.Join(b.Problems...)
	}
	var defaults announce.Limits
	small := announce.Limits{MaxBytes: 5000}
	for name, c := range map[string]struct {
		limit int
		word  string
		try   func(n int) error
	}{
		"default bundle size": {16 << 20, "MaxBytes", func(n int) error {
			return bundle(defaults, []byte(padded(multipart(news()...), n)))
		}},
		"bundle size": {5000, "MaxBytes", func(n int) error { return bundle(small, []byte(padded(multipart(news()...), n))) }},
		"gunzipped":   {5000, "MaxBytes", func(n int) error { return bundle(small, gzipped(padded(multipart(news()...), n))) }},
		"gunzipped parts together": {5000, "MaxBytes", func(n int) error {
			first, second := gzipped(padded("<a/>", 3000)), gzipped(padded("<b/>", n-3000))
			return bundle(small, []byte(multipart(append(news(), part{"a", "text/xml", string(first)}, part{"b", "text/xml", string(second)})...)))
		}},
		"nested containers": {8, "MaxDepth", func(n int) error {
			data := []byte(usdXML(serviceXML("tv")))
			for range n - 1 {
				data = gzipped(string(data))
			}
			return bundle(announce.Limits{MaxDepth: 8}, data)
		}},
		"USD depth": {64, "MaxDepth", func(n int) error { return bundle(defaults, []byte(usdXML(serviceXML("tv"), nest(n-1)))) }},
		"envelope depth": {64, "MaxDepth", func(n int) error {
			_, err := announce.Fragments("e", "", []byte("<metadataEnvelope>"+nest(n-1)+"</metadataEnvelope>"))
			return err
		}},
		"schedule depth": {64, "MaxDepth", func(n int) error {
			_, err := announce.ParseSchedule([]byte(scheduleXML(nest(n - 1))))
			return err
		}},
		"schedule size": {5000, "MaxBytes", func(n int) error {
			_, err := small.ParseSchedule([]byte(padded(scheduleXML(), n)))
			return err
		}},
		"SDP size": {5000, "MaxBytes", func(n int) error {
			_, err := small.ParseSDP([]byte(padded(sdpText(1, day), n)))
			return err
		}},
		"SDP line": {1 << 16, "line 1", func(n int) error {
			_, err := announce.ParseSDP([]byte("i=" + strings.Repeat("x", n-2) + "\n" + sdpText(1, day)))
			return err
		}},
		"parts": {100_000, "parts", func(n int) error {
			_, err := announce.Fragments("b", "", []byte(strings.Repeat("--b\n\n<\n", n)))
			return err
		}},
		"large nested bundles": {4, "nested bundles", func(n int) error {
			text := padded("<a/>", 4500)
			for i := range n {
				text = fmt.Sprintf("--b%d\n\n%s", i, text)
			}
			_, err := small.Fragments("b", "", []byte(text))
			return err
		}},
		"media": {64, "media", func(n int) error {
			_, err := announce.ParseSDP([]byte("c=IN IP4 233.252.0.1\n" + strings.Repeat("m=audio 4000 RTP/AVP 0\n", n)))
			return err
		}},
		"delivery methods": {64, "deliveryMethod", func(n int) error {
			return bundle(defaults, []byte(multipart(news()[2], part{"usd", usdType, usdXML(serviceXML("tv", strings.Repeat(method("sdp", ""), n)))})))
		}},
		"copies of a fragment": {64, "versions", func(n int) error {
			parts := news()[1:]
			for range n - 1 {
				parts = append(parts, news()[3])
			}
			return bundle(defaults, []byte(multipart(parts...)))
		}},
		"overridden occurrences": {100_000, "overrides", func(n int) error {
			text := strings.Repeat(sessionXML(0, 1e9, "<reoccurencePattern>daily</reoccurencePattern><index>0</index>"), 100)
			text += strings.Repeat(sessionXML(0, 1e9, "<index>0</index>"), n-100_000)
			for i := range 1000 {
				text += fmt.Sprintf(`<sessionScheduleOverride index="%d" cancelled="true"/>`, i)
			}
			_, err := announce.ParseSchedule([]byte(scheduleXML(serviceSchedule("", text))))
			return err
		}},
	} {
		t.Run(name, func(t *testing.T) {
			if testing.Short() && c.limit >= 100_000 {
				t.Skip("large")
			}
			if err := c.try(c.limit); err != nil {
				t.Errorf("at the limit: %v", err)
			}
			err := c.try(c.limit + 1)
			mentions(t, err, c.word)
			if !errors.Is(err, announce.ErrLimit) {
				t.Errorf("past the limit: %v", err)
			}
		})
	}
}

// BenchmarkParse shows the cost of ten times the services.
func BenchmarkParse(b *testing.B) {
	for _, count := range []int{100, 1000} {
		var parts []part
		var services, schedules []string
		for i := range count {
			id := fmt.Sprint(i)
			services = append(services, serviceXML(id, method("sdp"+id, "adpd"+id), scheduleRef("schedule")))
			schedules = append(schedules, serviceSchedule(id, sessionXML(0, day, "")))
			parts = append(parts, part{"sdp" + id, sdpType, sdpText(i, day)}, part{"adpd" + id, "text/xml", repairXML(i)})
		}
		data := []byte(multipart(append(parts, part{"usd", usdType, usdXML(services...)}, part{"schedule", scheduleType, scheduleXML(schedules...)})...))
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				if bundle, err := announce.Parse(epoch, data); err != nil || len(bundle.Problems) > 0 {
					b.Fatal(err)
				}
			}
		})
	}
}
