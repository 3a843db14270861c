package repair

import (
	"cmp"
	"fmt"
	"iter"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/unicast"
)

// maxEmptyAnswers is how many files in a row a server may answer with nothing.
const maxEmptyAnswers = 2

// servers is what a repair session has learnt about its servers. A symbol server
// is known by its URI, and a byte-range server by its origin.
type servers struct {
	// Chosen lists the servers drawn so far. A file takes the latest that suits it,
	// so that files share a connection (9.3.6.0).
	Chosen   []string                `json:"chosen,omitzero"`
	Statuses map[string]serverStatus `json:"standings,omitzero"`
	// ADPDFetched says that this repair session has made the one fetch of 9.3.8.
	ADPDFetched bool `json:"refreshed,omitzero"`

	cause error // why the last server was dropped
}

// serverStatus is what holds for one server. The zero value is a usable one.
type serverStatus struct {
	// Dropped servers are not asked again in this repair session.
	Dropped bool `json:"dropped,omitzero"`
	// Overloaded tells the 503 of 9.3.7.1 from the "not responding" of 9.3.8.
	Overloaded bool `json:"overloaded,omitzero"`
	// Unreachable says that it was dropped for giving no answer at all.
	Unreachable bool `json:"unreachable,omitzero"`
	// EmptyAnswers counts the answers in a row that brought nothing new.
	EmptyAnswers int `json:"strikes,omitzero"`
	// From and Until are a copy of a Retry-After, for saving. The Link decides
	// whether it is in force.
	From  time.Time `json:"from,omitzero"`
	Until time.Time `json:"until,omitzero"`
}

func (p *Procedure) usable(now time.Time, server string, ranges bool) bool {
	return !p.servers.Statuses[serverKey(server, ranges)].Dropped && p.config.Link.Overloaded(now, server) == nil
}

// originPrefix starts the key of a byte-range server.
const originPrefix = "origin "

func serverKey(server string, ranges bool) string {
	if ranges {
		return originPrefix + originOf(server)
	}
	return server
}

func urlOf(key string) string { return strings.TrimPrefix(key, originPrefix) }

func (a *attempt) key() string { return serverKey(a.Server, a.Ranges) }

func (s *servers) set(key string, value serverStatus) {
	if s.Statuses == nil {
		s.Statuses = make(map[string]serverStatus)
	}
	s.Statuses[key] = value
}

func (s *servers) choose(key string) {
	s.Chosen = append(slices.DeleteFunc(s.Chosen, func(chosen string) bool { return chosen == key }), key)
}

func (s *servers) lastChosen(list []string, ranges bool, excluded func(string) bool) (server string, ok bool) {
	last := -1
	for _, candidate := range list {
		if at := slices.Index(s.Chosen, serverKey(candidate, ranges)); at > last && !excluded(candidate) {
			server, last = candidate, at
		}
	}
	return server, last >= 0
}

// endSession forgets all but the Retry-After times that are still to come.
func (p *Procedure) endSession(now time.Time) {
	statuses := p.servers.Statuses
	p.servers = servers{Statuses: statuses}
	if len(statuses) == 0 {
		return
	}
	for key, status := range statuses {
		if status.Until.IsZero() || p.config.Link.Overloaded(now, urlOf(key)) == nil {
			delete(statuses, key)
			continue
		}
		status.Dropped = false
		statuses[key] = status
	}
}

// lists returns a file's servers in the priority of 9.3.5.2. The last list has
// the symbol servers.
func (p *Procedure) lists(now time.Time, file *File) (lists [3][]string) {
	repair := p.settings.unicast()
	if repair == nil {
		return lists
	}
	lists[2] = repair.ServiceURIs
	if file.Description == nil {
		return lists
	}
	for i, alternates := range file.Description.Alternates {
		for _, alternate := range alternates {
			if !deadline.Due(alternate.Until, now) {
				lists[i] = append(lists[i], alternate.URL)
			}
		}
	}
	return lists
}

// serversOf yields each of a file's servers, with its key.
func (p *Procedure) serversOf(now time.Time, file *File) iter.Seq2[string, string] {
	return func(yield func(server, key string) bool) {
		for i, list := range p.lists(now, file) {
			for _, server := range list {
				if !yield(server, serverKey(server, i < 2)) {
					return
				}
			}
		}
	}
}

