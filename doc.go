// Package mbms is the device side of the associated delivery procedures of the
// Multimedia Broadcast/Multicast Service (3GPP TS 26.346 clause 9). It works out what
// a device missed of a broadcast, and fetches that over HTTP after a random back-off.
// It also reports on reception, quality of experience (QoE) and consumption. Numbers
// such as 9.3.2 are clauses of that standard.
//
// A [Client] is a state machine. It reads no clock, starts no goroutine, and
// opens no socket or file, so the same seed and the same events give the same
// requests. The program that runs a Client is its host. Package host is one for the
// real clock and network, and package mbmstest has one for simulated ones.
//
// A Client has any number of services, and a [Service] any number of sessions.
// Consumption, registration and the schedule belong to the service. Files and
// QoE belong to the [Session].
//
// # Two ways in
//
// A host with a FLUTE receiver of its own leaves [Config.Store] nil, and feeds
// events: [Session.FDT], [Session.Symbol], [Session.CloseObject],
// [Session.CloseSession] and [Session.Metadata]. It gets [RepairData] and
// [Discard] events back, and the Client holds no payload.
//
// Any other host gives a [Store], feeds datagrams to [Session.Packet], and gets
// verified files.
//
// # The host's duties
//
//   - Make one call at a time. A Client and all that belongs to it share one state.
//   - Give every call the wall-clock time.
//   - Call [Client.Poll] after every call or batch of calls, and at [Output.Next].
//     That includes calls that are made while an event is handled.
//   - Act on an [Output] in this order: handle its events, save the Client if state
//     is kept, cancel the requests that it names, and send its new ones.
//   - Send each request without following redirects, give up after its Silence, and
//     hand every piece of its answer to [Client.Deliver].
//
// # Terms
//
//   - FLUTE is the protocol that broadcasts files. A TSI identifies one of its sessions,
//     and a TOI one object in that session. A packet's B flag closes its object, and
//     the A flag its session.
//   - The FDT (File Delivery Table) is sent in instances, which say what file each TOI is.
//   - A file is cut into source blocks of symbols. An SBN numbers a block, and an ESI a
//     symbol in it.
//   - A carousel is a broadcast that repeats its files.
//   - An announcement is a bundle of fragments. The USD describes the service, an SDP
//     each channel, and the ADPD when and where to repair and report. A schedule lists
//     files and occurrences, which are the periods on the air.
//   - The BM-SC is the operator's side, which sends all of these.
package mbms
