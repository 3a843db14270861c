// Package scenario runs the scripts in testdata/scenarios, whose README describes
// their language. Each script drives a Client through its public API, and must give
// the same events and requests both ways in, and across a restore after every
// command. The package has only tests.
package scenario
