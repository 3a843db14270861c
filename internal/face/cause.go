package face

import (
	"errors"
	"fmt"
	"slices"
	"syscall"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/disk"
	"github.com/go-mbms/mbms/internal/runner"
	"github.com/go-mbms/mbms/internal/udp"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/unicast"
)

var (
	// ErrArgument means that an argument is null, empty or out of range.
	ErrArgument = errors.New("bad argument")
	// ErrPanic means a fault in the library.
	ErrPanic = errors.New("panic")
)

// causes names the errors that a caller may want to tell apart. An error may have
// several causes, and the one that says best what to do about it comes first.
var causes = []struct {
	name    string
	targets []error
}{
	{"panic", []error{ErrPanic}},
	{"argument", []error{ErrArgument}},
	{"closed", []error{runner.ErrClosed}},
	{"in-use", []error{disk.ErrInUse}},
	{"snapshot", []error{mbms.ErrSnapshot}},
	{"disk-full", []error{syscall.ENOSPC, syscall.EDQUOT}},
	{"not-saved", []error{runner.ErrNotSaved}},
	{"no-alarm", []error{runner.ErrNoAlarm}},
	{"store", []error{mbms.ErrStore}},
	{"limit", []error{mbms.ErrLimit}},
	{"ended", []error{mbms.ErrEnded}},
	{"dropped", []error{mbms.ErrDropped}},
	{"expired", []error{mbms.ErrFileExpired, fdt.ErrExpired, announce.ErrExpired}},
	{"not-found", []error{mbms.ErrNotFound, announce.ErrMissing}},
	{"url", []error{unicast.ErrURL}},
	{"mismatch", []error{repair.ErrMismatch}},
	{"not-offered", []error{repair.ErrNotOffered}},
	{"unreachable", []error{repair.ErrUnreachable}},
	{"no-server", []error{repair.ErrNoServer, report.ErrNoServer}},
	{"cancelled", []error{report.ErrCancelled}},
	{"superseded", []error{consumption.ErrSuperseded}},
	{"interrupted", []error{udp.ErrInterrupted}},
	{"unwanted", []error{report.ErrUnwanted}},
}

// Causes returns the names of an error's causes, such as "limit", the chief one first.
func Causes(err error) (names []string) {
	for _, cause := range causes {
		if slices.ContainsFunc(cause.targets, func(target error) bool { return errors.Is(err, target) }) {
			names = append(names, cause.name)
		}
	}
	return names
}

// BadArgument returns an error that wraps [ErrArgument].
func BadArgument(format string, arguments ...any) error {
	return fmt.Errorf("%w: %w", ErrArgument, fmt.Errorf(format, arguments...))
}

// Guard turns a panic, which would abort the caller's process, into [ErrPanic].
func Guard(f func() error) (err error) {
	defer func() {
		if value := recover(); value != nil {
			err = fmt.Errorf("%w: %v", ErrPanic, value)
		}
	}()
	return f()
}
