// Package mobile is the [mbms.Client] in types that gomobile binds, for Android apps
// in Java or Kotlin. docs/android.md has the build steps and the app's duties.
//
// # Two ways to run
//
// By default the library keeps the timers and sends the requests. With a [Driver]
// in the [Config], the app does both: it sends each [Request] with its own HTTP
// stack, and calls [Client.Wake] at the time that the library names. All else is
// the same, and either way a [Listener] gets the events.
//
// # Two ways in
//
// With [Config.FilesDir], feed datagrams to [Session.Packet], and get verified files.
// An app with a FLUTE receiver of its own leaves that empty, feeds [Session.FDT] and
// [Session.Symbol], and gets repair data in events.
//
// # State
//
// With [Config.StateDir], the Client is saved before a request leaves or a time is
// named, within about a second of any other change, and on Close. [NewClient]
// restores it. The listener has returned from an event before the state that follows
// it is saved, so after a crash an event may repeat, but none is missed.
//
// # Threads
//
// A [Client], [Service], [Session], [Player] or [Request] may be called from any
// thread, and from within a [Listener], [Driver] or [Logger]. The other types are
// plain values, for one thread at a time: the library takes a copy, and changing one
// that it gave out changes nothing else. No byte array is kept after the call that it
// was passed to.
//
// # Errors
//
// An error is an exception in Java, and [HasCause] tells them apart. A null argument
// or a panic gives one too, since either would otherwise abort the process.
//
// # Values
//
// A time is in milliseconds since 1970, like System.currentTimeMillis, and zero
// means none. A list of numbers is a string such as "1,2,3", a list of such lists
// is "1,2;3", and a list of texts has one to a line.
//
// Later releases may add event types, fields and methods. They will not add to an
// interface that an app implements.
package mobile
