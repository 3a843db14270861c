package main

// #include "glue.h"
import "C"

import (
	"time"
	"unsafe"

	"github.com/go-mbms/mbms/internal/face"
)

// output builds data for C, in C's memory. What it allocates first is the root, by which
// mbms_free releases all the rest.
type output struct{ root unsafe.Pointer }

func newArray[T any](out *output, count int) []T {
	memory := C.mbmsgo_allocate(out.root, C.size_t(count)*C.size_t(unsafe.Sizeof(*new(T))))
	if memory == nil {
		panic("out of memory")
	}
	if out.root == nil {
		out.root = memory
	}
	return unsafe.Slice((*T)(memory), count)
}

func newStruct[T any](out *output) *T { return &newArray[T](out, 1)[0] }

// newList returns an array that ends with a zero element.
func newList[From, To any](out *output, items []From, convert func(From) To) *To {
	list := newArray[To](out, len(items)+1)
	for i, item := range items {
		list[i] = convert(item)
	}
	return &list[0]
}

func (out *output) free() { C.mbms_free(out.root) }

func (out *output) text(value string) *C.char {
	memory := newArray[byte](out, len(value)+1)
	copy(memory, value)
	return (*C.char)(unsafe.Pointer(&memory[0]))
}

func (out *output) texts(values []string) **C.char { return newList(out, values, out.text) }

func (out *output) bytes(data []byte) C.mbms_bytes {
	memory := newArray[byte](out, len(data)+1) // so that it is not NULL, and can be read as text
	copy(memory, data)
	return C.mbms_bytes{data: (*C.uint8_t)(&memory[0]), length: C.size_t(len(data))}
}

func newNumbers[T uint16 | uint32](out *output, numbers []T) C.mbms_numbers {
	items := newList(out, numbers, func(n T) C.uint32_t { return C.uint32_t(n) })
	return C.mbms_numbers{items: items, count: C.size_t(len(numbers))}
}

func millis(t time.Time) C.int64_t { return C.int64_t(face.Millis(t)) }
