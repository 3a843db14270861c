// Package clienttest tests, fuzzes and benchmarks the Client through its public API.
// It has the cases that a scenario script cannot express, such as damaged packets,
// failing stores, limits and the stored data of earlier releases. The package has
// only tests.
package clienttest
