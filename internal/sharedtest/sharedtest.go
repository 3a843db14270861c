// Package sharedtest gives tests the outside material that the project does not
// carry: 3GPP's schemas and other implementations' files, in a folder named
// shared beside the checkout. A test that needs them is skipped where they are
// missing, unless MBMS_REQUIRE_SHARED is set.
package sharedtest

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

// Path returns the path of a file or folder in the shared folder.
func Path(t testing.TB, name string) string {
	t.Helper()
	_, source, _, _ := runtime.Caller(0)
	path := filepath.Join(filepath.Dir(source), "..", "..", "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		missing(t, err)
	}
	return path
}

// Validate checks a document with xmllint against a schema in shared/spec/xsd.
func Validate(t testing.TB, schema string, document []byte) {
	t.Helper()
	path := Path(t, "spec/xsd/"+schema)
	if _, err := exec.LookPath("xmllint"); err != nil {
		missing(t, err)
	}
	lint := exec.Command("xmllint", "--noout", "--nonet", "--schema", path, "-")
	lint.Stdin = bytes.NewReader(document)
	if output, err := lint.CombinedOutput(); err != nil {
		t.Errorf("not valid against %s: %s\n%s", schema, output, document)
	}
}

func missing(t testing.TB, err error) {
	t.Helper()
	if os.Getenv("MBMS_REQUIRE_SHARED") != "" {
		t.Fatal(err)
	}
	t.Skip(err)
}
