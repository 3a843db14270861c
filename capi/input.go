package main

// #include "glue.h"
import "C"

import (
	"bytes"
	"math"
	"slices"
	"time"
	"unsafe"

	"github.com/go-mbms/mbms/internal/face"
)

// maxLength is the most bytes in one array. Anything larger is a mistake, such as the
// -1 of a read that failed.
const maxLength = math.MaxInt32

// cleared sets a function's output to zero, and reports false if there is no place for it.
func cleared[T any](output *T) bool {
	if output != nil {
		*output = *new(T)
	}
	return output != nil
}

func nullOutput() C.mbms_result {
	return call(func() error { return face.BadArgument("the pointer for the result is NULL") })
}

// input reads a function's arguments, and remembers the first that is bad.
type input struct{ err error }

func (in *input) refuse(format string, arguments ...any) {
	if in.err == nil {
		in.err = face.BadArgument(format, arguments...)
	}
}

// then calls f if every argument was good.
func (in *input) then(f func() error) error {
	if in.err != nil {
		return in.err
	}
	return f()
}

// text takes NULL for empty.
func text(p *C.char) string { return C.GoString(p) }

func (in *input) required(name string, p *C.char) string {
	value := text(p)
	if value == "" {
		in.refuse("%s is NULL or empty", name)
	}
	return value
}

// borrowArray returns C's own memory, which is good only until the call returns.
func borrowArray[T any](in *input, name string, first *T, count C.size_t) []T {
	switch {
	case count > C.size_t(maxLength/unsafe.Sizeof(*first)):
		in.refuse("%s has a length of %d", name, count)
	case first == nil && count > 0:
		in.refuse("%s is NULL, with a length of %d", name, count)
	default:
		return unsafe.Slice(first, count)
	}
	return nil
}

func (in *input) borrow(name string, data unsafe.Pointer, length C.size_t) []byte {
	return borrowArray(in, name, (*byte)(data), length)
}

// document returns a copy, which the Client may keep.
func (in *input) document(name string, data unsafe.Pointer, length C.size_t) []byte {
	if length == 0 {
		in.refuse("%s is empty", name)
	}
	return bytes.Clone(in.borrow(name, data, length))
}

func (in *input) numbers(name string, list C.mbms_numbers) []uint32 {
	return slices.Clone(borrowArray(in, name, (*uint32)(list.items), list.count))
}

func (in *input) within(name string, value, most int64) int64 {
	if value < 0 || value > most {
		in.refuse("%s is %d, and must be from 0 to %d", name, value, most)
		return 0
	}
	return value
}

func (in *input) count(name string, value C.int32_t) int {
	return int(in.within(name, int64(value), math.MaxInt32))
}

func (in *input) duration(name string, value C.int64_t, unit time.Duration) time.Duration {
	return time.Duration(in.within(name, int64(value), int64(math.MaxInt64/unit))) * unit
}

func (in *input) instanceID(id C.uint32_t) uint32 {
	return uint32(in.within("instance_id", int64(id), face.MaxInstanceID))
}

// copyStruct takes a struct that the caller may have compiled from another release's
// header. Fields that it lacks stay zero, and those that we lack must be. So that sizes
// tell releases apart, a new field must begin at or after the old sizeof.
func copyStruct[T any](in *input, name string, to, from *T, size C.size_t) {
	const largest = 4096
	pointerSize := C.size_t(unsafe.Sizeof(from))
	if from == nil {
		in.refuse("the %s is NULL", name)
		return
	}
	if size <= pointerSize || size%pointerSize != 0 || size > largest {
		in.refuse("%d is not the size of the %s; pass the sizeof the struct", size, name)
		return
	}
	given := unsafe.Slice((*byte)(unsafe.Pointer(from)), size)
	known := copy(unsafe.Slice((*byte)(unsafe.Pointer(to)), unsafe.Sizeof(*to)), given)
	if len(bytes.Trim(given[known:], "\x00")) > 0 {
		in.refuse("the %s sets a field that this release of the library does not have", name)
	}
}

func readStruct[T any](in *input, name string, from *T, size C.size_t) (to T) {
	copyStruct(in, name, &to, from, size)
	return to
}
