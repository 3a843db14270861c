// Package digest compares Content-MD5 values, which senders spell in base64 or in hex.
package digest

import (
	"encoding/base64"
	"strings"

	"github.com/go-mbms/mbms/fdt"
)

// Base64 spells a digest as reports and schedules do. Other text stays as it is.
func Base64(text string) string {
	// If the last letter is A, Q, g or w, its spare bits are clear, so nothing would change.
	if len(text) == 24 && text[22:] == "==" && strings.IndexByte("AQgw", text[21]) >= 0 {
		return text
	}
	sum, ok := (&fdt.File{MD5: text}).Digest()
	if !ok {
		return text
	}
	return base64.StdEncoding.EncodeToString(sum[:])
}

// Agree reports whether two digests, where both are given, are of the same bytes.
func Agree(a, b string) bool { return a == b || a == "" || b == "" || Base64(a) == Base64(b) }

// Proves reports whether a digest or an entity tag shows two descriptions to be of the
// same bytes. A location and a length do not.
func Proves(a, b *fdt.File) bool {
	return a.SameContent(b) && ((a.MD5 != "" && b.MD5 != "") || (a.ETag != "" && b.ETag != ""))
}
