package announce

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"fmt"
	"io"
	"mime/quotedprintable"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/go-mbms/mbms/internal/spelling"
	"github.com/go-mbms/mbms/internal/xmldoc"
)

// Bundles are split here because mime/multipart gives up on every later part at
// one bad header, and needs a first header, a last boundary and one kind of
// line ending. Real announcements lack each of these.

// entity is a MIME message, or one part of it.
type entity struct {
	header map[string]string // by the names that knownHeader returns
	body   string
}

var (
	// otherHeader takes an indented line only if space follows the colon. Without
	// that it is a folded value, such as a URL.
	otherHeader       = regexp.MustCompile(`^[A-Za-z][\w\p{Pd}]*[ \t]*:|^[ \t]+[A-Za-z][\w-]*:[ \t]`)
	boundaryParameter = regexp.MustCompile(`(?i);\s*boundary\s*=\s*(?:"([^"]+)"|([^\s;]+))`)
)

// knownHeader recognizes, despite a slip, a header that bundles have.
func knownHeader(line string) (name, value string, ok bool) {
	line = strings.TrimSpace(line)
	if first, _ := utf8.DecodeRuneInString(line); spelling.IsSeparator(first) {
		return "", "", false // such as the start of an XML body
	}
	for _, name := range [...]string{
		"content-type", "content-location", "content-id", "content-transfer-encoding", "content-description", "mime-version",
	} {
		if value, ok := spelling.CutField(line, name); ok {
			return name, value, true
		}
	}
	return "", "", false
}

// readEntity ends the header at a blank line, or at a line that is no header.
func readEntity(text string) entity {
	if startsWithHeader(text) {
		text = strings.TrimLeft(text, " \t\r\n")
	}
	fields := make(map[string][]string)
	name, length := "", 0
	for line := range lines(text) {
		trimmed := strings.TrimSpace(line)
		if trimmed == "" {
			length += len(line)
			break
		}
		if known, value, ok := knownHeader(line); ok {
			name = known
			fields[name] = []string{value}
		} else if otherHeader.MatchString(line) {
			name = "other"
			fields[name] = nil
		} else if name != "" && (line[0] == ' ' || line[0] == '\t') {
			fields[name] = append(fields[name], trimmed)
		} else {
			break
		}
		length += len(line)
	}
	e := entity{header: make(map[string]string), body: text[length:]}
	for name, folded := range fields {
		e.header[name] = strings.ToValidUTF8(strings.Join(folded, ""), "\uFFFD")
	}
	return e
}

// location is the URI by which other fragments know the part (RFC 2557).
func (e entity) location() string {
	if id := strings.Trim(e.header["content-id"], "<>"); id != "" && e.header["content-location"] == "" {
		return "cid:" + id
	}
	return strings.Trim(e.header["content-location"], `"`)
}

func (e entity) decode() (data []byte, err error) {
	encoding := e.header["content-transfer-encoding"]
	switch {
	case spelling.Equal(encoding, "base64"):
		data, err = decodeBase64(e.body)
	case spelling.Equal(encoding, "quoted-printable"):
		data, err = io.ReadAll(quotedprintable.NewReader(strings.NewReader(e.body)))
	default:
		data = []byte(e.body)
	}
	if err != nil {
		return nil, fmt.Errorf("Content-Transfer-Encoding %s: %w", encoding, err)
	}
	return data, nil
}

func decodeBase64(text string) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.Join(strings.Fields(text), ""), "="))
}

// mayBeMultipart reports whether a file opens with a MIME header or a boundary,
// whatever its label. With no label, anything but XML may be a preamble.
func mayBeMultipart(contentType string, data []byte) bool {
	opening := bytes.TrimLeft(xmldoc.Narrow(data[:min(len(data), 1024)]), padding)
	return bytes.HasPrefix(opening, []byte("--")) || otherHeader.Match(opening) || startsWithHeader(string(opening)) ||
		contentType == "" && !bytes.HasPrefix(opening, []byte("<"))
}

// splitMultipart returns the parts of a bundle, up to one more than maxParts. The
// boundary is the one in the text's own header, or in contentType, or else the
// first line that looks like one.
func splitMultipart(contentType, text string) []string {
	text = strings.TrimLeft(undoTextDamage(text), " \t\r\n")
	message := readEntity(text)
	if m := boundaryParameter.FindStringSubmatch(cmp.Or(message.header["content-type"], contentType)); m != nil {
		if parts := splitAt("--"+strings.TrimSpace(m[1]+m[2]), message.body); len(parts) > 0 {
			return parts
		}
	}
	for line := range lines(message.body) {
		if strings.HasPrefix(line, "--") && strings.Trim(line, "- \t\r\n") != "" {
			return splitAt(strings.TrimSpace(line), message.body)
		}
	}
	return nil
}

func splitAt(delimiter, text string) (parts []string) {
	start, offset := -1, 0
	add := func(end int) {
		if start >= 0 && len(parts) <= maxParts && strings.Trim(text[start:end], padding) != "" {
			parts = append(parts, text[start:end])
		}
	}
	for line := range lines(text) {
		rest, isDelimiter := strings.CutPrefix(strings.TrimLeft(line, " \t"), delimiter)
		rest = strings.Trim(rest, padding)
		if isDelimiter && (rest == "" || rest == "--") {
			// The line break before a delimiter belongs to the delimiter.
			add(max(start, len(strings.TrimSuffix(strings.TrimSuffix(text[:offset], "\n"), "\r"))))
			start = offset + len(line)
			if rest == "--" {
				return parts
			}
		}
		offset += len(line)
	}
	add(len(text))
	return parts
}

// padding is white space, and what fixed buffers and DOS leave after a text.
const padding = " \t\r\n\x00\x1a"
