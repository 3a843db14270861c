// Package limit holds the one error that every package wraps when input goes
// past a configured limit.
package limit

import "errors"

// Err is exported under the name ErrLimit by the packages that enforce limits.
var Err = errors.New("limit exceeded")
