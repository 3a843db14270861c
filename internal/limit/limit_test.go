package limit

import (
	"slices"
	"testing"
)

func TestKeepLatestDropsTheOldest(t *testing.T) {
	for _, c := range []struct{ list, want []int }{
		{nil, []int{9}},
		{[]int{1}, []int{1, 9}},
		{[]int{1, 2}, []int{2, 9}},
		{[]int{1, 2, 3}, []int{3, 9}},
	} {
		if got := KeepLatest(2, slices.Clone(c.list), 9); !slices.Equal(got, c.want) {
			t.Errorf("%v became %v, want %v", c.list, got, c.want)
		}
	}
}
