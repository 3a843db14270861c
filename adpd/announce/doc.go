// Package announce reads what leads a device to its associated procedures: the
// service announcement of 3GPP TS 26.346, with its metadata envelope (11.1),
// user service description or USD (11.2), SDP (7.3, 8.3) and schedule (11.2A).
//
// [Parse] turns an announcement into one [Service] for each service in it. A
// host with no announcement writes a Service as a literal instead, perhaps with
// a [Channel] from [ParseSDP].
//
// # Updates
//
// Each document of an announcement is a [Fragment], known by its URI. A new one
// may arrive at any time, in a session or outside it (9.2). Pass it through
// [Fragments] to [Service.Apply], and call Apply again at [Service.NextChange].
//
//   - The highest version is in force, from its validFrom to its validUntil.
//     After that nothing is, and an earlier version does not return. But a lower
//     version whose validity begins later starts the numbers again (L.2.4).
//   - A fragment with no envelope replaces the one with its URI. If it is an
//     ADPD that the service does not name, it replaces the procedures that it
//     holds. Bytes that were seen before are a carousel's repeat, unless the
//     fragment is marked InBand.
//   - An ADPD that is marked InBand replaces the one with its URI whatever its
//     version, since each BM-SC numbers its own (L.2.7). It yields only to a
//     higher version that came out of band (9.2).
//   - A service whose USD has expired, or leaves it out, is withdrawn; see
//     [Service.Withdrawal].
//   - An envelope that only refers to its fragment pairs with it, whichever
//     arrives first.
//   - A bad fragment is named in the error, and leaves the old one in force.
//
// A [Cache] keeps the fragments themselves, such as the MPD that a player needs.
//
// The package fetches nothing and reads no clock.
package announce
