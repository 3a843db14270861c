package journal

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
)

// A delta makes a value out of the one before it. It is a run of steps:
// "OFFSET+LENGTH;" copies from the old value, and "LENGTH:BYTES" gives new bytes.
const deltaPrefix = '~'

const (
	// minPiece is the length of the shortest copy.
	minPiece = 32
	// maxGrowth is by how many times its own length a delta may lengthen a value. Without
	// a bound, a few lines could double one until memory ran out.
	maxGrowth = 64
)

var errDelta = errors.New("an edit does not fit its value")

func isDelta(value []byte) bool { return len(value) > 0 && value[0] == deltaPrefix }

// makeDelta returns nil if a delta would save nothing. It looks for matches only after
// a comma, where JSON's members and items begin.
func makeDelta(old, value []byte) (delta []byte) {
	if len(old) == 0 {
		return nil
	}
	offsets := make(map[string]int)
	for text, at := string(old), 0; at < len(text); {
		end := at + pieceLength(old[at:])
		if _, known := offsets[text[at:end]]; !known {
			offsets[text[at:end]] = at
		}
		at = end
	}
	done := 0 // the delta makes value[:done]
	for at := 0; at < len(value); at += afterComma(value[at:]) {
		piece := value[at : at+pieceLength(value[at:])]
		if from, found := offsets[string(piece)]; found && len(piece) >= minPiece {
			before := commonSuffix(old[:from], value[done:at])
			length := before + commonPrefix(old[from:], value[at:])
			delta = appendLiteral(delta, value[done:at-before])
			delta = fmt.Appendf(delta, "%d+%d;", from-before, length)
			done = at - before + length
			at = done
		}
	}
	delta = appendLiteral(delta, value[done:])
	if len(delta) >= len(value) || int64(len(value)) > maxLength(old, delta) {
		return nil
	}
	return delta
}

func maxLength(old, delta []byte) int64 { return int64(len(old)) + maxGrowth*int64(len(delta)) }

func pieceLength(text []byte) int {
	least := min(minPiece, len(text))
	return least + afterComma(text[least:])
}

// afterComma returns the offset after the first comma, or else the length.
func afterComma(text []byte) int {
	if i := bytes.IndexByte(text, ','); i >= 0 {
		return i + 1
	}
	return len(text)
}

func commonPrefix(a, b []byte) (n int) {
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return n
}

func commonSuffix(a, b []byte) (n int) {
	for n < min(len(a), len(b)) && a[len(a)-1-n] == b[len(b)-1-n] {
		n++
	}
	return n
}

func appendLiteral(delta, literal []byte) []byte {
	if len(literal) == 0 {
		return delta
	}
	return fmt.Appendf(delta, "%d:%s", len(literal), literal)
}

func applyDelta(old, delta []byte) ([]byte, error) {
	limit := maxLength(old, delta)
	value := make([]byte, 0, len(old)+len(delta))
	for len(delta) > 0 {
		number, sign, rest := cutNumber(delta)
		switch length, end, afterCopy := cutNumber(rest); {
		case sign == ':' && number <= len(rest):
			value = append(value, rest[:number]...)
			delta = rest[number:]
		case sign == '+' && end == ';' && number <= len(old) && length <= len(old)-number:
			value = append(value, old[number:number+length]...)
			delta = afterCopy
		default:
			return nil, errDelta
		}
		if int64(len(value)) > limit {
			return nil, errDelta
		}
	}
	return value, nil
}

// cutNumber reads a decimal number and the byte after it, which is zero for an error.
func cutNumber(text []byte) (number int, next byte, rest []byte) {
	digits := len(text) - len(bytes.TrimLeft(text, "0123456789"))
	number, err := strconv.Atoi(string(text[:digits]))
	if err != nil || digits == len(text) {
		return 0, 0, nil
	}
	return number, text[digits], text[digits+1:]
}
