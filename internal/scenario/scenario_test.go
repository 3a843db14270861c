package scenario

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

var (
	rewrite = flag.Bool("rewrite", false, "rewrite the expected output of the scenario scripts")
	scripts = flag.String("scenarios", "../../testdata/scenarios/*.txt", "the scenario scripts to run")
)

// TestScenarios runs the scripts that testdata/scenarios/README.md describes.
// Each case must give its output through both ways in, and again if the Client is
// saved and restored after every command.
func TestScenarios(t *testing.T) {
	paths, err := filepath.Glob(*scripts)
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scripts at %s: %v", *scripts, err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			var rewritten []string
			for _, c := range parseCases(t, string(text)) {
				t.Run(c.header.words[0], c.test)
				rewritten = append(rewritten, c.text)
			}
			if *rewrite {
				if err := os.WriteFile(path, []byte(strings.Join(rewritten, "\n\n")+"\n"), 0o644); err != nil {
					t.Fatal(err)
				}
			}
		})
	}
}

// testCase is the blocks from one case command to the next.
type testCase struct {
	header *command
	text   string
}

func parseCases(t *testing.T, text string) (cases []*testCase) {
	for block := range strings.SplitSeq(strings.TrimSpace(strings.ReplaceAll(text, "\r\n", "\n")), "\n\n") {
		switch commands := parseBlock(block); {
		case len(commands) > 0 && commands[0].name == "case" && len(commands[0].words) > 0:
			cases = append(cases, &testCase{commands[0], block})
		case len(cases) == 0:
			t.Fatalf("a script starts with a named case, not with:\n%s", block)
		default:
			cases[len(cases)-1].text += "\n\n" + block
		}
	}
	return cases
}

// way is one way to run a case.
type way struct {
	name               string
	datagrams, restart bool
}

func (c *testCase) ways() []way {
	return slices.DeleteFunc([]way{
		{"events", false, false}, {"datagrams", true, false},
		{"events, restored", false, true}, {"datagrams, restored", true, true},
	}, func(way way) bool {
		return (way.datagrams && c.header.has("events-only")) || (!way.datagrams && c.header.has("datagrams-only")) ||
			(way.restart && (c.header.has("no-restore") || testing.Short()))
	})
}

func (c *testCase) test(t *testing.T) {
	for i, way := range c.ways() {
		got := newScript(t, c.header, way).run(c.text)
		if *rewrite && i == 0 {
			c.text = got
		} else if diff := cmp.Diff(strings.Split(c.text, "\n"), strings.Split(got, "\n")); diff != "" {
			t.Fatalf("through %s (-want +got):\n%s", way.name, diff)
		}
	}
}

// run returns the blocks with the output that their commands gave.
func (s *script) run(text string) string {
	var blocks []string
	for block := range strings.SplitSeq(text, "\n\n") {
		s.output = nil
		for _, c := range parseBlock(block) {
			s.do(c)
			s.checkJournal()
			s.Run(0)
			s.checkJournal()
			if s.afterCommand != nil {
				s.afterCommand()
			}
			if s.way.restart {
				s.restart(0)
			}
		}
		input, _, _ := strings.Cut(block, "\n----")
		blocks = append(blocks, strings.Join(append([]string{input, "----"}, s.output...), "\n"))
	}
	s.checkNothingIsLeft()
	return strings.Join(blocks, "\n\n")
}
