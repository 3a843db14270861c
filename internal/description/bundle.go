package description

import (
	"errors"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
)

// ReadBundle parses a service announcement. It also takes one that describes no valid
// service, if that withdraws one of the known services (L.2.4).
func ReadBundle(now time.Time, limits announce.Limits, data []byte, known []*InForce) (*announce.Bundle, error) {
	bundle, err := limits.Parse(now, data)
	if err == nil {
		return bundle, nil
	}
	fragments, problems := limits.Fragments("", "", data)
	hasUSDOf := USDsIn(fragments)
	for _, d := range known {
		if !hasUSDOf(d) {
			continue
		}
		trial := d.service
		trial.Apply(now, fragments) // Its problems are told of when it is done for good.
		if trial.Withdrawal() != nil {
			return &announce.Bundle{Fragments: fragments, Problems: AddProblems(nil, problems)}, nil
		}
	}
	return nil, err
}

// USDsIn returns a test of whether a service's own USD is among some fragments.
func USDsIn(fragments []announce.Fragment) func(*InForce) bool {
	uris := make(map[string]bool, len(fragments))
	for _, fragment := range fragments {
		uris[fragment.URI] = fragment.URI != ""
	}
	return func(d *InForce) bool { return uris[d.service.USDURI()] }
}

// Reannounced lets a USD with no envelope bring a withdrawn service back. Its bytes
// may have been seen before, and it has no version to show that it is not stale. So it
// is marked as a new delivery, since otherwise the service could never return.
func (d *InForce) Reannounced(fragments []announce.Fragment) []announce.Fragment {
	if !errors.Is(d.service.Withdrawal(), announce.ErrMissing) {
		return fragments
	}
	fragments = slices.Clone(fragments)
	for i, fragment := range fragments {
		fragments[i].InBand = fragment.URI == d.service.USDURI() && fragment.Version == 0
	}
	return fragments
}

// AddProblems adds the parts of an error to a list. A fragment that several services
// share is named once.
func AddProblems(problems []error, err error) []error {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, part := range joined.Unwrap() {
			problems = AddProblems(problems, part)
		}
		return problems
	}
	fragment, isFragment := errors.AsType[*announce.FragmentError](err)
	namesIt := func(problem error) bool {
		named, ok := errors.AsType[*announce.FragmentError](problem)
		return ok && named.URI == fragment.URI
	}
	if err == nil || (isFragment && slices.ContainsFunc(problems, namesIt)) {
		return problems
	}
	return append(problems, err)
}
