package journal

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"
	"strings"
)

const (
	version   = 2
	firstLine = "mbms snapshot %d %08x\n"
	// recordMark is in no JSON text, so records are easily found again after damage.
	recordMark = "\x1e"
	noLink     = "end"
	// longestLine bounds the header lines.
	longestLine = 64
)

var errDamaged = errors.New("it is damaged or cut short: its checksum does not match")

// frame is what a checksum covers, in a snapshot and in a record alike.
type frame struct {
	body
	link string
}

func checksum(pieces ...[]byte) string {
	var sum uint32
	for _, piece := range pieces {
		sum = crc32.Update(sum, crc32.IEEETable, piece)
	}
	return fmt.Sprintf("%08x", sum)
}

func (f frame) header() []byte {
	return fmt.Appendf(nil, "%d %s %s\n", len(f.data), f.encoding, f.link)
}

func (f frame) snapshot() []byte {
	header := f.header()
	first := fmt.Appendf(nil, "mbms snapshot %d %s\n", version, checksum(header, f.data))
	return slices.Concat(first, header, f.data)
}

// record also returns its checksum, which is the link of the next.
func (f frame) record() (record []byte, sum string) {
	header := f.header()
	sum = checksum(header, f.data)
	return slices.Concat([]byte(recordMark+sum+" "), header, f.data), sum
}

// cutFrame does not check the frame, which is all of the data but the rest.
func cutFrame(data []byte) (f frame, rest []byte, ok bool) {
	line, _, ended := bytes.Cut(data[:min(len(data), longestLine)], []byte("\n"))
	fields := strings.Split(string(line), " ")
	length, err := strconv.Atoi(fields[0])
	if !ended || len(fields) != 3 || err != nil || length < 0 || length >= len(data)-len(line) {
		return f, nil, false
	}
	data = data[len(line)+1:]
	return frame{body{data[:length], fields[1]}, fields[2]}, data[length:], true
}

// cutSnapshot also returns all that follows the snapshot. In version 1, the frame has
// only data, which is the document's JSON.
func cutSnapshot(data []byte) (f frame, itsVersion int, records []byte, err error) {
	line, rest, _ := bytes.Cut(data, []byte("\n"))
	var number uint32
	// The version counts even if a later format has changed the rest of the line.
	n, _ := fmt.Sscanf(string(line[:min(len(line), longestLine)])+"\n", firstLine, &itsVersion, &number)
	sum := fmt.Sprintf("%08x", number)
	switch {
	case n >= 1 && itsVersion > version:
		return f, 0, nil, fmt.Errorf("its format is version %d, and this release reads up to version %d", itsVersion, version)
	case n < 2 || itsVersion < 1:
		return f, 0, nil, errors.New("it does not start with a snapshot's header")
	case itsVersion == 1 && sum == checksum(rest):
		return frame{body: body{data: rest}}, 1, nil, nil
	}
	f, records, ok := cutFrame(rest)
	if !ok || itsVersion != version || sum != checksum(rest[:len(rest)-len(records)]) || (f.link == noLink && len(records) > 0) {
		return f, 0, nil, errDamaged
	}
	return f, version, records, nil
}

// record is one whose header can be read.
type record struct {
	frame
	sum     string
	covered []byte
}

func (r record) isWhole() bool { return r.sum == checksum(r.covered) }

func cutRecord(data []byte) (r record, rest []byte, ok bool) {
	const start = len(recordMark + "CHECKSUM ")
	if len(data) < start || data[0] != recordMark[0] || data[start-1] != ' ' {
		return r, nil, false
	}
	r.frame, rest, ok = cutFrame(data[start:])
	r.sum = string(data[len(recordMark) : start-1])
	r.covered = data[start : len(data)-len(rest)]
	return r, rest, ok
}
