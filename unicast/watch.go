package unicast

import (
	"net/http"
	"slices"
)

// watch waits for a server that could not be reached.
type watch struct {
	server  string
	reached bool
}

// Watch returns a function that reports whether there is reason to try the server of
// a URL again: since this call it has answered a request of any procedure, or unicast
// has come back. A redirect, a 429, a 5xx or a body that broke off is no such answer.
// The function is as cheap as reading a variable. Watches are not saved, and beyond
// 256 servers the oldest never ends.
func (l *Link) Watch(url string) (reached func() bool) {
	server := origin(parseLeniently(url))
	i := slices.IndexFunc(l.watches, func(w *watch) bool { return w.server == server })
	if i < 0 {
		if len(l.watches) == maxServers {
			l.watches = slices.Delete(l.watches, 0, 1)
		}
		i = len(l.watches)
		l.watches = append(l.watches, &watch{server: server})
	}
	w := l.watches[i]
	return func() bool { return w.reached }
}

// noteAnswer ends the watches on a server that has answered, and on the one that
// redirected the request to it.
func (l *Link) noteAnswer(request *Request, outcome *Outcome) {
	if len(l.watches) == 0 || !outcome.showsServerWorks() {
		return
	}
	last, first := origin(request.parsed), origin(request.first)
	l.endWatches(func(server string) bool { return server == last || server == first })
}

func (l *Link) endWatches(reached func(server string) bool) {
	l.watches = slices.DeleteFunc(l.watches, func(w *watch) bool {
		w.reached = reached(w.server)
		return w.reached
	})
}

func (o *Outcome) showsServerWorks() bool {
	return o.Err == nil && o.Status != 0 && o.Status < 500 && o.Status != http.StatusTooManyRequests && !o.Redirected()
}
