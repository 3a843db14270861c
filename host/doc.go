// Package host runs an [mbms.Client] on net/http, UDP and a directory.
//
// A [Host] runs on the real clock, and may be used from any goroutine. A [Replay]
// runs on the clock of a capture. A host with a loop of its own can still use [Send]
// and [Listen].
//
// # Files
//
// With [Config.FilesDir], a finished file appears there atomically, under its host
// and path: http://cdn.example.com/news/a.mp4 becomes cdn.example.com/news/a.mp4.
// A new version replaces the old. Where a name is not safe, or is taken for
// another URI, it gets a hash as well. Unfinished files are in .partial.
//
// Names that differ only in case need a file system that tells them apart. Which
// scheme a host's directory is for, as between http and https, is remembered from
// run to run only with a StateDir.
//
// Files stay until the app deletes them, unless [Config.Cache] bounds the directory.
// With that or [Config.Index], [Host.Lookup] finds a file by its URI, and
// [Host.Handler] serves them all to a player.
//
// # State
//
// With [Config.StateDir], the Client is saved before any request leaves, within
// about a second of any other change, and on Close. A snapshot is written
// atomically, after the symbols that it records. Events are delivered before it, so
// after a crash one may repeat, but none is missed.
//
// A snapshot that cannot be written gives one warning, with [ErrNotSaved], and is
// tried again every second. Reception and requests go on meanwhile.
//
// Only one host at a time can use a directory; see [ErrInUse].
package host
