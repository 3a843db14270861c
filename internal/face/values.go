package face

import (
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
)

const (
	// MaxInstanceID is the most that the 20 bits of EXT_FDT hold.
	MaxInstanceID = 1<<20 - 1
	// MaxOccurrences bounds a list of them, since a schedule may have no end.
	MaxOccurrences = 10_000
	// LastMillis ends the year 9999, after which a time cannot be saved.
	LastMillis = 253_402_300_799_999
)

// Millis returns the milliseconds since 1970, or zero for the zero time. It rounds up,
// so that an alarm for that time is not early.
func Millis(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.Add(time.Millisecond - 1).UnixMilli()
}

// Occurrences returns the first of those that stop after a time, in order of start.
func Occurrences(schedule *announce.Schedule, after time.Time, most int) (list []announce.Occurrence) {
	for occurrence := range schedule.Occurrences(after) {
		if len(list) == most {
			break
		}
		list = append(list, occurrence)
	}
	return list
}
