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
// That relative path is in [mbms.FileDone]. A new version replaces the old. A hash is
// added to a name that is not safe, or that another URI already has. Unfinished files
// are in .partial.
//
// Names that differ only in case need a file system that tells them apart. A
// directory such as cdn.example.com belongs to either http or https. Which one is
// remembered from run to run only with a StateDir.
//
// With a StateDir, a file is synced before it gets its name, so a power cut never
// leaves a name with wrong bytes. Reception goes on meanwhile, and the file's
// [mbms.FileDone] comes afterwards.
//
// Files stay until the app deletes them, unless [Config.Cache] bounds the directory.
// With that or [Config.Index], [Host.Lookup] finds a file by its URI, and
// [Host.Handler] serves them all to a player.
//
// # State
//
// With [Config.StateDir], the Client is saved before any request leaves, within
// about a second of any other change, and on Close. A save writes only what has
// changed, and flushes the symbols first. Events are delivered before the save, so
// after a crash one may repeat, but none is missed.
//
// A state that cannot be written gives one warning, with [ErrNotSaved], and is
// tried again every second. Reception and requests go on meanwhile.
//
// Only one host at a time can use a directory; see [ErrInUse].
//
// # Trouble on the device
//
//   - A directory that is removed is made again. Unfinished files that lost their
//     bytes with it are repaired.
//   - On a full disk, a file whose bytes cannot be written fails with [mbms.ErrStore].
//     One that is whole on the disk, and lacks only room for its directory, gives a
//     warning and waits. If the host is closed first and has no StateDir, the file goes
//     to the top of FilesDir, under a name with a hash.
//   - A socket that dies, or whose interface is deleted, gives a warning with
//     [ErrInterrupted], and is opened again as soon as it can be. Linux tells of an
//     interface's return at once. Elsewhere, and on Android, it is looked for every
//     3 seconds.
//   - Time spent frozen does not count as a server's silence. A request that
//     breaks off just after a freeze is made again, and no server is blamed.
//   - On Linux, Android and Darwin, a Host sees exactly when the wall clock is set,
//     and calls [mbms.Client.ClockSet] itself.
package host
