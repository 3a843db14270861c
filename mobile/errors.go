package mobile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/unicast"
)

// The causes that [HasCause] knows.
const (
	CauseArgument   = "argument"    // it is null, empty or out of range
	CauseClosed     = "closed"      // the Client is closed
	CauseInUse      = "in-use"      // another Client has that directory open
	CauseSnapshot   = "snapshot"    // the saved state is damaged, or of a newer format
	CauseNotSaved   = "not-saved"   // the state could not be written
	CauseLimit      = "limit"       // one of the limits in the Config was exceeded
	CauseStore      = "store"       // a file could not be written or read back
	CauseEnded      = "ended"       // the service is closed, or the session is over
	CauseNotFound   = "not-found"   // there is no such file, offer or server
	CauseDropped    = "dropped"     // packets could not be used
	CauseExpired    = "expired"     // an FDT instance or a fragment had expired
	CauseURL        = "url"         // a URL is malformed, or the policy refused it
	CauseNotOffered = "not-offered" // the ADPD offers no file repair
	CauseNoServer   = "no-server"   // every server has been tried
	CauseMismatch   = "mismatch"    // a file is not true to its length or digest
	CauseCancelled  = "cancelled"   // a report is no longer asked for
	CauseUnwanted   = "unwanted"    // no reception report will carry a DASH report
	CausePanic      = "panic"       // a fault in the library
)

var (
	errArgument = errors.New("bad argument")
	errPanic    = errors.New("panic")
)

var causes = map[string][]error{
	CauseArgument: {errArgument}, CauseClosed: {host.ErrClosed}, CauseInUse: {host.ErrInUse}, CauseSnapshot: {mbms.ErrSnapshot},
	CauseLimit: {mbms.ErrLimit}, CauseStore: {mbms.ErrStore}, CauseEnded: {mbms.ErrEnded}, CauseNotFound: {mbms.ErrNotFound},
	CauseDropped: {mbms.ErrDropped}, CauseExpired: {fdt.ErrExpired, announce.ErrExpired}, CauseURL: {unicast.ErrURL},
	CauseNotOffered: {repair.ErrNotOffered}, CauseNoServer: {repair.ErrNoServer, report.ErrNoServer},
	CauseMismatch: {repair.ErrMismatch}, CauseCancelled: {report.ErrCancelled}, CauseUnwanted: {report.ErrUnwanted},
	CauseNotSaved: {host.ErrNotSaved}, CausePanic: {errPanic},
}

// HasCause reports whether an exception that the library threw, or put in an
// [Event], has a cause such as [CauseLimit]. It may have several.
func HasCause(err error, cause string) bool {
	return slices.ContainsFunc(causes[cause], func(target error) bool { return errors.Is(err, target) })
}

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
	return exception(fmt.Errorf("%w: "+format, append([]any{errArgument}, arguments...)...))
}

func missing(what string) error { return badArgument("%s is null or empty", what) }

// detached is for an object that the bindings' own constructor made.
func detached(what string) error { return badArgument("this %s did not come from a Client", what) }

// guard turns a panic, which would abort the JVM, into an error.
func guard(f func() error) (err error) {
	defer func() {
		if value := recover(); value != nil {
			err = fmt.Errorf("%w: %v", errPanic, value)
		}
		err = exception(err)
	}()
	return f()
}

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
