// Package rules checks the project's own source and docs: that imports run one way,
// that only hosts touch the outside world, and that the docs quote code and cite
// tests that exist. The package has only tests.
package rules