// failForWantOfServers names the last thing that went wrong.
func (p *Procedure) failForWantOfServers(now time.Time, file *File) {
	last := cmp.Or(file.cause, p.servers.cause)
	if last == nil {
		if overload := p.firstToRecover(now, file, func(*unicast.OverloadError) bool { return true }); overload != nil {
			last = overload
		}
	}
	cause := ErrNoServer
	if last != nil {
		cause = fmt.Errorf("%w: %w", ErrNoServer, last)
	}
	for server, key := range p.serversOf(now, file) {
		if p.servers.Statuses[key].Unreachable && !file.RuledOut[server] {
			file.noteUnreachable(server)
		}
	}
	if len(file.unreachable) > 0 {
		cause = unreachableError{cause}
	}
	p.fail(now, file, cause)
}

// chooseServer leaves a usable server in the file's attempt, if there is one.
func (p *Procedure) chooseServer(now time.Time, file *File) bool {
	lists := p.lists(now, file)
	available := func(a *attempt) bool {
		return a.Server != "" && p.usable(now, a.Server, a.Ranges) &&
			slices.ContainsFunc(lists[:], func(list []string) bool { return slices.Contains(list, a.Server) })
	}
	if available(&file.Attempt) {
		return true
	}
	for i, list := range lists {
		ranges := i < 2
		excluded := func(server string) bool {
			return file.RuledOut[server] || !p.usable(now, server, ranges)
		}
		server, ok := p.servers.lastChosen(list, ranges, excluded)
		if !ok {
			server, ok = backoff.Choose(p.config.Random, excluded, list)
		}
		if ok {
			p.servers.choose(serverKey(server, ranges))
			p.startAttempt(now, file, attempt{Server: server, Ranges: ranges})
			return true
		}
	}
	// If-Range may cost the whole file, so it comes after every other server (9.3.6.2).
	for len(file.Stale) > 0 {
		last := attempt{Server: file.Stale[0], Ranges: true, IfRange: true}
		file.Stale = file.Stale[1:]
		if available(&last) {
			p.startAttempt(now, file, last)
			return true
		}
	}
	file.Attempt = attempt{}
	return false
}

func (p *Procedure) startAttempt(now time.Time, file *File, a attempt) {
	if file.Suspect && !file.holdsNothing() {
		p.discard(now, file)
	}
	file.Attempt = a
}

// ruleOut takes the current server away from this file alone.
func (p *Procedure) ruleOut(now time.Time, file *File, cause error) {
	if file.RuledOut == nil {
		file.RuledOut = make(map[string]bool)
	}
	file.RuledOut[file.Attempt.Server] = true
	p.leaveServer(now, file, cause)
}

// drop takes the current server away from every file of this repair session.
func (p *Procedure) drop(now time.Time, file *File, as serverStatus, cause error) {
	p.servers.set(file.Attempt.key(), as)
	p.leaveServer(now, file, cause)
	p.servers.cause = file.cause
}

// countEmptyAnswer counts an answer that brought nothing against the server.
func (p *Procedure) countEmptyAnswer(now time.Time, x *exchange, cause error) {
	file := x.file
	if x.brokeOff {
		file.noteUnreachable(file.Attempt.Server)
	}
	key := file.Attempt.key()
	emptyAnswers := p.servers.Statuses[key].EmptyAnswers + 1
	if emptyAnswers >= maxEmptyAnswers {
		p.drop(now, file, serverStatus{Dropped: true, Unreachable: x.brokeOff}, cause)
		return
	}
	p.servers.set(key, serverStatus{EmptyAnswers: emptyAnswers})
	p.ruleOut(now, file, cause)
}

func (p *Procedure) leaveServer(now time.Time, file *File, cause error) {
	file.cause = fmt.Errorf("%s: %w", file.Attempt.Server, cause)
	file.Attempt = attempt{}
	p.warn(now, fmt.Errorf("repair server %w", file.cause))
}

// shouldFetchADPD reports whether every symbol server has stopped responding
// (9.3.8). Where all are merely overloaded, the procedure ceases (9.3.7.1).
func (p *Procedure) shouldFetchADPD(now time.Time) bool {
	repair := p.settings.unicast()
	if repair == nil || p.servers.ADPDFetched || !isHTTP(p.settings.ADPDURI) {
		return false
	}
	unresponsive := false
	for _, server := range repair.ServiceURIs {
		if p.usable(now, server, false) {
			return false
		}
		status := p.servers.Statuses[server]
		unresponsive = unresponsive || (status.Dropped && !status.Overloaded)
	}
	return unresponsive
}

func isHTTP(uri string) bool {
	parsed, err := url.Parse(uri)
	return err == nil && (parsed.Scheme == "http" || parsed.Scheme == "https")
}
