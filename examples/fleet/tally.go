package main

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/mbmstest"
)

// role is what a server is asked for. One server may have several.
type role int

const (
	forRepair role = 1 << iota
	forReception
	forConsumption
)

func roleOf(r mbmstest.Request) role {
	switch {
	case r.Kind != mbmstest.ForReport:
		return forRepair
	case len(r.Reports) > 0 && r.Reports[0].MediaType == consumption.MediaType:
		return forConsumption
	}
	return forReception
}

func (r role) String() string {
	var names []string
	for i, name := range []string{"repair", "reception", "consumption"} {
		if r&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}

// server is a URL without its query, and the requests that it got.
type server struct {
	url  string
	role role
	load
}

// tally adds up what devices do. No figure depends on the order in which they do it.
// Read its fields once the run is over.
type tally struct {
	mu    sync.Mutex
	byURL map[string]*server

	devices, whole, repaired int64
	repairBytes              int64
	reception, consumption   int64
	troubled                 int64
	example                  outcome // of the lowest-numbered device that had a problem
}

func newTally() *tally { return &tally{byURL: make(map[string]*server)} }

func withoutQuery(url string) string {
	url, _, _ = strings.Cut(url, "?")
	return url
}

func (t *tally) request(r mbmstest.Request) {
	url := withoutQuery(r.URL)
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.byURL[url]
	if s == nil {
		s = &server{url: url}
		t.byURL[url] = s
	}
	s.role |= roleOf(r)
	s.add(r.Time.Unix() - start.Unix()) // a Duration could overflow
}

func (t *tally) add(o outcome) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.devices++
	t.whole += o.whole
	t.repaired += o.repaired
	t.repairBytes += o.repairBytes
	if o.reception {
		t.reception++
	}
	if o.consumption {
		t.consumption++
	}
	if o.problem != nil {
		if t.troubled++; t.troubled == 1 || o.device < t.example.device {
			t.example = o
		}
	}
}

// finished may be called during the run.
func (t *tally) finished() int64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.devices
}

func (t *tally) servers() []*server {
	return slices.SortedFunc(maps.Values(t.byURL), func(a, b *server) int {
		return cmp.Or(cmp.Compare(a.role, b.role), cmp.Compare(a.url, b.url))
	})
}
