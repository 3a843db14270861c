// Package journal saves a JSON document at the cost of what has changed in it. It
// knows nothing of what the document means.
//
// # Entries
//
// The document is cut into entries, each with a path and a JSON value. A segment of a
// path names a member of an object, or is "#" and a number that orders the items of an
// array. An entry takes its place in the value of the nearest entry above it. So
//
//	/ {"lastId":9}
//	/services/#3 {"key":3}
//	/services/#3/cursor "2030-01-01T00:00:00Z"
//
// stands for {"lastId":9,"services":[{"key":3,"cursor":"2030-01-01T00:00:00Z"}]}.
//
// # Finding changes
//
// For each save, the owners describe their state to a [Writer], which compares it with
// what it wrote before. Nothing has to be marked as changed, and what is no longer
// described is removed. Only a collection too large to describe each time needs a
// [Tracker].
//
// # Format
//
// A journal is a snapshot with any number of records after it. A snapshot is
//
//	mbms snapshot 2 CHECKSUM
//	LENGTH ENCODING LINK
//	BODY
//
// and a record is the byte 0x1E and
//
//	CHECKSUM LENGTH ENCODING LINK
//	BODY
//
// The checksum is the CRC-32 of all from the length to the end of the body. The first
// record has the same link as the snapshot, and each later one has the checksum of the
// one before. No record may follow a snapshot whose link is "end".
//
// The encoding of a body is "text" or "deflate". Each of its lines is "PATH VALUE" to set
// an entry, "PATH ~DELTA" to edit it, or "PATH" to remove it and all below it.
//
// In version 1, the first line is followed by the whole document as JSON. Every
// release opens the snapshots of all earlier ones.
package journal
