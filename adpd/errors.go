package adpd

import (
	"fmt"

	"github.com/go-mbms/mbms/internal/limit"
)

// ErrLimit means that a limit was exceeded. The message names it.
var ErrLimit = limit.Err

// ValueError names a value in a document that cannot be used.
type ValueError struct {
	Element string
	// Name is the attribute of Element, or its child.
	Name string
	// Value is empty if it is missing.
	Value string
	Err   error
}

func (e *ValueError) Error() string {
	return fmt.Sprintf("%s: %s=%.200q: %v", e.Element, e.Name, e.Value, e.Err)
}

func (e *ValueError) Unwrap() error { return e.Err }
