// Package backoff spreads the requests of many devices over time and over
// servers, as 3GPP TS 26.346 clauses 9.3.4, 9.3.5 and 9.4.3 prescribe.
//
// It reads no clock and has no global generator: time is an argument, and
// every draw comes from a [Random] that a test can seed or script.
package backoff
