package report_test

import (
	"flag"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/go-mbms/mbms/internal/sharedtest"
	"github.com/go-mbms/mbms/report"
)

var rewrite = flag.Bool("rewrite", false, "rewrite the expected output in testdata")

// TestScenarios runs the scripts in testdata. A script is a series of blocks,
// with a blank line between them: comments and commands, then "----", then the
// output. The commands are those of [script.do]. The Reporter is polled after
// each line, and a line may hold several commands with " ; " between them.
//
// Every script runs a second time, saved and restored after each line, and must
// give the same output. Every document that it sends must fit the schema.
func TestScenarios(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			text, err := os.ReadFile(path)
			check(t, err)
			want := strings.ReplaceAll(string(text), "\r\n", "\n")
			plain := newScript(t)
			got := plain.run(want, false)
			if *rewrite {
				check(t, os.WriteFile(path, []byte(got), 0o644))
			} else if diff := diffLines(want, got); diff != "" {
				t.Fatalf("(-want +got):\n%s", diff)
			}
			if diff := diffLines(got, newScript(t).run(want, true)); diff != "" {
				t.Errorf("(-plain +restored):\n%s", diff)
			}
			t.Run("schema", func(t *testing.T) {
				if testing.Short() {
					t.Skip("starts xmllint for each document")
				}
				for _, document := range slices.Sorted(maps.Keys(plain.documents)) {
					sharedtest.Validate(t, "receptionreport.xsd", []byte(document))
				}
			})
		})
	}
}

func diffLines(want, got string) string {
	return cmp.Diff(strings.Split(want, "\n"), strings.Split(got, "\n"))
}

// run returns the script with the output that its commands gave.
func (s *script) run(text string, reloading bool) string {
	var blocks []string
	for block := range strings.SplitSeq(strings.TrimSpace(text), "\n\n") {
		commands, _, _ := strings.Cut(block, "\n----")
		s.output = nil
		for line := range strings.SplitSeq(commands, "\n") {
			if strings.HasPrefix(line, "#") {
				continue
			}
			for command := range strings.SplitSeq(line, " ; ") {
				s.do(parseCommand(command))
				s.checkJournal()
			}
			s.settle()
			s.checkJournal()
			if reloading && s.config.Link.InFlight() == 0 {
				s.reload()
			}
		}
		blocks = append(blocks, strings.Join(append([]string{commands, "----"}, s.output...), "\n"))
	}
	return strings.Join(blocks, "\n\n") + "\n"
}

// command is a name, words, and key=value options.
type command struct {
	name    string
	words   []string
	options map[string]string
}

func parseCommand(text string) command {
	fields := strings.Fields(text)
	c := command{name: fields[0], options: map[string]string{}}
	for _, field := range fields[1:] {
		if key, value, ok := strings.Cut(field, "="); ok {
			c.options[key] = value
		} else {
			c.words = append(c.words, field)
		}
	}
	return c
}

func (s *script) session(name string) *report.Session { return s.Session(s.ids[name]) }
