// Package consumption tells the network whether a device consumes an MBMS user
// service, over which bearer and where (3GPP TS 26.346 clauses 9.4A and 9.5.4).
//
// A [Reporter] serves one service. It reads no clock and opens no socket, and
// its caller has these duties:
//
//   - Give it the description with [Reporter.Update], the location with
//     [Reporter.Locate] and the bearer with [Reporter.Consume], at first in that
//     order and then whenever one of them changes.
//   - Call [Reporter.Poll] after those, after delivering an answer to the link,
//     and at the time that Poll last returned.
//   - Send the requests that appear on the [unicast.Link], and deliver their
//     answers to it.
//   - Call [Reporter.Resume] when unicast returns, and after [Restore].
//   - Call [Reporter.Shift] when the clock is set.
//
// # After trouble
//
// Reports leave in the order of their events. When the first cannot leave at its
// time, because unicast is down or its server fails, those that wait are a backlog.
// It keeps every start, stop, transition and change of location, but only the newest
// report of ongoing consumption. One report of the backlog leaves each time that a
// healthy device would have sent one. If no report interval runs, one also leaves
// after each pause of at least a randomTimePeriod.
//
// # Time
//
// An event may carry a time a little before that of the last Poll. Only Poll and
// Resume take an earlier time to mean that the clock has stepped back.
package consumption
