package mobile

import (
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/face"
)

func millis(t time.Time) int64 { return face.Millis(t) }

// orZero lets a method that cannot throw treat a nil receiver as an empty one.
func orZero[T any](value *T) *T {
	if value == nil {
		return new(T)
	}
	return value
}

// reader converts the app's values, and remembers the first that is bad.
type reader struct{ err error }

func (r *reader) refuse(format string, arguments ...any) {
	if r.err == nil {
		r.err = badArgument(format, arguments...)
	}
}

func (r *reader) within(name string, value, most int64) int64 {
	if value < 0 || value > most {
		r.refuse("%s is %d, and must be from 0 to %d", name, value, most)
		return 0
	}
	return value
}

func (r *reader) count(name string, value int32) int {
	return int(r.within(name, int64(value), math.MaxInt32))
}

func (r *reader) duration(name string, value int64, unit time.Duration) time.Duration {
	return time.Duration(r.within(name, value, int64(math.MaxInt64/unit))) * unit
}

func (r *reader) time(name string, millis int64) time.Time {
	if r.within(name, millis, face.LastMillis) == 0 {
		return time.Time{}
	}
	return time.UnixMilli(millis).UTC()
}

// prefix returns the part of a buffer that the app has filled.
func (r *reader) prefix(buffer []byte, length int32) []byte {
	return buffer[:r.within("length", int64(length), int64(len(buffer)))]
}

type number interface {
	uint16 | uint32 | announce.TMGI
}

// readNumbers also takes the "[1, 2]" of a Java collection's toString.
func readNumbers[T number](r *reader, name, text string) (numbers []T) {
	separates := func(c rune) bool { return c == ',' || unicode.IsSpace(c) }
	most := min(uint64(^T(0)), max48)
	for field := range strings.FieldsFuncSeq(strings.Trim(strings.TrimSpace(text), "[]"), separates) {
		n, err := strconv.ParseUint(field, 10, 64)
		if err != nil || n > most {
			r.refuse("%s has %q, which is not a number from 0 to %d", name, field, most)
			return nil
		}
		numbers = append(numbers, T(n))
	}
	return numbers
}

func (r *reader) numberLists(name, text string) (lists [][]uint32) {
	for part := range strings.SplitSeq(text, ";") {
		if list := readNumbers[uint32](r, name, part); list != nil {
			lists = append(lists, list)
		}
	}
	return lists
}

func joinNumbers[T number](numbers []T) string {
	return strings.Join(convert(numbers, func(n T) string { return strconv.FormatUint(uint64(n), 10) }), ",")
}

func joinLines(lines []string) string { return strings.Join(lines, "\n") }

func splitLines(text string) (lines []string) {
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line != "" {
			lines = append(lines, line)
		}
	}
	return lines
}

func convert[From, To any](items []From, f func(From) To) (converted []To) {
	for _, item := range items {
		converted = append(converted, f(item))
	}
	return converted
}
