package repair

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/deadline"
)

// maxStrikes is how many files in a row a server may answer with nothing.
const maxStrikes = 2

// servers is what a repair session has learnt about its servers. A symbol server
// is known by its URI, and a byte-range server by its origin.
type servers struct {
	// Chosen are kept to, the last one first, so that files share a connection (9.3.6.0).
	Chosen    []string            `json:"chosen,omitzero"`
	Standings map[string]standing `json:"standings,omitzero"`
	Refreshed bool                `json:"refreshed,omitzero"`

	cause error // why the last one was dropped
}

type standing struct {
	Dropped    bool `json:"dropped,omitzero"`
	Overloaded bool `json:"overloaded,omitzero"`
	Strikes    int  `json:"strikes,omitzero"`
	// From and Until are the span of a Retry-After.
	From  time.Time `json:"from,omitzero"`
	Until time.Time `json:"until,omitzero"`
}

func (s standing) usable(now time.Time) bool {
	return !s.Dropped && (now.Before(s.From) || !now.Before(s.Until))
}

func serverKey(server string, ranges bool) string {
	if !ranges {
		return server
	}
	parsed, err := url.Parse(server)
	if err != nil {
		return server
	}
	return "origin " + parsed.Scheme + "://" + parsed.Host
}

func (a *attempt) key() string { return serverKey(a.Server, a.Ranges) }

func (s *servers) set(key string, value standing) {
	if s.Standings == nil {
		s.Standings = make(map[string]standing)
	}
	s.Standings[key] = value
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
func (s *servers) endSession(now time.Time) {
	maps.DeleteFunc(s.Standings, func(_ string, v standing) bool { return v.Dropped || v.usable(now) })
	s.Chosen, s.Refreshed = nil, false
	if len(s.Standings) == 0 {
		s.cause = nil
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

// chooseServer leaves a usable server in the file's attempt, if there is one.
func (p *Procedure) chooseServer(now time.Time, file *File) bool {
	lists := p.lists(now, file)
	available := func(a *attempt) bool {
		return a.Server != "" && p.servers.Standings[a.key()].usable(now) &&
			slices.ContainsFunc(lists[:], func(list []string) bool { return slices.Contains(list, a.Server) })
	}
	if available(&file.Attempt) {
		return true
	}
	for i, list := range lists {
		ranges := i < 2
		excluded := func(server string) bool {
			return file.RuledOut[server] || !p.servers.Standings[serverKey(server, ranges)].usable(now)
		}
		server, ok := p.servers.lastChosen(list, ranges, excluded)
		if !ok {
			server, ok = backoff.Choose(p.config.Random, excluded, list)
		}
		if ok {
			p.servers.choose(serverKey(server, ranges))
			p.begin(now, file, attempt{Server: server, Ranges: ranges})
			return true
		}
	}
	// If-Range may cost the whole file, so it comes after every other server (9.3.6.2).
	for len(file.Stale) > 0 {
		last := attempt{Server: file.Stale[0], Ranges: true, IfRange: true}
		if file.Stale = file.Stale[1:]; available(&last) {
			p.begin(now, file, last)
			return true
		}
	}
	file.Attempt = attempt{}
	return false
}

func (p *Procedure) begin(now time.Time, file *File, a attempt) {
	if file.Suspect && !file.untouched() {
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
	p.abandon(now, file, cause)
}

// drop takes the current server away from every file of this repair session.
func (p *Procedure) drop(now time.Time, file *File, as standing, cause error) {
	p.servers.set(file.Attempt.key(), as)
	p.abandon(now, file, cause)
	p.servers.cause = file.cause
}

// strike counts an answer that brought nothing against the server.
func (p *Procedure) strike(now time.Time, file *File, cause error) {
	key := file.Attempt.key()
	strikes := p.servers.Standings[key].Strikes + 1
	if strikes >= maxStrikes {
		p.drop(now, file, standing{Dropped: true}, cause)
		return
	}
	p.servers.set(key, standing{Strikes: strikes})
	p.ruleOut(now, file, cause)
}

func (p *Procedure) abandon(now time.Time, file *File, cause error) {
	file.cause = fmt.Errorf("%s: %w", file.Attempt.Server, cause)
	file.Attempt = attempt{}
	p.warn(now, fmt.Errorf("repair server %w", file.cause))
}

// shouldRefresh reports whether every symbol server has stopped responding
// (9.3.8). Where all are merely overloaded, the procedure ceases (9.3.7.1).
func (p *Procedure) shouldRefresh(now time.Time) bool {
	repair := p.settings.unicast()
	if repair == nil || p.servers.Refreshed || !isHTTP(p.settings.ADPDURI) {
		return false
	}
	unresponsive := false
	for _, server := range repair.ServiceURIs {
		standing := p.servers.Standings[server]
		if standing.usable(now) {
			return false
		}
		unresponsive = unresponsive || !standing.Overloaded
	}
	return unresponsive
}

func isHTTP(uri string) bool {
	parsed, err := url.Parse(uri)
	return err == nil && (parsed.Scheme == "http" || parsed.Scheme == "https")
}
