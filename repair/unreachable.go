package repair

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// maxRetries is how often one file is retried because its server could be reached
// again. A server may break off every answer about one file, and serve the others.
const maxRetries = 8

// unreachableError adds [ErrUnreachable] to a cause, whose text says as much already.
type unreachableError struct{ error }

func (e unreachableError) Unwrap() []error { return []error{e.error, ErrUnreachable} }

// RetryWhenReachable is for a file that has failed with [ErrUnreachable]. When
// unicast returns, or one of the servers that could not be reached answers any
// request, the file backs off again and the Retry hook says so. Until then it is
// saved with the procedure, but is not pending. Remove and Add end the wait.
//
// It reports false, and does nothing, for a file that failed for another cause or
// has been retried in this way eight times.
func (p *Procedure) RetryWhenReachable(file *File) bool {
	if file.phase != idle || len(file.unreachable) == 0 || file.retries >= maxRetries {
		return false
	}
	p.watch(file, false)
	return true
}

// watch has a file wait for its servers, or only for the next poll if one of them
// has been reached already.
func (p *Procedure) watch(file *File, reached bool) {
	p.noteReached() // first, so that an earlier answer does not count for this file
	p.move(file, watching, nil)
	if p.watching == nil {
		p.watching, p.watches = make(map[*File]bool), make(map[string]func() bool)
	}
	p.watching[file] = reached
	p.anyReached = p.anyReached || reached
	for _, server := range file.unreachable {
		if p.watches[server] == nil {
			p.watches[server] = p.config.Link.Watch(server)
		}
	}
}

// noteReached marks the files whose wait is over. It costs one check for each server,
// however many files wait.
func (p *Procedure) noteReached() {
	for server, reached := range p.watches {
		if !reached() {
			continue
		}
		delete(p.watches, server)
		for file := range p.watching {
			if slices.Contains(file.unreachable, server) {
				p.watching[file], p.anyReached = true, true
				p.touch(file)
			}
		}
	}
}

func (p *Procedure) retryReached(now time.Time) {
	if len(p.watching) == 0 {
		clear(p.watches)
		return
	}
	p.noteReached()
	if !p.anyReached || !p.config.Link.Up() || !p.settings.offered() {
		return
	}
	p.anyReached = false
	files := slices.DeleteFunc(sortedByID(p.watching), func(file *File) bool { return !p.watching[file] })
	for _, file := range files {
		// The repair session that gave the servers up lasts while a file awaits its verdict.
		maps.DeleteFunc(p.servers.Statuses, func(key string, status serverStatus) bool {
			return status.Unreachable && slices.Contains(file.unreachable, originOf(urlOf(key)))
		})
		p.Remove(file)
		ended, timer := file.ended, file.timer
		file.history = file.carriedOver()
		file.ended, file.timer = ended, timer
		file.retries++
		p.pending++
	}
	p.putOff(now, p.keepInOpenWindows(now, files))
	for _, file := range files {
		if file.phase == waiting && p.hooks.Retry != nil {
			p.hooks.Retry(now, file, p.Due(file))
		}
	}
}

// sortedByID falls back on what else sets files apart, since IDs are optional.
func sortedByID[V any](files map[*File]V) []*File {
	return slices.SortedFunc(maps.Keys(files), func(a, b *File) int {
		return cmp.Or(cmp.Compare(a.ID, b.ID), cmp.Compare(a.Description.URI, b.Description.URI))
	})
}

// noteUnreachable records that a server gave no answer, or that its answer broke off.
func (f *File) noteUnreachable(server string) {
	if origin := originOf(server); !slices.Contains(f.unreachable, origin) {
		f.unreachable = append(f.unreachable, origin)
	}
}

// forgiveUnreachable is for the start of an outage. Sockets fail a moment before the
// system reports one, so the servers that were just out of reach are not to blame.
func (p *Procedure) forgiveUnreachable() {
	p.forgiveUnreachableServers()
	for _, file := range p.queued() {
		maps.DeleteFunc(file.RuledOut, func(server string, _ bool) bool {
			return slices.Contains(file.unreachable, originOf(server))
		})
		file.unreachable = nil
	}
}

// forgiveUnreachableServers is also for an outage that cuts off no request. A repair session
// may outlast that, while a file awaits its verdict.
func (p *Procedure) forgiveUnreachableServers() {
	maps.DeleteFunc(p.servers.Statuses, func(_ string, status serverStatus) bool { return status.Unreachable })
}
