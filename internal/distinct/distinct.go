// Package distinct takes the repeats out of a list, and keeps its order.
package distinct

import "slices"

// few is how many values are found sooner by a search than by a map. Most lists have no more.
const few = 8

// Values returns the first of each value. Like [slices.Compact], it reuses the list's memory.
func Values[T comparable](list []T) []T {
	kept := list[:0]
	if len(list) <= few {
		for _, value := range list {
			if !slices.Contains(kept, value) {
				kept = append(kept, value)
			}
		}
		return kept
	}
	seen := make(map[T]bool)
	for _, value := range list {
		if !seen[value] {
			seen[value] = true
			kept = append(kept, value)
		}
	}
	return kept
}
