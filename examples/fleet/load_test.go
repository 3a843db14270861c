package main

import (
	"maps"
	"slices"
	"testing"
)

func TestLoadCountsEachSecondHoweverLate(t *testing.T) {
	const late = 1 << 40
	var l load
	for _, second := range []int64{3, 0, 3, 9, 3} {
		l.add(late + second)
	}
	if l.peak() != 3 || l.mean() != 0.5 {
		t.Errorf("peak %v and mean %v, want 3 and 0.5", l.peak(), l.mean())
	}
}

func TestLoadStaysSmallInAnyOrder(t *testing.T) {
	const seconds = 2*maxBins + 4
	var up, down load
	for second := range int64(seconds) {
		up.add(second)
		down.add(seconds - 1 - second)
	}
	if up.binWidth() != 4 || up.peak() != 1 || len(up.bins) > maxBins || !maps.Equal(up.bins, down.bins) {
		t.Errorf("%d bins of %d s with a peak of %v; backwards, %d bins", len(up.bins), up.binWidth(), up.peak(), len(down.bins))
	}
	if got, want := up.columns(maxBins, 3), []int64{maxBins, maxBins, 4}; !slices.Equal(got, want) {
		t.Errorf("columns are %v, want %v", got, want)
	}
}
