package announce_test

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/go-mbms/mbms/adpd/announce"
)

const daily = "<reoccurencePattern>daily</reoccurencePattern>"

const fullSchedule = `<scheduleDescription xmlns="urn:3gpp:metadata:2011:MBMS:scheduleDescription" scheduleUpdate="2030-01-08T00:00:00Z">
<sv:schemaVersion>3</sv:schemaVersion>
<serviceSchedule>
	<sessionSchedule r12:sessionDescriptionURI="sdp">
		<start>2030-01-01T00:00:00Z</start><stop>2030-01-01T03:00:00+02:00</stop>
		<reoccurencePattern>daily</reoccurencePattern><numberOfTimes>3</numberOfTimes><index>9</index>
		<r12:FDTInstanceURI>http://bmsc.test/fdt?n=</r12:FDTInstanceURI>
	</sessionSchedule>
	<sessionScheduleOverride index="10" cancelled="true"/>
	<sessionScheduleOverride index="11"><start>2030-01-06T00:00:00Z</start><stop>2030-01-07T00:00:00Z</stop></sessionScheduleOverride>
	<sessionScheduleOverride index="13" cancelled="true"/>
	<fileSchedule r11:sessionId="2001:0DB8:0::1:7" r11:fileMD5="1B2M2Y8AsgTpgAmY7PhCfg">
		<fileURI> http://cdn.test/a </fileURI>
		<deliveryInfo start="2030-01-04T00:00:00Z" end="2030-01-04T01:00:00Z"/>
		<deliveryInfo end="2030-01-01T01:00:00Z"/>
	</fileSchedule>
</serviceSchedule>
<serviceSchedule>
	<fileSchedule r12:unicastOnly="true"><fileURI cancelled="1">b</fileURI></fileSchedule>
</serviceSchedule>
</scheduleDescription>`

