package main

// #include "glue.h"
import "C"

import (
	"errors"
	"strings"

	"github.com/go-mbms/mbms/internal/face"
)

var (
	// errDone is no failure. It stands for MBMS_DONE.
	errDone      = errors.New("done")
	errHandle    = errors.New("bad handle")
	errReentered = errors.New("a callback may not call its own client")
)

// codes has the result for each of [face.Causes].
var codes = map[string]C.mbms_result{
	"panic":       C.MBMS_ERR_PANIC,
	"argument":    C.MBMS_ERR_ARGUMENT,
	"closed":      C.MBMS_ERR_HANDLE,
	"in-use":      C.MBMS_ERR_IN_USE,
	"snapshot":    C.MBMS_ERR_SNAPSHOT,
	"disk-full":   C.MBMS_ERR_DISK_FULL,
	"not-saved":   C.MBMS_ERR_NOT_SAVED,
	"store":       C.MBMS_ERR_STORE,
	"limit":       C.MBMS_ERR_LIMIT,
	"ended":       C.MBMS_ERR_ENDED,
	"dropped":     C.MBMS_ERR_DROPPED,
	"expired":     C.MBMS_ERR_EXPIRED,
	"not-found":   C.MBMS_ERR_NOT_FOUND,
	"url":         C.MBMS_ERR_URL,
	"mismatch":    C.MBMS_ERR_MISMATCH,
	"not-offered": C.MBMS_ERR_NOT_OFFERED,
	"unreachable": C.MBMS_ERR_UNREACHABLE,
	"no-server":   C.MBMS_ERR_NO_SERVER,
	"cancelled":   C.MBMS_ERR_CANCELLED,
	"superseded":  C.MBMS_ERR_SUPERSEDED,
	"unwanted":    C.MBMS_ERR_UNWANTED,
}

func codeOf(err error) C.mbms_result {
	switch {
	case err == nil:
		return C.MBMS_OK
	case errors.Is(err, errDone):
		return C.MBMS_DONE
	case errors.Is(err, errHandle):
		return C.MBMS_ERR_HANDLE
	case errors.Is(err, errReentered):
		return C.MBMS_ERR_REENTERED
	}
	for _, cause := range face.Causes(err) {
		if code, known := codes[cause]; known {
			return code
		}
	}
	return C.MBMS_ERR_OTHER
}

// call runs the body of an exported function, so that no panic reaches C. It stays on
// the caller's thread, and so sets that thread's message.
func call(body func() error) C.mbms_result {
	err := face.Guard(body)
	code := codeOf(err)
	if code < 0 {
		C.mbmsgo_set_error(C.CString(strings.ReplaceAll(err.Error(), "\n", "; ")))
	}
	return code
}
