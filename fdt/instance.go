package fdt

import (
	"crypto/md5"
	"encoding/base64"
	"encoding/hex"
	"strings"
	"time"
)

// MediaType is the Content-Type of an FDT instance.
const MediaType = "application/fdt+xml"

// Instance is one FDT instance (7.2.10).
type Instance struct {
	// Expires is when the instance stops being valid. The zero time means never.
	Expires time.Time
	// Complete says that no later instance will describe a new file.
	Complete bool
	// Full says that the instance lists every file now scheduled (FullFDT).
	Full bool
	// Files have inherited the instance's attributes, groups and base URLs.
	Files []File
	// Refused holds one error for each File element that had a bad value.
	Refused []*ValueError
}

// File describes one transport object.
type File struct {
	TOI uint64 `json:"toi"`
	// URI is the Content-Location.
	URI         string `json:"uri"`
	ContentType string `json:"contentType,omitzero"`
	// ContentEncoding is "gzip", "deflate", or empty for none.
	ContentEncoding string `json:"contentEncoding,omitzero"`
	// ContentLength is the length of the decoded file, or -1 if unknown.
	ContentLength int64 `json:"contentLength"`
	// TransferLength is the length as transported, or 0 if not given.
	TransferLength int64 `json:"transferLength,omitzero"`
	// MD5 is the text of Content-MD5.
	MD5 string `json:"md5,omitzero"`
	// ETag is the File-ETag, with or without its quotes.
	ETag   string   `json:"etag,omitzero"`
	FEC    FEC      `json:"fec,omitzero"`
	Groups []string `json:"groups,omitzero"`
	// Alternates are the byte-range servers of Alternate-Content-Location-1 and
	// -2, in that order of priority (9.3.5.2).
	Alternates [2][]Alternate `json:"alternates,omitzero"`
	Cache      CacheControl   `json:"cache,omitzero"`
	// KeyURI is the Decryption-KEY-URI (7.2.15).
	KeyURI string `json:"keyURI,omitzero"`
}

// Alternate is a URL from which byte ranges of a file can be had (9.3.5.1).
type Alternate struct {
	URL string `json:"url"`
	// Until is the Availability-Time, or zero if there is none.
	Until time.Time `json:"until,omitzero"`
}

// CacheControl says how long a file may be kept (7.2.13). The zero value says nothing.
type CacheControl struct {
	NoCache bool `json:"noCache,omitzero"`
	// MaxStale means for ever.
	MaxStale bool      `json:"maxStale,omitzero"`
	Expires  time.Time `json:"expires,omitzero"`
}

// Size returns the length of the file as transported, or -1 if unknown.
func (f *File) Size() int64 {
	switch {
	case f.TransferLength > 0:
		return f.TransferLength
	case f.ContentEncoding == "" && f.ContentLength >= 0:
		return f.ContentLength
	}
	return -1
}

// Digest returns the MD5 digest that the file declares, if it declares one.
func (f *File) Digest() (sum [md5.Size]byte, ok bool) {
	var room [2 * md5.Size]byte // It keeps the usual spellings off the heap.
	var raw []byte
	var err error
	if len(f.MD5) == hex.EncodedLen(md5.Size) {
		raw, err = hex.AppendDecode(room[:0], []byte(f.MD5))
	} else {
		raw, err = base64.StdEncoding.AppendDecode(room[:0], []byte(f.MD5))
	}
	if err != nil || len(raw) != md5.Size {
		return sum, false
	}
	return [md5.Size]byte(raw), true
}

// SameContent reports whether two descriptions can be of the same bytes: they
// have one location, and differ in no length, digest or entity tag that both give.
func (f *File) SameContent(other *File) bool {
	return f.URI == other.URI && f.ContentEncoding == other.ContentEncoding &&
		agree(f.ContentLength, other.ContentLength, -1) && agree(f.Size(), other.Size(), -1) &&
		(agree(f.MD5, other.MD5, "") || f.sameDigest(other)) &&
		agree(strings.Trim(f.ETag, `"`), strings.Trim(other.ETag, `"`), "")
}

func (f *File) sameDigest(other *File) bool {
	a, okA := f.Digest()
	b, okB := other.Digest()
	return okA && okB && a == b
}

func agree[T comparable](a, b, unknown T) bool { return a == b || a == unknown || b == unknown }
