package adpd

import "encoding/json"

// Percentage is the share of devices that report. Its zero value is the
// schema's default of 100, so that a literal which leaves it out means what a
// document which leaves it out means.
type Percentage struct {
	// value is zero unless partial is true, which it is for a share below 100.
	value   float64
	partial bool
}

// Percent returns the given share, held to the range 0 to 100.
func Percent(value float64) Percentage {
	if !(value < 100) {
		return Percentage{}
	}
	return Percentage{value: max(value, 0), partial: true}
}

// Value returns the share, from 0 to 100.
func (p Percentage) Value() float64 {
	if !p.partial {
		return 100
	}
	return p.value
}

// Equal reports whether two shares are the same.
func (p Percentage) Equal(other Percentage) bool { return p == other }

// MarshalJSON writes the share as a number.
func (p Percentage) MarshalJSON() ([]byte, error) { return json.Marshal(p.Value()) }

// UnmarshalJSON reads a number.
func (p *Percentage) UnmarshalJSON(data []byte) error {
	value := 100.0
	err := json.Unmarshal(data, &value)
	*p = Percent(value)
	return err
}
