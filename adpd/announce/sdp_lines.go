package announce

import (
	"errors"
	"fmt"
	"iter"
	"regexp"
	"strings"
)

// sdpLine is a line of an SDP. The key of an attribute includes its name, as in
// "a=flute-tsi". Keys are in lower case.
type sdpLine struct {
	number     int
	key, value string
}

func (l sdpLine) errorf(format string, args ...any) error {
	separator := ""
	if strings.HasPrefix(l.key, "a=") {
		separator = ":"
	}
	return fmt.Errorf("line %d, %.200q: %s", l.number, l.key+separator+l.value, fmt.Sprintf(format, args...))
}

// section holds the lines of the session level or of one media, by key.
type section map[string][]sdpLine

// lines yields each line of a text with its ending, which is CRLF, LF or CR.
func lines(text string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for rest := text; rest != ""; {
			end := len(rest)
			if i := strings.IndexAny(rest, "\r\n"); i >= 0 {
				end = i + 1
				if strings.HasPrefix(rest[i:], "\r\n") {
					end++
				}
			}
			if !yield(rest[:end]) {
				return
			}
			rest = rest[end:]
		}
	}
}

// maxLineLength bounds what every media may inherit from the session level.
const maxLineLength = 1 << 16

var (
	typedLine = regexp.MustCompile(`^[A-Za-z]\s*=`)
	// qoeParameter is a one-letter parameter of a QoE line, such as N=200 (8.3.2.1).
	qoeParameter = regexp.MustCompile(`^[A-Z]\s*=\s*[\w.+-]+\s*([;,]|$)`)
)

// unfold yields the lines of an SDP with their numbers. Text with no type
// continues the line before it, as in the example of 8.4.3; so do the one-letter
// parameters of a QoE line. Comments, which SDP does not have, are skipped.
func unfold(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		var parts []string
		number, first := 0, 0
		for line := range lines(text) {
			number++
			line = strings.Trim(strings.TrimSpace(line), "\x00")
			if line == "" || line[0] == '#' {
				continue
			}
			parameter := len(parts) > 0 && strings.HasSuffix(parts[len(parts)-1], ";") && qoeParameter.MatchString(line)
			if len(parts) > 0 && !parameter && (typedLine.MatchString(line) || isDamaged(line)) {
				if !yield(first, strings.Join(parts, " ")) {
					return
				}
				parts = parts[:0]
			}
			parts = append(parts, line)
			if len(parts) == 1 {
				first = number
			}
		}
		if len(parts) > 0 {
			yield(first, strings.Join(parts, " "))
		}
	}
}

// splitSDP returns the session level, and then each media.
func splitSDP(text string) ([]section, error) {
	sections := []section{{}}
	for number, text := range unfold(plainMarks(text)) {
		if len(text) > maxLineLength {
			return nil, fmt.Errorf("line %d is longer than %d bytes: %w", number, maxLineLength, ErrLimit)
		}
		head := typedLine.FindString(text)
		if head == "" {
			return nil, fmt.Errorf("line %d, %.80q: not of the form type=value", number, text)
		}
		line := sdpLine{number, strings.ToLower(head[:1]) + "=", strings.TrimSpace(text[len(head):])}
		switch line.key {
		case "a=":
			name, value := splitAttribute(line.value)
			line.key, line.value = "a="+name, value
		case "m=":
			if len(sections) > maxListed {
				return nil, fmt.Errorf("more than %d media: %w", maxListed, ErrLimit)
			}
			sections = append(sections, section{})
		}
		current := sections[len(sections)-1]
		current[line.key] = append(current[line.key], line)
	}
	if len(sections) == 1 {
		return nil, errors.New("no m= line")
	}
	return sections, nil
}

// gather returns the lines with this key, in the order of the sections.
func gather(key string, sections ...section) (found []sdpLine) {
	for _, s := range sections {
		found = append(found, s[key]...)
	}
	return found
}

// firstLine returns the first line that gather would.
func firstLine(key string, sections ...section) (sdpLine, bool) {
	for _, s := range sections {
		if found := s[key]; len(found) > 0 {
			return found[0], true
		}
	}
	return sdpLine{}, false
}
