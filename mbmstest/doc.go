// Package mbmstest is the network's side of MBMS, for tests that need no socket
// and no sleep.
//
//   - A [Sender] turns files into FDT instances and FLUTE packets.
//   - A [Loss] takes packets out: at random, in bursts, or chosen ones.
//   - A [BMSC] serves repairs and documents, and records requests and reports. It
//     is an [net/http.Handler] and, in process, an [net/http.RoundTripper] for any
//     host name. A [Fault] makes one of its servers misbehave.
//   - A [Random] scripts a device's draws, for all procedures or for each.
//   - A [Device] runs a Client on a simulated clock, and a [Driver] one procedure alone.
//
// The sender has its own block layout and packet code, written from the RFCs, so
// that it checks the receiver and does not merely agree with it.
package mbmstest
