package repair

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/urlquery"
	"github.com/go-mbms/mbms/unicast"
)

// identity keeps HTTP stacks from asking for, and undoing, an encoding of their own. The link
// copies it into each request.
var identity = http.Header{"Accept-Encoding": {"identity"}}

// symbolRequest asks for as much of what is missing as fits (9.3.6.1).
func (p *Procedure) symbolRequest(file *File, whole bool) (dataRequest, error) {
	var query Query
	if !file.isFile() {
		query = Query{ServiceID: p.settings.ServiceID, Set: *file.fdtOrSet.Set}
	} else {
		query = Query{FileURI: file.Description.URI, MD5: file.Description.MD5}
	}
	start := urlquery.Join(file.Attempt.Server, "")
	text := query.appendTo(make([]byte, 0, 256))
	room := p.config.MaxRequestSize - urlquery.TargetLength(start)
	if len(text) > room {
		return dataRequest{}, p.tooLong()
	}
	if !whole {
		// If not even one symbol fits, this is the request for the whole file.
		text = appendMissing(text, file.Symbols, file.firstGap(), room, p.config.ByCount)
	}
	target := start + string(text)
	return dataRequest{Request: unicast.Request{URL: target, Header: identity}, query: target[len(start):]}, nil
}

func (p *Procedure) tooLong() error {
	return fmt.Errorf("%w: the request is longer than %d bytes (MaxRequestSize)", unicast.ErrLimit, p.config.MaxRequestSize)
}

// firstGap returns the first incomplete block. It is remembered, so that each part
// of a split request does not search the file from its start.
func (f *File) firstGap() int {
	for f.Attempt.firstGap < f.Symbols.Layout().Blocks() && f.Symbols.BlockComplete(f.Attempt.firstGap) {
		f.Attempt.firstGap++
	}
	return f.Attempt.firstGap
}

// appendMissing adds SBN arguments in their shortest form, while the whole text fits in room.
func appendMissing(text []byte, symbols *fdt.Symbols, sbn, room int, byCount bool) []byte {
	layout := symbols.Layout()
	for ; sbn < layout.Blocks(); sbn++ {
		blocks := Blocks{SBN: Range{sbn, sbn}}
		if symbols.Received(sbn) == 0 {
			for sbn+1 < layout.Blocks() && symbols.Received(sbn+1) == 0 {
				sbn++
			}
			blocks.SBN.Last = sbn
		} else if needed := symbols.Needed(sbn); len(needed) == 0 {
			continue
		} else if next, ok := firstFresh(symbols, sbn, len(needed), byCount); ok {
			blocks.ESI, blocks.Count = []Range{{next, next}}, len(needed)
		} else {
			blocks.ESI = runs(needed)
		}

		start := len(text)
		text = blocks.appendTo(text)
		if len(text) <= room {
			continue
		}
		// End with the last ESI or range of ESIs that fits.
		for end := room; end > start; end-- {
			if text[end] == ',' {
				return text[:end]
			}
		}
		return text[:start]
	}
	return text
}

// firstFresh returns the ESI after the highest that a Raptor block holds.
func firstFresh(symbols *fdt.Symbols, sbn, count int, byCount bool) (esi int, ok bool) {
	layout := symbols.Layout()
	if !byCount || !layout.Valid(sbn, layout.BlockLength(sbn)) {
		return 0, false
	}
	esi = int(slices.Max(symbols.Held(sbn))) + 1
	return esi, layout.Valid(sbn, esi+count-1)
}

func runs(sorted []uint16) []Range {
	ranges := make([]Range, 0, len(sorted))
	for _, esi := range sorted {
		if last := len(ranges) - 1; last >= 0 && ranges[last].Last == int(esi)-1 {
			ranges[last].Last++
		} else {
			ranges = append(ranges, Range{int(esi), int(esi)})
		}
	}
	return ranges
}
