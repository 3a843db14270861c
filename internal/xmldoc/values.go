package xmldoc

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// The errors here say what a value is not. The caller knows where it stood, and
// adds the element, the attribute and the value.
var (
	errBool     = errors.New("not true, false, 1 or 0")
	errUint     = errors.New("not a whole number of zero or more")
	errDateTime = errors.New("not a date and time such as 2030-01-31T18:00:00Z")
	errDuration = errors.New("not a duration of zero or more, such as PT1M30S")
)

// ParseBool reads an xs:boolean, in any case.
func ParseBool(s string) (bool, error) {
	switch strings.ToLower(strings.TrimSpace(s)) {
	case "true", "1":
		return true, nil
	case "false", "0":
		return false, nil
	}
	return false, errBool
}

// ParseUint reads an xs:nonNegativeInteger. One above 2^64-1 saturates.
func ParseUint(s string) (uint64, error) {
	digits := strings.TrimPrefix(strings.TrimSpace(s), "+")
	if digits == "" || strings.Trim(digits, "0123456789") != "" {
		return 0, errUint
	}
	n, _ := strconv.ParseUint(digits, 10, 64) // the largest value, if out of range
	return n, nil
}

// The times that JSON can hold, less the zero time, which stands for none.
const (
	minUnix = -62135596800 + 1 // 0001-01-01T00:00:01Z
	maxUnix = 253402300799     // 9999-12-31T23:59:59Z
)

// Unix is time.Unix in UTC, held to the years 1 to 9999. It never returns the
// zero time.
func Unix(seconds, nanoseconds int64) time.Time {
	if seconds < minUnix || seconds > maxUnix {
		seconds, nanoseconds = min(max(seconds, minUnix), maxUnix), 0
	}
	return time.Unix(seconds, nanoseconds).UTC()
}

var dateTime = regexp.MustCompile(`^(?i)(-?\d{4,})-(\d\d)-(\d\d)[T ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?` +
	` ?(?:Z|UTC|GMT|([+-])(\d\d)(?::?(\d\d))?)?$`)

// ParseDateTime reads an xs:dateTime, and the forms of ISO 8601 close to it. A
// time with no zone is UTC. The result is as from Unix.
func ParseDateTime(s string) (time.Time, error) {
	t, _, err := ParseZonedDateTime(s)
	return t, err
}

// ParseZonedDateTime is ParseDateTime, and also says how far ahead of UTC the
// time was written.
func ParseZonedDateTime(s string) (t time.Time, offset time.Duration, err error) {
	m := dateTime.FindStringSubmatch(strings.TrimSpace(s))
	if m == nil {
		return time.Time{}, 0, errDateTime
	}
	number := func(i int) int {
		n, _ := strconv.Atoi(m[i]) // zero if absent, and saturated if large
		return n
	}
	year := min(max(number(1), -400), 10400) // far enough out for Unix to clamp it
	month, day := time.Month(number(2)), number(3)
	hour, minute, second := number(4), number(5), number(6)
	nanoseconds := fractionOf(time.Second, m[7])
	zoneHour, zoneMinute := number(9), number(10)

	date := time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
	endOfDay := hour == 24 && minute == 0 && second == 0 && nanoseconds == 0
	if date.Month() != month || (hour > 23 && !endOfDay) || minute > 59 || second > 60 || zoneHour > 14 || zoneMinute > 59 {
		return time.Time{}, 0, errDateTime
	}
	zone := zoneHour*3600 + zoneMinute*60
	if m[8] == "-" {
		zone = -zone
	}
	return Unix(date.Unix()+int64(hour*3600+minute*60+second-zone), int64(nanoseconds)), time.Duration(zone) * time.Second, nil
}

const amount = `(\d+(?:[.,]\d*)?|[.,]\d+)`

var duration = regexp.MustCompile(`^P(?:` + amount + `Y)?(?:` + amount + `M)?(?:` + amount + `W)?(?:` + amount + `D)?` +
	`(?:T(?:` + amount + `H)?(?:` + amount + `M)?(?:` + amount + `S)?)?$`)

// ParseDuration reads an xs:duration that is not negative. A year is 365 days
// and a month 30. A duration past 292 years saturates.
func ParseDuration(s string) (time.Duration, error) {
	s = strings.ToUpper(strings.TrimSpace(s))
	m := duration.FindStringSubmatch(s)
	if m == nil || strings.HasSuffix(s, "P") || strings.HasSuffix(s, "T") {
		return 0, errDuration
	}
	const day = 24 * time.Hour
	var total time.Duration
	for i, unit := range []time.Duration{365 * day, 30 * day, 7 * day, day, time.Hour, time.Minute, time.Second} {
		whole, fraction, _ := strings.Cut(strings.Replace(m[i+1], ",", ".", 1), ".")
		count, _ := ParseUint(whole) // zero if absent
		total = add(add(total, Times(count, unit)), fractionOf(unit, fraction))
	}
	return total, nil
}

// Times returns count units, saturating.
func Times(count uint64, unit time.Duration) time.Duration {
	if count > uint64(math.MaxInt64/unit) {
		return math.MaxInt64
	}
	return time.Duration(count) * unit
}

func add(a, b time.Duration) time.Duration { return a + min(b, math.MaxInt64-a) }

// fractionOf returns the part of a unit that the digits after a point give.
func fractionOf(unit time.Duration, digits string) time.Duration {
	var part time.Duration
	for _, digit := range digits {
		unit /= 10
		part += time.Duration(digit-'0') * unit
	}
	return part
}
