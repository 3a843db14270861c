// Package host runs an [mbms.Client] on net/http, UDP and a directory.
//
// A [Host] runs on the real clock, and may be used from any goroutine. A [Replay]
// runs on the clock of a capture.
//
// # Files
//
// With [Config.FilesDir], a finished file appears there atomically, under its host
// and path: http://cdn.example.com/news/a.mp4 becomes cdn.example.com/news/a.mp4.
// A new version replaces the old. Where a name is not safe, or is taken for
// another URI, it gets a hash as well. Unfinished files are in .partial. Names that
// differ only in case need a file system that tells them apart.
//
// # State
//
// With [Config.StateDir], the Client is saved before any request leaves, within
// about a second of any other change, and on Close. A snapshot is written
// atomically, after the symbols that it records. Events are delivered before it, so
// after a crash one may repeat, but none is missed.
//
// Only one host at a time may use a directory.
package host
