package post

import "github.com/go-mbms/mbms/adpd"

// Draw is the random number that is compared with a samplePercentage (9.4.3, 9.4A.2).
// It is kept, so that a new percentage changes the sample no more than it must.
type Draw struct {
	Made bool `json:"made,omitzero"`
	// Number is from 0 up to 100, and zero until it is Made.
	Number float64 `json:"number,omitzero"`
}

// Within reports whether the device is in a sample of this size.
func (d Draw) Within(share adpd.Percentage) bool { return d.Number < share.Value() }

// Valid reports whether a saved number is in range.
func (d Draw) Valid() bool { return d.Number >= 0 && d.Number < 100 }
