package repair

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/go-mbms/mbms/internal/urlquery"
)

// Query is the query of a request to a symbol server (9.3.6.1). It names either
// a file, or a service and one of its sets of files.
type Query struct {
	FileURI string
	MD5     string
	// Blocks is empty when the whole file is asked for.
	Blocks []Blocks

	ServiceID string
	Set       Set
}

// Set names the files of a group or, if Group is empty, of an FDT instance.
type Set struct {
	Instance uint32 `json:"instance,omitzero"`
	Group    string `json:"group,omitzero"`
}

func (s Set) String() string {
	if s.Group != "" {
		return fmt.Sprintf("group %q", s.Group)
	}
	return fmt.Sprintf("FDT instance %d", s.Instance)
}

// Blocks is one SBN argument: a range of whole blocks, or part of the first.
type Blocks struct {
	SBN Range
	ESI []Range
	// A Count above zero asks for that many symbols from ESI[0].First on, in the
	// form ESI=a+n.
	Count int
}

// Range is the numbers from First to Last, both included.
type Range struct{ First, Last int }

// String returns the query as it goes into a URL, after the "?".
func (q Query) String() string { return string(q.appendTo(nil)) }

func (q Query) appendTo(text []byte) []byte {
	if q.FileURI == "" {
		if q.Set.Group != "" {
			return fmt.Appendf(text, "serviceId=%s&fdtGroupId=%s", urlquery.Escape(q.ServiceID), urlquery.Escape(q.Set.Group))
		}
		return fmt.Appendf(text, "serviceId=%s&fdtInstanceId=%d", urlquery.Escape(q.ServiceID), q.Set.Instance)
	}
	text = append(append(text, "fileURI="...), urlquery.Escape(q.FileURI)...)
	if q.MD5 != "" {
		text = append(append(text, "&Content-MD5="...), urlquery.EscapeBase64(q.MD5)...)
	}
	for _, blocks := range q.Blocks {
		text = blocks.appendTo(text)
	}
	return text
}

func (b Blocks) appendTo(text []byte) []byte {
	text = b.SBN.appendTo(append(text, "&SBN="...))
	for i, esi := range b.ESI {
		switch {
		case i > 0:
			text = append(text, ',')
		case b.Count > 0:
			return fmt.Appendf(text, ";ESI=%d+%d", esi.First, b.Count)
		default:
			text = append(text, ";ESI="...)
		}
		text = esi.appendTo(text)
	}
	return text
}

func (r Range) appendTo(text []byte) []byte {
	text = strconv.AppendInt(text, int64(r.First), 10)
	if r.Last > r.First {
		text = strconv.AppendInt(append(text, '-'), int64(r.Last), 10)
	}
	return text
}

// ErrUnknownArgument is what a server answers with 501 (9.3.7.1).
var ErrUnknownArgument = errors.New("unknown argument")

// ParseQuery reads the query of a repair request. Arguments before fileURI or
// serviceId belong to the service URI, and are skipped.
func ParseQuery(rawQuery string) (Query, error) {
	var q Query
	started, hasSet := false, false
	once := make([]string, 0, 4)
	for argument := range strings.SplitSeq(rawQuery, "&") {
		name, value, _ := strings.Cut(argument, "=")
		started = started || name == "fileURI" || name == "serviceId"
		if !started {
			continue
		}
		var err error
		switch name {
		case "fileURI":
			q.FileURI, err = url.PathUnescape(value)
		case "Content-MD5":
			q.MD5, err = url.PathUnescape(value)
		case "SBN":
			var blocks Blocks
			blocks, err = parseBlocks(value)
			q.Blocks = append(q.Blocks, blocks)
		case "serviceId":
			q.ServiceID, err = url.PathUnescape(value)
		case "fdtGroupId":
			q.Set.Group, err = url.PathUnescape(value)
			hasSet = q.Set.Group != ""
		case "fdtInstanceId":
			var id uint64
			id, err = strconv.ParseUint(value, 10, 20)
			q.Set, hasSet = Set{Instance: uint32(id)}, true
		default:
			err = ErrUnknownArgument
		}
		if name == "fdtGroupId" {
			name = "fdtInstanceId" // a query has one or the other
		}
		if slices.Contains(once, name) {
			err = errors.New("an earlier argument has settled that")
		} else if name != "SBN" {
			once = append(once, name)
		}
		if err != nil {
			return Query{}, fmt.Errorf("repair query: %.100q: %w", argument, err)
		}
	}
	namesFile := q.FileURI != "" && q.ServiceID == "" && !hasSet
	namesSet := q.ServiceID != "" && hasSet && q.FileURI == "" && q.MD5 == "" && q.Blocks == nil
	if !namesFile && !namesSet {
		return Query{}, fmt.Errorf("repair query: %.100q names neither one file nor one set of files", rawQuery)
	}
	return q, nil
}

func parseBlocks(value string) (blocks Blocks, err error) {
	sbn, list, partial := strings.Cut(value, ";ESI=")
	blocks.SBN, err = parseRange(sbn)
	if err != nil || !partial {
		return blocks, err
	}
	if blocks.SBN.First != blocks.SBN.Last {
		return blocks, errors.New("a range of blocks cannot have ESIs")
	}
	if first, count, counted := strings.Cut(list, "+"); counted {
		esi, errESI := strconv.ParseUint(first, 10, 16)
		n, errCount := strconv.ParseUint(count, 10, 17)
		if errESI != nil || errCount != nil || n == 0 {
			return blocks, fmt.Errorf("%.20q is not an ESI and a count", list)
		}
		blocks.ESI, blocks.Count = []Range{{int(esi), int(esi)}}, int(n)
		return blocks, nil
	}
	blocks.ESI = make([]Range, 0, strings.Count(list, ",")+1)
	for item := range strings.SplitSeq(list, ",") {
		esi, err := parseRange(item)
		if err != nil {
			return blocks, err
		}
		blocks.ESI = append(blocks.ESI, esi)
	}
	return blocks, nil
}

func parseRange(text string) (Range, error) {
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	first, errFirst := strconv.ParseUint(from, 10, 16)
	last, errLast := strconv.ParseUint(to, 10, 16)
	if errFirst != nil || errLast != nil || last < first {
		return Range{}, fmt.Errorf("%.20q is not a 16-bit number or a rising range", text)
	}
	return Range{int(first), int(last)}, nil
}
