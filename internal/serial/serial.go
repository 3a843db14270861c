// Package serial compares the numbers of FLUTE that wrap.
package serial

// InstanceIDs is the range of an FDT instance ID (RFC 3926 3.4.1).
const InstanceIDs = 1 << 20

// tois is the range of a TOI in MBMS (7.2.7). Other senders may use wider ones.
const tois = 1 << 16

// InstancesAhead returns by how many instances one ID follows another, the shorter
// way round. It is negative if it comes first.
func InstancesAhead(id, of uint32) int64 {
	ahead := int64((id - of) % InstanceIDs)
	if ahead >= InstanceIDs/2 {
		ahead -= InstanceIDs
	}
	return ahead
}

// TOIFollows reports whether a sender that counts upwards used one TOI after another.
func TOIFollows(toi, other uint64) bool {
	if max(toi, other) >= tois {
		return toi > other
	}
	return int16(toi-other) > 0
}
