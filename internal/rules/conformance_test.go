package rules

import (
	"fmt"
	"io/fs"
	"path"
	"regexp"
	"strings"
	"testing"
)

var (
	citedTest   = regexp.MustCompile("^`([a-z]+)\\.(Test\\w+)`$")
	citedScript = regexp.MustCompile(`^\[(\w+)/([\w-]+)\]\(\.\./(.+)\)$`)
)

// hasLine reports whether a file that matches a glob has a line that starts so.
func hasLine(glob, start string) bool {
	paths, _ := fs.Glob(project, glob)
	for _, name := range paths {
		text, _ := fs.ReadFile(project, name)
		for line := range strings.Lines(string(text)) {
			if strings.HasPrefix(strings.TrimRight(line, "\r\n")+" ", start) {
				return true
			}
		}
	}
	return false
}

// checkCitation takes `package.TestName`, a link named script/case to a scenario
// script, or a link named report/script.
func checkCitation(citation string) error {
	var found bool
	if test := citedTest.FindStringSubmatch(citation); test != nil {
		// A package is at the top, or one folder down.
		files, start := path.Join(test[1], "*_test.go"), "func "+test[2]+"(t *testing.T)"
		found = hasLine(files, start) || hasLine("*/"+files, start)
	} else if link := citedScript.FindStringSubmatch(citation); link == nil {
		return fmt.Errorf("%q is not a citation", citation)
	} else if link[1] == "report" {
		found = link[3] == "report/testdata/"+link[2]+".txt" && hasLine(link[3], "----")
	} else {
		found = link[3] == "testdata/scenarios/"+link[1]+".txt" && hasLine(link[3], "case "+link[2]+" ")
	}
	if !found {
		return fmt.Errorf("%s does not exist", citation)
	}
	return nil
}

func TestEveryRequirementCitesTestsThatExist(t *testing.T) {
	checkRows(t, "docs/conformance.md")
}

func TestEveryReadingCitesTestsThatExist(t *testing.T) {
	checkRows(t, "docs/readings.md")
}

// checkRows checks the citations in the last cell of each table row of a page.
func checkRows(t *testing.T, page string) {
	rows := 0
	for i, line := range strings.Split(read(t, page), "\n") {
		if !strings.HasPrefix(line, "| ") {
			continue
		}
		cells := strings.Split(strings.Trim(line, "| \r"), " | ")
		if last := cells[len(cells)-1]; last != "Shown by" {
			rows++
			for citation := range strings.SplitSeq(last, ", ") {
				if err := checkCitation(citation); err != nil {
					t.Errorf("%s:%d: %v", page, i+1, err)
				}
			}
		}
	}
	if rows == 0 {
		t.Errorf("%s has no table", page)
	}
}

func TestACitationOfNothingIsRefused(t *testing.T) {
	for _, citation := range []string{
		"",
		"see the scenarios",
		"`scenario.TestScenario`",
		"`repair.TestScenarios`",
		"`absent.TestScenarios`",
		"[expiry/latest](../testdata/scenarios/expiry.txt)",
		"[flags/latest-expiry](../testdata/scenarios/expiry.txt)",
		"[report/absent](../report/testdata/absent.txt)",
		"[report/dash](../report/testdata/repair.txt)",
	} {
		if checkCitation(citation) == nil {
			t.Errorf("%q was accepted", citation)
		}
	}
}
