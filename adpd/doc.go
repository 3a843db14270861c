// Package adpd reads and writes the Associated Procedure Description of 3GPP
// TS 26.346 clause 9.5.1, Release 6 to 17. It tells a device which of file
// repair, reception reports and consumption reports to perform, when, and with
// which servers.
//
// [Parse] takes whatever has one clear meaning: any encoding, any prefix or no
// namespace, elements in any order, names in any case and with any separators,
// and the stray quotes of the Release 6 example. [Description.Marshal] writes only
// what the schema allows.
//
// Each schema version adds to the one before, so one reader serves them all. A
// document of a later version is read as version 2, and its new elements are
// ignored. An extension counts even where schemaVersion is absent or too low.
//
// A Description is a plain value, which may be written as a literal. The rest
// of the library shares it and never changes it; neither should the caller,
// once it is handed over.
package adpd
