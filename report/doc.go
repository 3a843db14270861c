// Package report tells the network how a broadcast was received (3GPP TS 26.346
// clauses 9.4 and 9.5.3): which files are complete (RAck), or which arrived
// without repair and with what quality (StaR, StaR-all and StaR-only).
//
// One [Reporter] serves a whole device, since reports are aggregated across
// services. It reads no clock and opens no socket, and its caller has these
// duties:
//
//   - Call [Reporter.Open] for each session, or each occurrence of a scheduled
//     one. Tell the [Session] of its files, its repairs and its completion, and
//     release it when there is no more to tell.
//   - Call [Reporter.Poll] after those, after delivering an answer to the link,
//     and at the time that Poll last returned.
//   - Send the requests that appear on the [unicast.Link], and deliver their
//     answers to it.
//   - Call [Reporter.Resume] when unicast returns, and after [Restore].
//   - Call [Reporter.Shift] when the clock is set, and [Reporter.Off] if the device
//     was off.
//
// An event may carry a time before that of the last Poll. Only Poll and Resume
// take an earlier time to mean that the clock has stepped back.
//
// # When a report leaves
//
// The back-off of a statistical report starts at each expiry of the report
// interval at which something has finished or a DASH report waits, and when the
// session is complete. That of a RAck starts when the session and its repair are
// complete or, while no end is known within a day, at the first complete file.
//
// A report that is not time-independent waits for a repair of its session that is
// under way. It leaves as soon as any repair through its access point is over, on
// that repair's connection. It also shares a POST with others that have its
// access point and a server in common. Within a service they go by the timer of
// the first, and across services by the first timer to run out. The reports that
// a management object asks for never share a POST with those that a description
// asks for.
//
// # After trouble
//
// A report that fails goes at once to another server. The server that failed gets a
// pause, which the link keeps and which holds for all reports. A report with no
// server left is tried again later, a bounded number of times. Delivery is at least
// once.
//
// The reports of a session that have missed their time leave in one POST, even if
// they are time-independent. While the report interval runs, that is the POST of a
// later interval, so a device in trouble posts no more often than a healthy one.
// Otherwise a retry waits at least a randomTimePeriod, and so long passes between the
// POSTs of time-independent sessions.
//
// # Updates
//
// An updated description rules all that has not yet been put in a report. As one
// may arrive late, in band, a session keeps what nobody has asked for so far:
// its latest 256 files and up to an hour of measurements. The number drawn for
// sampling lasts for the session, and is compared with the percentage in force.
// Sessions of one service that overlap share it.
package report
