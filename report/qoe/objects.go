package qoe

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// histogram is the parameters of the symbol count underrun (8.4.2.12).
type histogram struct {
	top, bottom, width int64
	minSize, maxSize   int64
}

// bin is how many failed blocks of one period fell in one bin.
type bin struct {
	Period int64 `json:"period"`
	Lower  int64 `json:"lower"`
	Count  int64 `json:"count"`
}

func (ObjectReceived) apply(m *Meter) error {
	m.Session.get(objectLoss).record(m.Clock.Elapsed, tally{Count: 1})
	m.Session.get(symbolUnderrun).record(m.Clock.Elapsed, tally{})
	return nil
}

func (o ObjectLost) apply(m *Meter) error {
	for i, block := range o.FailedBlocks {
		if block.Received < 0 || block.Total < 0 {
			return fmt.Errorf("failed block %d cannot have %d symbols of %d", i, block.Received, block.Total)
		}
	}
	now := m.Clock.Elapsed
	m.Session.get(objectLoss).record(now, tally{Lost: 1})
	s := m.Session.get(symbolUnderrun)
	if !s.open(now) {
		return nil
	}
	s.Fed = true
	if h := s.spec.underrun; h.covers(o.Size) {
		for _, block := range o.FailedBlocks {
			s.Bins = addBin(s.Bins, bin{s.period(now), h.lowerBound(block), 1})
		}
	}
	return nil
}

func (h histogram) covers(size int64) bool {
	if size < 0 {
		return h.minSize == 0 && h.maxSize == math.MaxInt64
	}
	return h.minSize <= size && size <= h.maxSize
}

func (h histogram) lowerBound(b Block) int64 {
	underrun := min(max(int64(b.Received)-int64(b.Total), h.bottom), h.top)
	return underrun - (underrun-h.bottom)%h.width
}

func compareBins(a, b bin) int {
	return cmp.Or(cmp.Compare(a.Period, b.Period), cmp.Compare(a.Lower, b.Lower))
}

// addBin adds to a sorted list.
func addBin(bins []bin, b bin) []bin {
	i, found := slices.BinarySearchFunc(bins, b, compareBins)
	if !found {
		return slices.Insert(bins, i, b)
	}
	bins[i].Count = sum(bins[i].Count, b.Count)
	return bins
}
