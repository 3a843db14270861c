// Package description says what the announcement of one service has in force, and so
// which procedures apply to each of its channels. It knows nothing of files or requests.
//
// A description changes in four ways: the host replaces it, fragments arrive, a fragment
// becomes valid or expires (11.1.2), or a registration is answered (7.4.2). Each gives a
// [Change], and the caller does what that says.
package description

import (
	"errors"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/journal"
)

// InForce is the description of one service. The zero value describes nothing.
type InForce struct {
	// service changes only in set.
	service announce.Service
	changes journal.Tracker[string]
	// nextChange is when a fragment of it becomes valid, or expires.
	nextChange time.Time
	// aborted is true while the network has withdrawn the service before its time. No
	// procedure is then in force, whatever the description has.
	aborted bool
}

// Change is what follows from a call. The zero value means nothing.
type Change struct {
	// Updated says that the parts and procedures have to take up the description.
	Updated bool
	// PreviousSchedule is the one whose past ends have been acted on. It is nil if the whole
	// past of the new one has to be.
	PreviousSchedule *announce.Schedule
	// Withdrawn is the cause, if this change has withdrawn the service (L.2.4). Aborted
	// says that the network took it away. One that only expires finishes what it owes.
	Withdrawn error
	Aborted   bool
}

// Service returns the description, which the caller must not change.
func (d *InForce) Service() *announce.Service { return &d.service }

// Withdrawn reports whether the service is no longer announced.
func (d *InForce) Withdrawn() bool { return d.service.Withdrawal() != nil }

// NextChange returns when to call [InForce.FollowValidity], or the zero time.
func (d *InForce) NextChange() time.Time { return d.nextChange }

// Update takes a description from the host, whatever the versions of its fragments.
func (d *InForce) Update(next announce.Service) Change { return d.replace(d.keepRegistration(next)) }

// Receive applies fragments that have arrived. changedURIs are those of the documents
// that the device now has other bytes for, which may include the service's MPD.
func (d *InForce) Receive(now time.Time, fragments []announce.Fragment, changedURIs []string) (Change, error) {
	next := d.service
	changed, err := next.Apply(now, fragments)
	if d.withdraws(&next) {
		return d.withdraw(next, true), nil // The other fragments no longer matter.
	}
	isChanged := func(app announce.AppService) bool { return slices.Contains(changedURIs, app.URI) }
	entryChanged := slices.Contains(changedURIs, next.MPDURI) || slices.ContainsFunc(next.AppServices, isChanged)
	return d.take(next, changed || entryChanged), err
}

// FollowValidity applies the fragments that have become valid, or have expired.
func (d *InForce) FollowValidity(now time.Time) (Change, error) {
	next := d.service
	changed, err := next.Apply(now, nil)
	if d.withdraws(&next) {
		return d.withdraw(next, errors.Is(next.Withdrawal(), announce.ErrMissing)), err
	}
	return d.take(next, changed), err
}

func (d *InForce) withdraws(next *announce.Service) bool {
	return !d.Withdrawn() && next.Withdrawal() != nil
}

func (d *InForce) bringsBack(next *announce.Service) bool {
	return d.Withdrawn() && next.Withdrawal() == nil
}

func (d *InForce) withdraw(next announce.Service, abort bool) Change {
	d.aborted = abort
	change := d.replace(next)
	change.Withdrawn, change.Aborted = next.Withdrawal(), abort
	return change
}

// take puts in force the result of [announce.Service.Apply]. A service that comes
// back from a withdrawal has changed, even if its fields have not.
func (d *InForce) take(next announce.Service, changed bool) Change {
	if changed || d.bringsBack(&next) {
		return d.replace(next)
	}
	d.set(next)
	return Change{}
}

func (d *InForce) replace(next announce.Service) Change {
	change := Change{Updated: true, PreviousSchedule: d.service.Schedule}
	returns := d.bringsBack(&next)
	if returns || (!repairable(&d.service) && repairable(&next)) {
		change.PreviousSchedule = nil // What the schedule has in the past can be fetched only now.
	}
	d.aborted = d.aborted && !returns
	d.set(next)
	return change
}

func (d *InForce) set(next announce.Service) {
	d.service, d.nextChange = next, next.NextChange()
	d.changes.TouchAll()
}

// Aborted reports whether the network has withdrawn the service before its time.
func (d *InForce) Aborted() bool { return d.aborted }

// SaveTo saves the description as a member of a node, if it has changed.
func (d *InForce) SaveTo(at *journal.Node, member string) {
	d.changes.Save(at, slices.Values([]string{member}), func(_ string, at *journal.Node) { at.Put(&d.service) })
}

// Restore takes up a saved description.
func (d *InForce) Restore(service announce.Service, aborted bool) {
	d.set(service)
	d.aborted = aborted
}
