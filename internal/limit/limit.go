// Package limit has what the packages that enforce limits share.
package limit

import "errors"

// Err is wrapped when input goes past a configured limit. The packages that enforce limits
// export it under the name ErrLimit.
var Err = errors.New("limit exceeded")

// KeepLatest appends an item to a list, and drops the oldest so that no more than most are left.
func KeepLatest[T any](most int, list []T, item T) []T {
	return append(list[max(len(list)+1-most, 0):], item)
}
