package main

import (
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/mbmstest"
)

// troubleKind is named as in the -trouble flag. The empty kind is no trouble.
type troubleKind string

const (
	overload troubleKind = "overload"
	outage   troubleKind = "outage"
	powerCut troubleKind = "power-cut"
)

var troubleKinds = []troubleKind{overload, outage, powerCut}

const (
	// outageNotice is how long after its sockets fail a device learns of an outage.
	outageNotice = time.Second
	// clockSetAfter is how long after it boots a device gets the time from the network.
	clockSetAfter = 30 * time.Second
)

// unsetClock is what a device's clock shows when it boots after a power cut.
var unsetClock = time.Unix(0, 0).UTC()

// trouble strikes every device in the same instant, and ends for all in the same
// instant, which is the worst case for the servers.
type trouble struct {
	kind troubleKind
	// at counts from the start of the session.
	at, lasts time.Duration
}

func (t trouble) begins() time.Time { return start.Add(t.at) }
func (t trouble) ends() time.Time   { return t.begins().Add(t.lasts) }

func (t trouble) covers(at time.Time) bool { return !at.Before(t.begins()) && at.Before(t.ends()) }

func (t trouble) what() string {
	return map[troubleKind]string{
		overload: "The first server of each list answers 503",
		outage:   "The cell loses unicast",
		powerCut: "The power is cut, and clocks are then unset",
	}[t.kind]
}

func (t trouble) when() string {
	return "for " + formatSeconds(int64(t.lasts/time.Second)) + " from " + formatSeconds(int64(t.at/time.Second))
}

// serverLists returns the service URIs of each procedure.
func serverLists(d *adpd.Description) (lists [][]string) {
	if d.FileRepair != nil {
		lists = append(lists, d.FileRepair.ServiceURIs)
	}
	if d.ReceptionReport != nil {
		lists = append(lists, d.ReceptionReport.ServiceURIs)
	}
	if d.ConsumptionReport != nil {
		lists = append(lists, d.ConsumptionReport.ServiceURIs)
	}
	return slices.DeleteFunc(lists, func(list []string) bool { return len(list) == 0 })
}

// overloads reports whether the trouble is an overload of the machine behind a URL.
func (t trouble) overloads(d *adpd.Description, address string) bool {
	return t.kind == overload && slices.ContainsFunc(serverLists(d), func(list []string) bool { return hostOf(list[0]) == hostOf(address) })
}

func hostOf(address string) string {
	parsed, err := url.Parse(address)
	if err != nil {
		return address
	}
	return parsed.Host
}

// failover is how many times its own load a server must take while others of its list
// are overloaded, since their devices go straight on to it (9.3.8).
func (t trouble) failover(d *adpd.Description, address string) float64 {
	factor := 1.0
	for _, list := range serverLists(d) {
		healthy := slices.DeleteFunc(slices.Clone(list), func(uri string) bool { return t.overloads(d, uri) })
		if slices.ContainsFunc(healthy, func(uri string) bool { return withoutQuery(uri) == address }) {
			factor = max(factor, float64(len(list))/float64(len(healthy)))
		}
	}
	return factor
}

// fault returns what the trouble does to requests, or nil.
func (t trouble) fault(d *adpd.Description) mbmstest.Fault {
	if t.kind != overload && t.kind != outage {
		return nil
	}
	return func(r mbmstest.Request) (*http.Response, error) {
		switch {
		case t.kind == outage && t.covers(r.Time):
			return mbmstest.Refuse(r)
		case t.covers(r.Time) && t.overloads(d, r.URL):
			return mbmstest.Overloaded(t.ends().Sub(r.Time).Truncate(time.Second) + time.Second)(r)
		}
		return r.Answer()
	}
}

// moments returns what the trouble does to each device.
func (t trouble) moments() []moment {
	switch t.kind {
	case outage:
		return []moment{
			{t.begins().Add(min(outageNotice, t.lasts)), func(d *device) error { return d.setUnicast(false) }},
			{t.ends(), func(d *device) error { return d.setUnicast(true) }},
		}
	case powerCut:
		return []moment{
			{t.begins(), (*device).switchOff},
			{t.ends(), func(d *device) error { return d.boot(t.ends()) }},
			{t.ends().Add(clockSetAfter), (*device).setClock},
		}
	}
	return nil
}

// trueTime corrects a time that was read from a device's clock.
func (t trouble) trueTime(clock time.Time) time.Time {
	if clock.Before(start) {
		return t.ends().Add(clock.Sub(unsetClock))
	}
	return clock
}
