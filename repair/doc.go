// Package repair is the file repair procedure of 3GPP TS 26.346 clause 9.3.
//
// A [Procedure] serves one download session. Its owner adds each incomplete
// [File] when the file's transmission ends, and calls [Procedure.Poll] after
// every other call and at the time that Poll names. After the back-off, the
// procedure asks byte-range and symbol servers for exactly what is missing,
// through a [unicast.Link], and hands what comes back to the owner's [Hooks].
// It reads no clock, and holds no bytes but those of a whole copy that waits to be
// confirmed, if the owner has no [Stager] for it.
//
// Every file ends in the Complete or the Fail hook, whatever the servers do.
//
// [Query] builds and parses the request format of 9.3.6.1 on its own.
package repair
