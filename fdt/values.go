package fdt

import (
	"errors"
	"fmt"
	"math"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/go-mbms/mbms/internal/urlquery"
	"github.com/go-mbms/mbms/internal/xmldoc"
)

// ValueError names a value in an FDT instance that cannot be used.
type ValueError struct {
	Element string
	// Name is the attribute or child element, or empty for the element's own text.
	Name  string
	Value string
	// URI is the location of the file concerned, if there is one.
	URI string
	Err error
}

func (e *ValueError) Error() string {
	where := e.Element
	if e.URI != "" {
		where += fmt.Sprintf(" of %.200q", e.URI)
	}
	if e.Name != "" {
		where += ": " + e.Name
	}
	return fmt.Sprintf("FDT: %s=%.200q: %v", where, e.Value, e.Err)
}

func (e *ValueError) Unwrap() error { return e.Err }

// These bound what every file inherits or multiplies, so that a small document
// cannot unfold into a huge one.
const (
	maxListed = 64
	// maxInheritedFactor bounds the bytes that all files together inherit from the
	// instance, as a multiple of MaxBytes, or of its default if that is more.
	maxInheritedFactor = 4
	// entrySize is about what an entry in a list costs, apart from its text.
	entrySize = 40
)

// reader turns text into values, and keeps the first error.
type reader struct {
	now time.Time
	// inheritBudget is how many more bytes the files may inherit from the instance.
	inheritBudget int64
	err           *ValueError
}

func (r *reader) fail(e *etree.Element, name, value string, err error) {
	if r.err == nil {
		r.err = &ValueError{Element: e.Tag, Name: name, Value: value, Err: err}
	}
}

func (r *reader) limitList(e *etree.Element, name string, count int) {
	if count > maxListed {
		r.fail(e, name, "", fmt.Errorf("%w: more than %d entries", ErrLimit, maxListed))
	}
}

// chargeInherited counts bytes that a file inherits, and fails once the budget is spent.
func (r *reader) chargeInherited(e *etree.Element, name string, size int) {
	r.inheritBudget -= int64(size)
	if r.inheritBudget < 0 && size > 0 {
		r.fail(e, name, "", fmt.Errorf("%w: the files inherit more than %d times MaxBytes", ErrLimit, maxInheritedFactor))
	}
}

func attribute(e *etree.Element, name string) string {
	value, _ := xmldoc.Attr(e, name)
	return strings.TrimSpace(value)
}

func (r *reader) required(e *etree.Element, name string) string {
	value := attribute(e, name)
	if value == "" {
		r.fail(e, name, "", errors.New("required"))
	}
	return value
}

func (r *reader) number(e *etree.Element, name string, least, most uint64) (n uint64, ok bool) {
	text := attribute(e, name)
	if text == "" {
		return 0, false
	}
	n, err := strconv.ParseUint(strings.TrimPrefix(text, "+"), 10, 64)
	if err != nil || n < least || n > most {
		r.fail(e, name, text, fmt.Errorf("not a whole number from %d to %d", least, most))
		return 0, false
	}
	return n, true
}

func (r *reader) flag(e *etree.Element, name string) bool {
	text := attribute(e, name)
	return text != "" && r.boolean(e, name, text)
}

func (r *reader) boolean(e *etree.Element, name, text string) bool {
	value, err := xmldoc.ParseBool(text)
	if err != nil {
		r.fail(e, name, text, err)
	}
	return value
}

func (r *reader) url(e *etree.Element) *url.URL {
	text := strings.TrimSpace(xmldoc.Text(e))
	if text == "" {
		return nil
	}
	parsed, err := urlquery.Parse(text)
	if err != nil {
		r.fail(e, "", text, errors.Unwrap(err))
	}
	return parsed
}

// ntpToUnix is the number of seconds from 1900 to 1970.
const ntpToUnix = 2_208_988_800

// timestamp takes the reading nearest to now: NTP seconds in any era (RFC 6726
// 3.3), or Unix time, which some senders use.
func (r *reader) timestamp(e *etree.Element, name, text string) time.Time {
	seconds, err := strconv.ParseUint(strings.TrimPrefix(text, "+"), 10, 64)
	if err != nil {
		r.fail(e, name, text, errors.New("not a time in NTP seconds"))
		return time.Time{}
	}
	if seconds >= 1<<48 { // a whole NTP timestamp, with its fraction
		seconds >>= 32
	}
	now := r.now.Unix()
	offset := int64(int32(uint32(seconds) - uint32(now+ntpToUnix)))
	if unix := int64(seconds) - now; math.Abs(float64(unix)) < math.Abs(float64(offset)) {
		offset = unix
	}
	return time.Unix(now+offset, 0).UTC()
}
