package main

import "encoding/binary"

// tunnelled returns the IP packet in a UDP payload, or nil if that is no tunnel's. It
// goes by the headers and their lengths, since a bench may use any port. No FLUTE or RTP
// packet begins as these do.
func tunnelled(payload []byte) []byte {
	if isIP(payload) {
		return payload
	}
	carried := gtpPayload(payload)
	if isIP(carried) {
		return carried
	}
	if packet := syncPayload(carried); isIP(packet) {
		return packet
	}
	return nil
}

// isIP reports whether some bytes are one whole IP packet.
func isIP(packet []byte) bool {
	const ipv4Header, ipv6Header = 20, 40
	switch {
	case len(packet) >= ipv4Header && packet[0]>>4 == 4:
		return 4*int(packet[0]&0xf) >= ipv4Header && int(binary.BigEndian.Uint16(packet[2:])) == len(packet)
	case len(packet) >= ipv6Header && packet[0]>>4 == 6:
		return ipv6Header+int(binary.BigEndian.Uint16(packet[4:])) == len(packet)
	}
	return false
}

// gtpPayload returns what a G-PDU of GTP-U carries, or nil (TS 29.281).
func gtpPayload(message []byte) []byte {
	const (
		header, optionalFields = 8, 4
		version1, gPDU         = 0x30, 255 // The first has the protocol type too.
		hasOptional, extended  = 0x07, 0x04
	)
	if len(message) < header || message[0]&0xf0 != version1 || message[1] != gPDU ||
		header+int(binary.BigEndian.Uint16(message[2:])) != len(message) {
		return nil
	}
	flags, rest := message[0], message[header:]
	if flags&hasOptional == 0 {
		return rest
	}
	// The optional fields, and each extension header, end with the type of the next.
	for length := optionalFields; length > 0 && length < len(rest); length = 4 * int(rest[0]) {
		next := rest[length-1]
		rest = rest[length:]
		if next == 0 || flags&extended == 0 {
			return rest
		}
	}
	return nil
}

// syncPayload returns what a SYNC PDU of type 1 carries, or nil. LTE has that header
// between GTP-U and the user's packet (TS 25.446).
func syncPayload(pdu []byte) []byte {
	const header, userData = 11, 1
	if len(pdu) < header || pdu[0]>>4 != userData {
		return nil
	}
	return pdu[header:]
}
