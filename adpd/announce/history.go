package announce

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// history is what a service remembers of its fragments.
type history struct {
	// Documents is keyed by [arrival.key]. It also has fragments that the service
	// does not name, since the USD that names them may still be to come.
	Documents map[string]document `json:"documents,omitempty"`
	// USDKey is the key of the service's own USD. It is empty if none has ever
	// described the service.
	USDKey string `json:"usdKey,omitzero"`
	// AccessPointName is the first in the last USD that described the service.
	AccessPointName string `json:"accessPointName,omitzero"`
	// Serial is the highest Serial of any document so far.
	Serial uint64 `json:"serial,omitzero"`
}

// The bounds on documents that the service does not name.
const (
	maxUnreferenced      = 64
	maxUnreferencedBytes = 4 << 20
)

func (h history) announced() bool { return h.USDKey != "" }

// inForce returns the content that is valid under a key, or the zero content.
func (h history) inForce(key string) content {
	if c := h.Documents[key].inForce(); c != nil {
		return *c
	}
	return content{}
}

// oldestFirst returns the keys in an order that does not depend on the map's.
func (h history) oldestFirst() []string {
	return slices.SortedFunc(maps.Keys(h.Documents), func(a, b string) int {
		return cmp.Or(cmp.Compare(h.Documents[a].Serial, h.Documents[b].Serial), cmp.Compare(a, b))
	})
}

// dropUnreferenced keeps the documents that the service does not name within
// their bounds. It keeps those that are in use first, and then the newest.
func (h history) dropUnreferenced(named map[string]kind) {
	keys := h.oldestFirst()
	count, size := 0, int64(0)
	for _, inUse := range []bool{true, false} {
		for _, key := range slices.Backward(keys) {
			d, kept := h.Documents[key]
			if !kept || named[key] != "" || d.UsedUnnamed != inUse {
				continue
			}
			need := d.size()
			// The newest in use stays whatever its size: a schedule may be large.
			if count >= maxUnreferenced || size+need > maxUnreferencedBytes && !(inUse && count == 0) {
				delete(h.Documents, key)
				continue
			}
			count++
			size += need
		}
	}
}

// validate checks saved documents, whose contents must be of these kinds.
func (h history) validate(kinds ...kind) error {
	for _, key := range h.oldestFirst() {
		if err := h.Documents[key].validate(kinds); err != nil {
			return fmt.Errorf("saved fragment %.200q: %w", key, err)
		}
	}
	return nil
}

func (d document) validate(kinds []kind) error {
	if slices.ContainsFunc(d.NotYetValid, func(e fragmentVersion) bool { return e.Content == nil }) {
		return errors.New("a held version has no content")
	}
	for _, c := range d.contents() {
		if !slices.Contains(kinds, c.Kind) {
			return fmt.Errorf("%.40q is no kind of fragment", c.Kind)
		}
		if (c.Kind == kindADPD) != (c.ADPD != nil) || (c.Kind == kindSDP) != (c.Channel != nil) {
			return fmt.Errorf("its content is not that of its kind, %s", c.Kind)
		}
	}
	return nil
}

// serviceFields has Service's fields and none of its methods.
type serviceFields Service

type savedService struct {
	serviceFields
	History history `json:"history,omitzero"`
}

// MarshalJSON saves the service with all that [Service.Apply] remembers.
func (s Service) MarshalJSON() ([]byte, error) {
	return json.Marshal(savedService{serviceFields(s), s.history})
}

// UnmarshalJSON restores a saved service. After an error, s is as it was.
func (s *Service) UnmarshalJSON(data []byte) error {
	var saved savedService
	if err := json.Unmarshal(data, &saved); err != nil {
		return err
	}
	if err := saved.History.validate(kindADPD, kindSDP, kindSchedule, kindUSD); err != nil {
		return err
	}
	*s = Service(saved.serviceFields)
	s.history = saved.History
	return nil
}
