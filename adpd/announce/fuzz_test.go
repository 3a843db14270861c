package announce_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
)

func FuzzParse(f *testing.F) {
	forms := savedForms()
	for _, name := range slices.Sorted(maps.Keys(forms)) {
		f.Add([]byte(forms[name]))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		b, err := announce.Limits{MaxBytes: 1 << 16}.Parse(epoch, data)
		if err != nil {
			return
		}
		restored(t, b.Fragments)
		for _, s := range b.Services {
			mustApply(t, &s, 0, false)
			apply(t, &s, 0, b.Fragments...)
			runOut(t, s, epoch)
		}
	})
}

// runOut checks that following NextChange always moves time on.
func runOut(t *testing.T, s announce.Service, now time.Time) {
	for next := s.NextChange(); !next.IsZero(); next = s.NextChange() {
		if !next.After(now) {
			t.Fatalf("at %v, the next change is at %v", now, next)
		}
		now = next
		s.Apply(now, nil)
	}
}

func FuzzParseSDP(f *testing.F) {
	f.Add([]byte(downloadSDP))
	f.Add([]byte(streamingSDP))
	f.Fuzz(func(t *testing.T, data []byte) {
		ch, err := announce.ParseSDP(data)
		if err != nil {
			return
		}
		restored(t, ch)
		text, err := ch.Marshal()
		if err != nil {
			return
		}
		back := parseSDP(t, string(text))
		if back.Source != ch.Source || back.Group != ch.Group || back.TSI != ch.TSI || back.TMGI != ch.TMGI ||
			back.Streaming != ch.Streaming || back.Start != ch.Start || back.Stop != ch.Stop || len(back.Media) != len(ch.Media) {
			t.Fatalf("%+v\nis written as\n%s", ch, text)
		}
	})
}

func FuzzParseSchedule(f *testing.F) {
	f.Add([]byte(fullSchedule), epoch.Unix())
	f.Add([]byte(scheduleXML(serviceSchedule("a", sessionXML(30*day, 40*day, "<reoccurencePattern>monthly</reoccurencePattern>")))), int64(1e11))
	f.Add([]byte(scheduleXML(serviceSchedule("a", sessionXML(0, day,
		`<numberOfTimes>99</numberOfTimes><recurrenceAndMonitoring mode="1"><interval>P9Y</interval></recurrenceAndMonitoring>`)))), int64(0))
	f.Fuzz(func(t *testing.T, data []byte, unix int64) {
		s, err := announce.ParseSchedule(data)
		if err != nil {
			return
		}
		now := time.Unix(unix%4e11, 0)
		var previous time.Time
		for _, o := range first(20, restored(t, s).Occurrences(now)) {
			if !o.Stop.After(now) || o.Start.Before(previous) || o.Stop.Before(o.Start) {
				t.Fatalf("after %v and %v comes %+v", now, previous, o)
			}
			if last, ok := s.Last(o.Stop); !ok || !last.Stop.Equal(o.Stop) {
				t.Fatalf("at the end of %+v, the last is %+v", o, last)
			}
			previous = restored(t, o).Start
		}
	})
}

// FuzzApply takes each four bytes as the arrival of a fragment.
func FuzzApply(f *testing.F) {
	f.Add([]byte("\x00\x03\x01\x00\x01\x00\x02\x00\x02\x04\x00\x12\x03\x03\x03\x21"), true)
	f.Add([]byte("\x05\x01\x01\x00\x06\x00\x02\x00\x03\x01\x02\x30\x00\x00\x03\x00"), false)
	f.Fuzz(func(t *testing.T, script []byte, announced bool) {
		s := announce.Service{ID: "news"}
		if announced {
			s = service(t, news()...)
		}
		var now time.Duration
		for code := range slices.Chunk(script[:min(len(script), 96)&^3], 4) {
			now++
			which, n := code[0]%4, int(code[2]%4)
			uri := []string{"adpd", "sdp", "schedule", "usd"}[which] + []string{"", "1", "2"}[code[0]/4%3]
			suffix := []string{"", "", "1", "2"}[n]
			text := []string{
				repairXML(n), sdpText(7, time.Duration(n)*day),
				scheduleXML(serviceSchedule([]string{"", "", "news", "sport"}[n], sessionXML(0, time.Duration(n)*day, ""))),
				usdXML(serviceXML([]string{"news", "news", "news", "sport"}[n], method("sdp"+suffix, "adpd"), method("sdp", "adpd"+suffix), scheduleRef("schedule"+suffix))),
			}[which]
			if n == 0 {
				text = ""
			}
			from := time.Duration(code[3] & 15)
			arrival := valid(fragment(uri, uint64(code[1]%6), text), from, time.Duration(code[3]>>4)*2)
			arrival.InBand = code[1] >= 128
			before := s
			changed, _ := apply(t, &s, now, arrival)
			if !changed {
				same(t, s, before)
			}
			mustApply(t, &s, now, false)
		}
		runOut(t, s, at(now))
	})
}

func FuzzRestoreService(f *testing.F) {
	s := service(f, news()...)
	mustApply(f, &s, 0, false, valid(whole(3, 3), day, 2*day), item(4))
	f.Add([]byte(marshal(f, s)))
	f.Add([]byte(marshal(f, threeMethods(f))))
	fragments := parse(f, news()...).Fragments
	f.Fuzz(func(t *testing.T, data []byte) {
		var s announce.Service
		if json.Unmarshal(data, &s) != nil {
			return
		}
		for _, ch := range append(s.Channels, announce.Channel{HasTSI: true}) {
			s.ADPDFor(ch)
		}
		s.ConsumptionReport()
		first(3, s.Schedule.Occurrences(epoch))
		twin := s
		_, err := s.Apply(epoch, fragments)
		_, twinErr := twin.Apply(epoch, fragments)
		if !reflect.DeepEqual(s, twin) || fmt.Sprint(err) != fmt.Sprint(twinErr) {
			t.Fatalf("the same update gives\n%+v, %v and\n%+v, %v", s, err, twin, twinErr)
		}
		runOut(t, s, epoch)
	})
}
