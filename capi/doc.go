// Capi builds libmbms, the library for C and C++. mbms.h is its reference, and
// docs/c.md its guide. To build libmbms.so, libmbms.a and mbms.pc:
//
//	make -C capi
//
// Each exported function checks its arguments, finds what its handle stands for, and
// makes one call of the Client. No Go pointer reaches C: a handle is a number, and data
// is copied into C's own memory.
//
// Without cgo this package is an empty program.
package main

func main() {}
