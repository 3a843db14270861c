package xmldoc

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/net/html/charset"
)

var (
	declaration      = regexp.MustCompile(`^\s*<\?(?i:xml)\s[^>]*>`)
	declaredEncoding = regexp.MustCompile(`(?i)encoding\s*=\s*["']\s*([^"'\s]*)`)
)

const (
	byteOrderMark = "\uFEFF"
	escape        = 0x1B
	// padding may follow a document: NULs from a fixed buffer, and DOS's
	// end-of-file mark.
	padding = "\x00\x1a \t\r\n"
)

// Decode returns a document, XML or not, as UTF-8 with no byte-order mark and
// no padding. The result may share memory with data.
//
// Editors change a file's encoding and leave its declaration, so the bytes are
// believed first: the declaration counts only if they are no form of Unicode.
// Where it does not help either, stray bytes are read as Windows-1252, as
// browsers read them.
func Decode(data []byte) ([]byte, error) {
	text := Narrow(data)
	// ISO 2022 is valid UTF-8, but has escapes, which XML does not allow.
	if !utf8.Valid(text) || bytes.IndexByte(text, escape) >= 0 {
		var err error
		if text, err = decodeLegacy(text); err != nil {
			return nil, err
		}
	}
	return bytes.TrimRight(text, padding), nil
}

// Narrow is the part of Decode that is safe for a container whose parts have
// encodings of their own: it undoes UTF-16 and UTF-32, and drops a byte-order
// mark.
func Narrow(data []byte) []byte {
	if width, order := wideEncoding(data); width > 0 {
		data = decodeWide(data, width, order)
	}
	for bytes.HasPrefix(data, []byte(byteOrderMark)) {
		data = data[len(byteOrderMark):]
	}
	return data
}

// wideEncoding detects UTF-16 and UTF-32 by a byte-order mark, or by the zeros
// around the first character, which is ASCII (XML 1.0, appendix F).
func wideEncoding(data []byte) (width int, order binary.ByteOrder) {
	if len(data) < 4 {
		return 0, nil
	}
	opens := func(r uint32) bool { return r == 0xFEFF || (r > 0 && r < utf8.RuneSelf) }
	switch {
	case opens(binary.LittleEndian.Uint32(data)):
		return 4, binary.LittleEndian
	case opens(binary.BigEndian.Uint32(data)):
		return 4, binary.BigEndian
	case opens(uint32(binary.LittleEndian.Uint16(data))):
		return 2, binary.LittleEndian
	case opens(uint32(binary.BigEndian.Uint16(data))):
		return 2, binary.BigEndian
	}
	return 0, nil
}

// decodeWide drops an incomplete last unit, which can only be padding.
func decodeWide(data []byte, width int, order binary.ByteOrder) []byte {
	text := make([]byte, 0, len(data)/width)
	for ; len(data) >= width; data = data[width:] {
		r := rune(order.Uint16(data))
		if width == 4 {
			r = rune(order.Uint32(data))
		} else if utf16.IsSurrogate(r) && len(data) >= 4 {
			if pair := utf16.DecodeRune(r, rune(order.Uint16(data[2:]))); pair != utf8.RuneError {
				r, data = pair, data[2:]
			}
		}
		text = utf8.AppendRune(text, r)
	}
	return text
}

func decodeLegacy(data []byte) ([]byte, error) {
	match := declaredEncoding.FindSubmatch(declaration.Find(data))
	if match == nil || strings.HasPrefix(strings.ToLower(string(match[1])), "utf") {
		return decodeStrayBytes(data), nil
	}
	encoding, name := charset.Lookup(string(match[1]))
	if encoding == nil || name == "replacement" {
		return nil, fmt.Errorf("the document's encoding %.40q is not known", match[1])
	}
	text, err := encoding.NewDecoder().Bytes(data)
	if err != nil {
		return nil, fmt.Errorf("the document is not in its declared encoding %q: %w", match[1], err)
	}
	return text, nil
}

// decodeStrayBytes keeps what is UTF-8 and reads the rest as Windows-1252.
func decodeStrayBytes(data []byte) []byte {
	var upperHalf [128]byte
	for i := range upperHalf {
		upperHalf[i] = byte(utf8.RuneSelf + i)
	}
	western, _ := charset.Lookup("windows-1252")
	decoded, _ := western.NewDecoder().Bytes(upperHalf[:]) // every byte has a character
	characters := bytes.Runes(decoded)

	text := make([]byte, 0, len(data))
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			r = characters[data[0]-utf8.RuneSelf]
		}
		text, data = utf8.AppendRune(text, r), data[size:]
	}
	return text
}
