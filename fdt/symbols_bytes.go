package fdt

import (
	"iter"
	"slices"
	"sort"
)

// AddBytes records a run of the file's bytes, as a byte-range server sends them,
// and every source symbol that is whole with it. It returns how many of the
// bytes were new.
func (s *Symbols) AddBytes(span Span) (gained int64) {
	span = Span{max(span.Start, 0), min(span.End, s.layout.size)}
	if span.Len() <= 0 {
		return 0
	}
	fresh := slices.Collect(s.bytes.gaps(span))
	s.bytes.add(span)
	for _, gap := range fresh {
		for at := gap.Start; at < gap.End; {
			sbn, esi, subBlock := s.layout.locate(at)
			end := min(s.layout.SubSymbol(sbn, esi, subBlock).End, gap.End)
			if s.Wants(sbn, esi) {
				gained += end - at
			}
			at = end
		}
	}
	// Symbols are recorded only after the count. Otherwise Wants would be false
	// for a symbol's later sub-symbols, and their bytes would not be counted.
	for at := span.Start; at < span.End && gained > 0; {
		sbn, esi, subBlock := s.layout.locate(at)
		if s.Wants(sbn, esi) && s.hasBytesOf(sbn, esi) {
			s.Add(sbn, esi)
		}
		at = s.layout.SubSymbol(sbn, esi, subBlock).End
	}
	return gained
}

func (s *Symbols) hasBytesOf(sbn, esi int) bool {
	for span := range s.layout.Spans(sbn, esi) {
		for range s.bytes.gaps(span) {
			return false
		}
	}
	return true
}

// NeededBytes yields the bytes of the symbols that [Symbols.Needed] names, in
// ascending order, less those that [Symbols.AddBytes] has recorded.
func (s *Symbols) NeededBytes(sbn int) iter.Seq[Span] {
	return func(yield func(Span) bool) {
		needed := s.Needed(sbn)
		for subBlock := range s.layout.SubBlocks() {
			for _, esi := range needed {
				span := s.layout.SubSymbol(sbn, int(esi), subBlock)
				span.End = min(span.End, s.layout.size)
				for gap := range s.bytes.gaps(span) {
					if !yield(gap) {
						return
					}
				}
			}
		}
	}
}

// spanSet is sorted, and none of its spans touch.
type spanSet []Span

func (set *spanSet) add(span Span) {
	spans := *set
	from := sort.Search(len(spans), func(i int) bool { return spans[i].End >= span.Start })
	to := from
	for ; to < len(spans) && spans[to].Start <= span.End; to++ {
		span = Span{min(span.Start, spans[to].Start), max(span.End, spans[to].End)}
	}
	*set = slices.Replace(spans, from, to, span)
}

// gaps yields the parts of span that the set does not cover.
func (set spanSet) gaps(span Span) iter.Seq[Span] {
	return func(yield func(Span) bool) {
		i := sort.Search(len(set), func(i int) bool { return set[i].End > span.Start })
		for ; i < len(set) && set[i].Start < span.End; i++ {
			if set[i].Start > span.Start && !yield(Span{span.Start, set[i].Start}) {
				return
			}
			span.Start = set[i].End
		}
		if span.Len() > 0 {
			yield(span)
		}
	}
}
