package runner

import (
	"time"

	"github.com/go-mbms/mbms"
)

// publishRetry is how often Run tries again for files that had to wait.
const publishRetry = 5 * time.Second

// publishing is what the Runner knows of the files that are on their way into place.
type publishing struct {
	// underWay holds from the start of Storage.Publish until the Client has been told.
	underWay bool
	// stalled is true if some files had to wait, as on a full disk. They keep no host
	// from coming to rest.
	stalled bool
}

// publishes reports whether files are about to be in place.
func (r *Runner) publishes() bool { return r.publishing.underWay || r.config.Storage.Unpublished() }

func (r *Runner) keepPublishing(c *crew) {
	for {
		var retry <-chan time.Time
		if stalled := r.publish(false); stalled {
			retry = time.After(publishRetry)
		}
		select {
		case <-c.ctx.Done():
			return
		case <-c.publish:
		case <-retry:
		}
	}
}

// pollAndPublish is how files are published when there is no crew.
func (r *Runner) pollAndPublish(last bool) {
	r.locked(func() { r.poll(r.now()) })
	r.publish(last)
}

// publish puts in place the files that are ready, if any, and tells the Client. It
// warns when files begin to wait.
func (r *Runner) publish(last bool) (stalled bool) {
	var needed bool
	r.locked(func() {
		needed = r.publishing.stalled || r.config.Storage.Unpublished()
		r.publishing.underWay = needed
	})
	if !needed {
		return false
	}
	err := r.config.Storage.Publish(last)
	r.locked(func() {
		now := r.now()
		if err != nil && !r.publishing.stalled {
			r.pending.Events = append(r.pending.Events, mbms.Warning{Origin: mbms.Origin{Time: now}, Err: err})
		}
		r.publishing = publishing{stalled: err != nil}
		r.config.Storage.Published(now)
		r.poll(now)
		if r.saving.postponed {
			r.saving.notBefore = time.Time{}
		}
		if r.crew != nil {
			r.dispatch(now)
		}
	})
	return err != nil
}
