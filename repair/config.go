package repair

import (
	"errors"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/unicast"
)

// Why a file fails. Each may wrap a more precise cause.
var (
	// ErrNotOffered means that the ADPD offers no file repair, or no longer does.
	ErrNotOffered = errors.New("no file repair is offered")
	// ErrNoServer means that every server has been tried.
	ErrNoServer = errors.New("no repair server is left")
	// ErrUnreachable comes with ErrNoServer, if a server gave no answer or its answer
	// broke off. The device may be at fault. See [Procedure.RetryWhenReachable].
	ErrUnreachable = errors.New("a repair server could not be reached")
	// ErrNoProgress means that an answer brought nothing new.
	ErrNoProgress = errors.New("the answer brought nothing new")
	// ErrMismatch means that bytes are not true to the declared length, digest or
	// entity tag.
	ErrMismatch = errors.New("not the file that was described")
)

// Config configures a [Procedure]. Only Link is required.
type Config struct {
	Link *unicast.Link
	// Random defaults to [backoff.NewRandom].
	Random backoff.Random
	Hooks  Hooks
	// Stager is optional. Without one, a whole copy of a file that holds symbols waits
	// in memory until it is confirmed. Above 8 MiB it may be fetched twice instead:
	// once to confirm it, and once to keep it.
	Stager Stager

	// MaxRequestSize limits the target of a symbol request, and the whole of a
	// byte-range request. The default is 2048 bytes (9.3.6.2).
	MaxRequestSize int
	// MaxFileSize limits a file of unknown length. The default is 16 GiB.
	MaxFileSize int64
	// MaxDocumentSize limits a fetched ADPD, SDP or FDT. The default is 16 MiB.
	MaxDocumentSize int
	// ByCount asks for a number of fresh Raptor symbols, as ESI=a+n, in place of
	// the smallest set of source symbols (9.3.3).
	ByCount bool
}

// Settings are what the service announcement says about repair.
type Settings struct {
	ServiceID string
	// ADPD may be nil.
	ADPD *adpd.Description
	// ADPDURI is fetched again when every server is gone (9.3.8).
	ADPDURI string
	// SessionEnd is from the SDP. A change resets running timers (9.3.4.4).
	SessionEnd time.Time
	// BroadcastSDP is the document that bmFileRepair names, if it is at hand.
	BroadcastSDP []byte
	// APN is the delivery method's accessPointName, for every request (11.2.1).
	APN string
}

// Hooks connect a [Procedure] to its owner. Any of them may be nil, and they may
// call any method but Poll.
type Hooks struct {
	// Write stores repair data, before it is recorded in the file's Symbols. An
	// error fails the file.
	Write func(now time.Time, file *File, data Data) error
	// Discard drops all that is held of a file. Its Symbols are already empty.
	Discard func(now time.Time, file *File)
	// Complete says that a file has all its bytes. The owner verifies it and then
	// calls [Procedure.Remove] or [Procedure.Reject]. If Complete is nil, the file
	// is taken to be good.
	Complete func(now time.Time, file *File, result Result)
	// Fail says that the procedure has given a file up.
	Fail func(now time.Time, file *File, cause error)
	// Retry says that a file given to [Procedure.RetryWhenReachable] is pending again.
	Retry func(now time.Time, file *File, due time.Time)
	// Warn names a server or document that failed, where no file fails with it yet.
	Warn func(now time.Time, cause error)

	// Started and Finished frame a repair session. They name its connection, which
	// reception reports may use (9.4.4).
	Started  func(now time.Time, connection int64)
	Finished func(now time.Time, connection int64)

	// Broadcast offers a broadcast repair session (9.3.7.3). If it returns true,
	// unicast waits for [Procedure.EndBroadcast].
	Broadcast func(now time.Time, sdp []byte) bool
	// ADPD hands over the document at ADPDURI. Apply it with [Procedure.Update].
	ADPD func(now time.Time, document []byte)
	// FDT hands over the result of [Procedure.FetchFDT]. Files added during the
	// call are requested at once (9.3.9.3).
	FDT func(now time.Time, url string, document []byte, err error)
	// Sets, unless it is nil, is asked for a file's sets in place of [File.Sets], just before
	// one would be requested. Other members may have come during the back-off.
	Sets func(file *File) map[Set]int
	// Member announces a file in the answer to [Procedure.FetchSet]. The owner
	// keeps it and returns true, or has it skipped.
	Member func(now time.Time, file *File) bool
	// SetDone ends [Procedure.FetchSet].
	SetDone func(now time.Time, set Set, err error)
}

// Data is part of a file: one symbol, or a run of bytes.
type Data struct {
	// IsSymbol says that SBN and ESI place the bytes, and not Offset.
	IsSymbol bool
	SBN, ESI int
	Offset   int64
	// Bytes belong to the receiver.
	Bytes []byte
}

// Result describes the bytes of a complete file.
type Result struct {
	Size int64
	// Decoded says that a server sent the file without its Content-Encoding.
	Decoded bool
	// ContentType is the type that a server gave the file, if its description has none.
	ContentType string `json:",omitzero"`
}
