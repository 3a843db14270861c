package journal

import (
	"bytes"
	"compress/flate"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strconv"
)

const (
	version = 2

	firstLine  = "mbms snapshot %d %08x\n"
	secondLine = "%d %s %s\n"
	noLink     = "end"
	plain      = "text"
	deflated   = "deflate"
	// deflateFrom is the size from which a snapshot is compressed. A smaller one would
	// take the same block of flash.
	deflateFrom = 8 << 10

	// recordMark is in no JSON text, so records can be found again after damage.
	recordMark = 0x1e
	// recordStart is the length of the mark and the checksum.
	recordStart = 1 + 8
	// longestLine bounds the header lines.
	longestLine = 64
)

var errDamaged = errors.New("it is damaged or cut short: its checksum does not match")

func checksum(data []byte) uint32 { return crc32.ChecksumIEEE(data) }

func formatLink(link uint32) string { return fmt.Sprintf("%08x", link) }

// seal makes a snapshot of the lines of a whole document.
func seal(body []byte, link string) []byte {
	encoding := plain
	if len(body) >= deflateFrom {
		body, encoding = deflate(body), deflated
	}
	covered := append(fmt.Appendf(nil, secondLine, len(body), encoding, link), body...)
	return append(fmt.Appendf(nil, firstLine, version, checksum(covered)), covered...)
}

// deflate cannot fail, since the level is valid and it writes to memory.
func deflate(text []byte) []byte {
	var out bytes.Buffer
	w, _ := flate.NewWriter(&out, flate.BestSpeed)
	w.Write(text)
	w.Close()
	return out.Bytes()
}

// sealed is a snapshot whose checksum matches.
type sealed struct {
	version int
	// body is the lines of the document or, in version 1, its JSON.
	body []byte
	link string
	// records is all that follows the snapshot.
	records []byte
}

func unseal(data []byte) (s sealed, err error) {
	line, rest := cutLine(data)
	var sum uint32
	// The version counts even if a later format has changed the rest of the line.
	n, _ := fmt.Sscanf(line, firstLine, &s.version, &sum)
	switch {
	case n >= 1 && s.version > version:
		return s, fmt.Errorf("its format is version %d, and this release reads up to version %d", s.version, version)
	case n < 2 || s.version < 1:
		return s, errors.New("it does not start with a snapshot's header")
	case s.version == 1 && sum == checksum(rest):
		return sealed{version: 1, body: rest, link: noLink}, nil
	}

	var length uint
	var encoding string
	line, body := cutLine(rest)
	_, err = fmt.Sscanf(line, secondLine, &length, &encoding, &s.link)
	if err != nil || s.version != version || length > uint(len(body)) {
		return s, errDamaged
	}
	s.body, s.records = body[:length], body[length:]
	switch {
	case sum != checksum(rest[:len(rest)-len(s.records)]) || (s.link == noLink && len(s.records) > 0):
		return s, errDamaged
	case encoding == deflated:
		s.body, err = io.ReadAll(flate.NewReader(bytes.NewReader(s.body)))
	case encoding != plain:
		err = fmt.Errorf("its encoding, %q, is unknown", encoding)
	}
	return s, err
}

// cutLine returns a header line, with its end.
func cutLine(data []byte) (line string, rest []byte) {
	first, rest, _ := bytes.Cut(data, []byte("\n"))
	return string(first[:min(len(first), longestLine)]) + "\n", rest
}

// newRecord also returns the link for the record after it.
func newRecord(body []byte, link uint32) (record []byte, next uint32) {
	record = make([]byte, recordStart, longestLine+len(body))
	record = append(fmt.Appendf(record, " %d %08x\n", len(body), link), body...)
	next = checksum(record[recordStart:])
	record[0] = recordMark
	copy(record[1:], formatLink(next))
	return record, next
}

// record is one whose checksum matches.
type record struct {
	link, next string
	body       []byte
}

// cutRecord reports false unless the data starts with a whole record.
func cutRecord(data []byte) (r record, rest []byte, whole bool) {
	if len(data) == 0 || data[0] != recordMark {
		return r, nil, false
	}
	own, _, _ := bytes.Cut(data[1:], []byte{recordMark})
	line, body, _ := bytes.Cut(own, []byte("\n"))
	fields := bytes.SplitN(line, []byte(" "), 3)
	if len(fields) != 3 || len(fields[0]) != recordStart-1 {
		return r, nil, false
	}
	length, err := strconv.Atoi(string(fields[1]))
	if err != nil || length <= 0 || length > len(body) {
		return r, nil, false
	}
	end := 1 + len(line) + 1 + length
	r = record{link: string(fields[2]), next: string(fields[0]), body: body[:length]}
	return r, data[end:], r.next == formatLink(checksum(data[recordStart:end]))
}
