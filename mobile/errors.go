package mobile

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/go-mbms/mbms/internal/face"
)

// The causes that [HasCause] knows.
const (
	CauseArgument    = "argument"    // it is null, empty or out of range
	CauseClosed      = "closed"      // the Client is closed
	CauseInUse       = "in-use"      // another Client has that directory open
	CauseSnapshot    = "snapshot"    // the saved state is damaged, or of a newer format
	CauseNotSaved    = "not-saved"   // the state could not be written
	CauseNoAlarm     = "no-alarm"    // work is owed, and Driver.wakeAt threw
	CauseLimit       = "limit"       // one of the limits in the Config was exceeded
	CauseStore       = "store"       // a file could not be written or read back
	CauseDiskFull    = "disk-full"   // with CauseStore or CauseNotSaved: there is no space left
	CauseEnded       = "ended"       // the service is closed, or the session is over
	CauseNotFound    = "not-found"   // there is no such file, fragment, offer or server
	CauseDropped     = "dropped"     // packets could not be used
	CauseExpired     = "expired"     // an FDT instance, a fragment or a file had expired
	CauseURL         = "url"         // a URL is malformed, or the policy refused it
	CauseNotOffered  = "not-offered" // the ADPD offers no file repair
	CauseNoServer    = "no-server"   // every server has been tried
	CauseUnreachable = "unreachable" // with CauseNoServer: one gave no answer
	CauseMismatch    = "mismatch"    // a file is not true to its length or digest
	CauseCancelled   = "cancelled"   // a report is no longer asked for
	CauseUnwanted    = "unwanted"    // no reception report will carry a DASH report
	CauseSuperseded  = "superseded"  // a newer consumption report took its place
	CauseInterrupted = "interrupted" // the socket of Session.receive failed, and is opened again
	CausePanic       = "panic"       // a fault in the library
)

// HasCause reports whether an exception that the library threw, or put in an
// [Event], has a cause such as [CauseLimit]. It may have several.
func HasCause(err error, cause string) bool { return slices.Contains(face.Causes(err), cause) }

// failure is the only type of error that Java sees. The bindings use an error as
// a map key, and would panic on one whose type is not comparable.
type failure struct{ error }

func (f *failure) Unwrap() error { return f.error }

func exception(err error) error {
	if _, is := err.(*failure); is || err == nil {
		return err
	}
	return &failure{err}
}

func badArgument(format string, arguments ...any) error {
	return exception(face.BadArgument(format, arguments...))
}

func missing(what string) error { return badArgument("%s is null or empty", what) }

// detached is for an object that the bindings' own constructor made.
func detached(what string) error { return badArgument("this %s did not come from a Client", what) }

// guard turns a panic, which would abort the JVM, into an error.
func guard(f func() error) error { return exception(face.Guard(f)) }

// callApp calls one of the app's methods. It keeps only the message of an exception,
// since each use of the exception itself would be one more call into Java.
func callApp(method string, f func() error) error {
	return guard(func() error {
		if err := f(); err != nil {
			return fmt.Errorf("%s threw: %s", method, cmp.Or(err.Error(), "an exception with no message"))
		}
		return nil
	})
}