func parseSchedule(t testing.TB, text string) *announce.Schedule {
	t.Helper()
	s, err := announce.ParseSchedule([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func first(n int, all iter.Seq[announce.Occurrence]) (some []announce.Occurrence) {
	for o := range all {
		some = append(some, o)
		if len(some) == n {
			break
		}
	}
	return some
}

// 11.2A.1.1.
func TestScheduledFiles(t *testing.T) {
	s := restored(t, parseSchedule(t, fullSchedule))
	same(t, s.Update, at(7*day))
	same(t, s.Files, []announce.ScheduledFile{{
		URI: "http://cdn.test/a", MD5: "1B2M2Y8AsgTpgAmY7PhCfg==", SessionID: "2001:db8::1:7",
		Windows: []announce.Window{{End: at(time.Hour)}, {Start: at(3 * day), End: at(3*day + time.Hour)}},
	}, {
		URI: "b", Cancelled: true, UnicastOnly: true,
	}})
}

// 11.2A.1.1, and 11.2A.1.2 for the FDT's URI.
func TestOverridesCancelAndMoveOccurrences(t *testing.T) {
	s := parseSchedule(t, fullSchedule)
	occurrence := func(index uint64, start, length time.Duration) announce.Occurrence {
		return announce.Occurrence{
			Index: index, HasIndex: true, Start: at(start), Stop: at(start + length), Cancelled: index == 10,
			FDTInstanceURI: fmt.Sprint("http://bmsc.test/fdt?n=", index), SDPURI: "sdp",
		}
	}
	want := []announce.Occurrence{occurrence(9, 0, time.Hour), occurrence(10, day, time.Hour), occurrence(12, 3*day, time.Hour), occurrence(11, 5*day, day)}
	same(t, restored(t, slices.Collect(s.Occurrences(time.Time{}))), want)
	for i, o := range want {
		same(t, slices.Collect(s.Occurrences(o.Stop.Add(-1))), want[i:])
		same(t, len(slices.Collect(s.Occurrences(o.Stop))), len(want)-i-1)
		last, _ := s.Last(o.Stop)
		same(t, last, o)
	}
	if last, ok := s.Last(want[0].Stop.Add(-1)); ok {
		t.Errorf("%+v has not stopped", last)
	}
	if !want[0].Covers(announce.Channel{SDPURI: "sdp"}) || want[0].Covers(announce.Channel{}) || !(announce.Occurrence{}).Covers(announce.Channel{SDPURI: "sdp"}) {
		t.Error("an occurrence covers the channel that it names, or else all")
	}
}

// 11.2A.1.2.
func TestWithoutAnIndexTheFDTURIStandsAlone(t *testing.T) {
	s := parseSchedule(t, scheduleXML(serviceSchedule("", sessionXML(0, time.Hour, daily+"<FDTInstanceURI>fdt</FDTInstanceURI>"),
		`<sessionScheduleOverride index="1" cancelled="true"/>`)))
	last, _ := s.Last(at(2 * day))
	same(t, last, announce.Occurrence{Index: 1, Start: at(day), Stop: at(day + time.Hour), FDTInstanceURI: "fdt"})
}

// 11.2A.1.1, 11.2A.1.2.
func TestRecurrence(t *testing.T) {
	datacast := func(mode string) string {
		return `<r12:recurrenceAndMonitoring mode="` + mode + `"><r12:interval>PT6H</r12:interval></r12:recurrenceAndMonitoring>`
	}
	until := func(s string) string { return "<reoccurenceStopTime>" + s + "</reoccurenceStopTime>" }
	const twice, monthly = "<numberOfTimes>2</numberOfTimes>", "<reoccurencePattern>monthly</reoccurencePattern>"
	for name, c := range map[string]struct{ start, more, want string }{
		"once":             {"2032-01-31T10:00:00Z", "", "01-31T10"},
		"no pattern":       {"2032-01-31T10:00:00Z", twice, "01-31T10"},
		"endless":          {"2032-01-31T10:00:00Z", daily, "01-31T10 02-01T10 02-02T10 02-03T10"},
		"two more times":   {"2032-01-31T10:00:00Z", daily + twice, "01-31T10 02-01T10 02-02T10"},
		"no more times":    {"2032-01-31T10:00:00Z", daily + "<numberOfTimes>0</numberOfTimes>", "01-31T10"},
		"until a start":    {"2032-01-31T10:00:00Z", daily + until("2032-02-02T10:00:00Z"), "01-31T10 02-01T10"},
		"until just after": {"2032-01-31T10:00:00Z", daily + until("2032-02-02T10:00:01Z"), "01-31T10 02-01T10 02-02T10"},
		"both bounds":      {"2032-01-31T10:00:00Z", daily + twice + until("2032-02-02T00:00:00Z"), "01-31T10 02-01T10"},
		"until the past":   {"2032-01-31T10:00:00Z", daily + until("2020-01-01T00:00:00Z"), "01-31T10"},
		"weekly":           {"2032-01-31T10:00:00Z", "<reoccurrencePattern> Weekly </reoccurrencePattern>" + twice, "01-31T10 02-07T10 02-14T10"},
		"short months":     {"2032-01-31T10:00:00Z", monthly, "01-31T10 02-29T10 03-31T10 04-30T10"},
		"local months":     {"2032-03-01T01:00:00+02:00", monthly, "02-29T23 03-31T23 04-30T23 05-31T23"},
		"periodic":         {"2032-01-31T10:00:00Z", twice + datacast("true"), "01-31T10 01-31T16 01-31T22"},
		"periodic until":   {"2032-01-31T10:00:00Z", until("2032-01-31T17:00:00Z") + datacast("1"), "01-31T10 01-31T16"},
		"back to back":     {"2032-01-31T10:00:00Z", twice + datacast("false"), "01-31T10"},
	} {
		t.Run(name, func(t *testing.T) {
			start, _ := time.Parse(time.RFC3339, c.start)
			s := restored(t, parseSchedule(t, scheduleXML(serviceSchedule("", fmt.Sprintf(
				"<sessionSchedule><start>%s</start><stop>%s</stop>%s</sessionSchedule>", c.start, start.Add(2*time.Hour).Format(time.RFC3339), c.more)))))
			var starts []string
			for _, o := range first(4, s.Occurrences(epoch)) {
				starts = append(starts, o.Start.Format("01-02T15"))
				same(t, o.Stop.Sub(o.Start), 2*time.Hour)
			}
			same(t, strings.Join(starts, " "), c.want)
		})
	}
}

// A walk from the start would take 220 billion steps.
func TestEndlessRecurrenceIsEnteredAnywhere(t *testing.T) {
	s := &announce.Schedule{Sessions: []announce.ScheduledSession{{Start: epoch, Stop: at(time.Second), Every: time.Second}}}
	far := time.Date(9000, 6, 1, 0, 0, 0, 0, time.UTC)
	index := uint64(far.Unix() - epoch.Unix())
	same(t, first(1, s.Occurrences(far)), []announce.Occurrence{{Index: index, Start: far, Stop: far.Add(time.Second)}})
	last, _ := s.Last(far)
	same(t, last.Index, index-1)
	same(t, len(first(9, s.Occurrences(time.Date(9999, 12, 31, 23, 59, 57, 0, time.UTC)))), 2)
}

func TestNilScheduleHasNoOccurrences(t *testing.T) {
	var s *announce.Schedule
	if _, ok := s.Last(epoch); ok || first(1, s.Occurrences(epoch)) != nil {
		t.Error("it has one")
	}
}

// listed is the plain twin of Schedule.Occurrences, for bounded sessions.
func listed(s announce.Schedule) (all []announce.Occurrence) {
	for _, session := range s.Sessions {
		for n := range session.Count {
			shift := time.Duration(n) * session.Every
			nominal := announce.Occurrence{
				Index: session.Index + n, HasIndex: true, SDPURI: session.SDPURI,
				Start: session.Start.Add(shift), Stop: session.Stop.Add(shift),
			}
			o := nominal
			for _, override := range s.Overrides {
				if override.Index == o.Index {
					o = nominal
					o.Cancelled = override.Cancelled
					if !o.Cancelled {
						o.Start, o.Stop = override.Start, override.Stop
					}
				}
			}
			all = append(all, o)
		}
	}
	return all
}

func TestOccurrencesAgreeWithAPlainList(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		hours := func(least, most int) time.Duration {
			return time.Duration(rapid.IntRange(least, most).Draw(r, "hours")) * time.Hour
		}
		var s announce.Schedule
		for i := range rapid.IntRange(0, 4).Draw(r, "sessions") {
			start := at(hours(0, 30))
			s.Sessions = append(s.Sessions, announce.ScheduledSession{
				Start: start, Stop: start.Add(hours(0, 20)), Every: hours(1, 9), SDPURI: fmt.Sprint(i),
				Count: rapid.Uint64Range(1, 8).Draw(r, "count"), Index: rapid.Uint64Range(0, 8).Draw(r, "index"), HasIndex: true,
			})
		}
		for range rapid.IntRange(0, 8).Draw(r, "overrides") {
			start := at(hours(0, 80))
			s.Overrides = append(s.Overrides, announce.Override{
				Index: rapid.Uint64Range(0, 16).Draw(r, "index"), Cancelled: rapid.Bool().Draw(r, "cancelled"), Start: start, Stop: start.Add(hours(0, 9)),
			})
		}
		now := at(hours(0, 90))
		var ahead []announce.Occurrence
		var lastStop time.Time
		for _, o := range listed(s) {
			if o.Stop.After(now) {
				ahead = append(ahead, o)
			} else if o.Stop.After(lastStop) {
				lastStop = o.Stop
			}
		}
		got := slices.Collect(s.Occurrences(now))
		inOrder := slices.IsSortedFunc(got, func(a, b announce.Occurrence) int { return a.Start.Compare(b.Start) })
		slices.SortFunc(got, func(a, b announce.Occurrence) int {
			return cmp.Or(cmp.Compare(a.SDPURI, b.SDPURI), cmp.Compare(a.Index, b.Index))
		})
		if !inOrder || !slices.Equal(got, ahead) {
			r.Fatalf("in order: %v\ngot  %v\nwant %v", inOrder, got, ahead)
		}
		if last, ok := s.Last(now); !last.Stop.Equal(lastStop) || ok != slices.Contains(listed(s), last) {
			r.Fatalf("Last = %v, %v; want one that stops at %v", last, ok, lastStop)
		}
	})
}

func TestBadScheduleNamesItsValue(t *testing.T) {
	for _, c := range []struct{ from, to, cause string }{
		{"<start>2030-01-01T00:00:00Z</start>", "", `sessionSchedule: start="": required`},
		{"2030-01-01T03:00:00+02:00", "2030-02-30T00:00:00Z", `stop="2030-02-30T00:00:00Z"`},
		{"03:00:00+02:00", "01:00:00+02:00", "before the start"},
		{">daily<", ">hourly<", `reoccurencePattern="hourly"`},
		{">3</n", ">-3</n", `numberOfTimes="-3"`},
		{">9<", ">4294967296<", `index="4294967296"`},
		{`index="10" `, "", "sessionScheduleOverride: index"},
		{`cancelled="1"`, `cancelled="yes"`, `fileURI: cancelled="yes"`},
		{"<stop>2030-01-07T00:00:00Z</stop>", "", "sessionScheduleOverride: stop"},
		{"PhCfg", "", "fileMD5"},
		{" http://cdn.test/a ", "", "fileURI"},
		{"2030-01-08T00:00:00Z", "soon", `scheduleUpdate="soon"`},
		{"<index>", `<recurrenceAndMonitoring mode="1"><interval>PT0S</interval></recurrenceAndMonitoring><index>`, `interval="PT0S"`},
		{"<scheduleDescription", "<schedule", "<schedule>"},
	} {
		_, err := announce.ParseSchedule([]byte(strings.Replace(fullSchedule, c.from, c.to, 1)))
		mentions(t, err, "schedule: ", c.cause)
	}
}
