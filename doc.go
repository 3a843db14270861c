// Package mbms is the device side of the associated delivery procedures of MBMS
// (3GPP TS 26.346 clause 9). It works out what a device missed of a broadcast,
// fetches that over HTTP after a random back-off, and sends reception, QoE and
// consumption reports.
//
// A [Client] is a state machine. It reads no clock, starts no goroutine, and
// opens no socket or file, so the same seed and the same events give the same
// requests. Package host runs one on the real clock and network, and package
// mbmstest on simulated ones.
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
// A host with none gives a [Store], feeds datagrams to [Session.Packet], and gets
// verified files.
//
// # The host's duties
//
//   - Make one call at a time. A Client and all that belongs to it share one state.
//   - Give every call the wall-clock time.
//   - Call [Client.Poll] after every call or batch of calls, and at [Output.Next].
//     That includes calls that are made while an event is handled.
//   - Act on an [Output] in this order: its events, [Client.Save] if state is kept,
//     its cancellations, its requests.
//   - Send each request without following redirects, give up after its Silence, and
//     hand every piece of its answer to [Client.Deliver].
package mbms
