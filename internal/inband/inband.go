// Package inband tells a new delivery of in-band metadata from a repeat of a
// transport object that a service has had already (9.2, L.2.8).
//
// An object is known by its session, TOI, URI and bytes together, since two BM-SCs
// may use one TOI for different documents (L.2.7).
package inband

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"

	"github.com/go-mbms/mbms/internal/limit"
)

// maxObjects bounds each list of a Log.
const maxObjects = 64

// Object names a transport object.
type Object struct {
	// Session is the sessionId of its FLUTE session.
	Session string `json:"session,omitzero"`
	TOI     uint64 `json:"toi"`
	URI     string `json:"uri"`
}

// Log is one service's record of in-band metadata. The zero value is empty, and its
// JSON form is its saved state.
type Log struct {
	// Applied has the objects whose documents have been applied, oldest first.
	Applied []applied `json:"applied,omitzero"`
	// Expected has, for each URI, the last object that was completed, if its
	// document has not been applied yet.
	Expected []expected `json:"expected,omitzero"`
}

type applied struct {
	Object
	Digest string `json:"digest"`
}

type expected struct {
	Object
	// Length is that of the document, or -1 if it is unknown.
	Length int64 `json:"length"`
}

// Completed notes that the receiver has finished an object, as the newest version
// at its URI. If another object has replaced it before, the device has come back to
// its sender, so it counts as new again.
func (l *Log) Completed(object Object, length int64) {
	i := slices.IndexFunc(l.Applied, func(a applied) bool { return a.Object == object })
	if i >= 0 && slices.ContainsFunc(l.Applied[i+1:], func(a applied) bool { return a.URI == object.URI }) {
		l.Applied = slices.Delete(l.Applied, i, i+1)
	}
	l.forgetExpected(object.URI)
	l.Expected = limit.KeepLatest(maxObjects, l.Expected, expected{object, length})
}

// Find returns the completed object that a document came in. It serves a host that
// holds the bytes itself, and hands them over without their TOI.
func (l *Log) Find(uri string, document []byte) (Object, bool) {
	for _, e := range l.Expected {
		if e.URI == uri && (e.Length < 0 || e.Length == int64(len(document))) {
			return e.Object, true
		}
	}
	return Object{}, false
}

// Deliver records an object's document, and reports whether the object is new.
func (l *Log) Deliver(object Object, document []byte) (isNew bool) {
	l.forgetExpected(object.URI)
	sum := sha256.Sum256(document)
	delivery := applied{object, hex.EncodeToString(sum[:16])}
	if slices.Contains(l.Applied, delivery) {
		return false
	}
	l.Applied = slices.DeleteFunc(l.Applied, func(a applied) bool { return a.Object == object })
	l.Applied = limit.KeepLatest(maxObjects, l.Applied, delivery)
	return true
}

func (l *Log) forgetExpected(uri string) {
	l.Expected = slices.DeleteFunc(l.Expected, func(e expected) bool { return e.URI == uri })
	if len(l.Expected) == 0 {
		l.Expected = nil // so that it is left out of a snapshot
	}
}
