package mbmstest

import (
	"slices"
	"time"

	"github.com/go-mbms/mbms/unicast"
)

// simulatedStart is where every simulated clock starts.
func simulatedStart() time.Time { return time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC) }

// driven is what a loop drives: a Client, or one procedure.
type driven interface {
	// poll passes what is to be sent or cancelled to [loop.take].
	poll()
	deliver(unicast.Piece)
}

// loop is a host on a simulated clock. Timers fire at their own times, and a BMSC
// answers each request in no time.
type loop struct {
	// next is the deadline as of the last poll, or zero.
	next time.Time
	// queue has the requests that are not yet sent, oldest first.
	queue []*unicast.Request
	// reading is the request whose answer is being read. A cancellation zeroes it.
	reading unicast.ID
}

// take notes the outcome of a poll.
func (l *loop) take(send []*unicast.Request, cancel []unicast.ID, next time.Time) {
	for _, id := range cancel {
		l.queue = slices.DeleteFunc(l.queue, func(r *unicast.Request) bool { return r.ID == id })
		if id == l.reading {
			l.reading = 0
		}
	}
	l.queue = append(l.queue, send...)
	l.next = next
}

// runDue does all that needs no time to pass.
func (l *loop) runDue(target driven, bmsc *BMSC, now *time.Time) {
	for target.poll(); len(l.queue) > 0; target.poll() {
		request := l.queue[0]
		l.queue = slices.Delete(l.queue, 0, 1)
		l.reading = request.ID
		for piece := range bmsc.Answer(*now, request) {
			target.deliver(piece)
			target.poll()
			if l.reading == 0 {
				break
			}
		}
	}
}

// advance moves the clock to the next deadline, but not past until. It reports
// false if the clock was there already.
func (l *loop) advance(now *time.Time, until time.Time) bool {
	if !now.Before(until) {
		return false
	}
	*now = until
	if !l.next.IsZero() && l.next.Before(until) {
		*now = l.next
	}
	return true
}
