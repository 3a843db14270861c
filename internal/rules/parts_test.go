package rules

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var (
	// parts are the packages under internal/ that the root connects. Each owns its state.
	parts = []string{
		"air", "broadcast", "catalog", "clock", "description", "download", "fdtfetch", "inband", "ledger",
		"lifecycle", "location", "registration", "roster", "timetable",
	}
	// helpers are the packages under internal/ that any part may use.
	helpers = []string{"assembly", "deadline", "digest", "journal", "lct", "limit", "raptor", "serial", "urlquery"}
)

// mayImport says whether a package under internal/ may import one of the project's.
func mayImport(importer, target string) bool {
	name, isInternal := strings.CutPrefix(target, "internal/")
	switch {
	case !isInternal:
		return layers[target] < layers["."]
	case importer == "download" && name == "catalog": // Only the catalog compares versions.
		return true
	case importer == "snapshot" && slices.Contains(parts, name): // It puts their saved states together.
		return true
	}
	return name == importer || slices.Contains(helpers, name)
}

// This holds for a part's tests too, which therefore build no Client and no other part.
func TestAPartImportsNeitherTheRootNorAnotherPart(t *testing.T) {
	check := func(importer string, withTests bool) {
		names, _ := fs.Glob(project, path.Join("internal", importer, "*.go"))
		isTest := func(name string) bool { return strings.HasSuffix(name, "_test.go") }
		if len(names) == 0 || (withTests && !slices.ContainsFunc(names, isTest)) {
			t.Errorf("internal/%s is gone, or has no tests of its own", importer)
		}
		for _, name := range names {
			if isTest(name) && !withTests {
				continue
			}
			file, err := parser.ParseFile(token.NewFileSet(), name, read(t, name), parser.ImportsOnly)
			if err != nil {
				t.Fatal(err)
			}
			for _, spec := range file.Imports {
				imported, _ := strconv.Unquote(spec.Path.Value)
				if rest, ours := strings.CutPrefix(imported, module); ours && !mayImport(importer, path.Clean("./"+rest)) {
					t.Errorf("%s may not import %s", name, imported)
				}
			}
		}
	}
	for _, part := range parts {
		check(part, true)
	}
	check("snapshot", true)
	// A helper that imported a part would bring it into all the others.
	for _, helper := range helpers {
		check(helper, false)
	}
}
