package xmldoc

import (
	"math"
	"testing"
	"time"
)

func check[T comparable](t *testing.T, parse func(string) (T, error), good map[string]T, bad ...string) {
	t.Helper()
	for text, want := range good {
		if got, err := parse(text); got != want || err != nil {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range bad {
		if got, err := parse(text); err == nil {
			t.Errorf("%q is read as %v", text, got)
		}
	}
}

func TestParseBool(t *testing.T) {
	check(t, ParseBool, map[string]bool{"true": true, " TRUE\n": true, "1": true, "False": false, "0": false}, "", "yes", "2")
}

func TestParseUint(t *testing.T) {
	check(t, ParseUint, map[string]uint64{"0": 0, " +010 ": 10, "18446744073709551616": math.MaxUint64},
		"", "+", "-1", "1.0", "1x1", "1 1", "0x10", "1_000", "184467440737095516160x1")
}

// XML Schema part 2, 3.2.6.
func TestParseDuration(t *testing.T) {
	const day = 24 * time.Hour
	check(t, ParseDuration, map[string]time.Duration{
		"PT0S": 0, "PT1M": time.Minute, "P1M": 30 * day, "P2W": 14 * day, " pt90s ": 90 * time.Second,
		"P1Y2M3DT10H30M": (365+60+3)*day + 630*time.Minute, "PT0.000000001S": 1, "PT1,5H": 90 * time.Minute,
		"P292Y": 292 * 365 * day, "P293Y": math.MaxInt64, "P292Y999D": math.MaxInt64, "PT99999999999999999999S": math.MaxInt64,
	}, "", "P", "PT", "P1DT", "60", "-PT1S", "P1S", "PT1S1M", "PT.S")
}

// XML Schema part 2, 3.2.7.
func TestParseDateTime(t *testing.T) {
	six := time.Date(2032, 2, 29, 18, 0, 0, 0, time.UTC)
	check(t, ParseDateTime, map[string]time.Time{
		"2032-02-29T18:00:00Z":      six,
		"2032-02-29T18:00:00":       six,
		"2032-02-29 18:00 UTC":      six,
		"2032-03-01T03:30:00+09:30": six,
		"2032-02-29T13:00:00-0500":  six,
		"2032-02-29T18:00:00.25z":   six.Add(250 * time.Millisecond),
		"2032-02-29T24:00:00Z":      six.Add(6 * time.Hour),
		"0001-01-01T00:00:00Z":      time.Time{}.Add(time.Second),
		"123456-01-01T00:00:00Z":    time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
	}, "", "2032-02-29", "2031-02-29T18:00:00Z", "2032-13-01T00:00:00Z", "2032-01-00T00:00:00Z", "2032-02-29T24:00:01Z",
		"2032-02-29T18:60:00Z", "2032-02-29T18:00:00+15:00", "01/02/2032 18:00")
	if _, offset, _ := ParseZonedDateTime("2032-02-29T14:30:00-03:30"); offset != -210*time.Minute {
		t.Errorf("the offset is %v", offset)
	}
}

func FuzzValues(f *testing.F) {
	f.Add("2032-03-01T03:30:00.5+09:30")
	f.Add("P1Y2M3DT10H30M0.5S")
	f.Fuzz(func(t *testing.T, text string) {
		if d, _ := ParseDuration(text); d < 0 {
			t.Fatalf("%q is %v", text, d)
		}
		got, err := ParseDateTime(text)
		if err != nil {
			return
		}
		if _, err := got.MarshalJSON(); err != nil || got.IsZero() {
			t.Fatalf("%q is %v: %v", text, got, err)
		}
		if want, err := time.Parse(time.RFC3339, text); err == nil && want.Year() > 1 && want.Year() < 9999 && !got.Equal(want) {
			t.Fatalf("%q is %v, and package time says %v", text, got, want)
		}
	})
}
