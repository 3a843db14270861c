package mbms_test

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
	scenarioRewrite = flag.Bool("rewrite", false, "rewrite the expected output of the scenario scripts")
	scenarioFiles   = flag.String("scenarios", "testdata/scenarios/*.txt", "the scenario scripts to run")
)

// TestScenarios runs the scripts that testdata/scenarios/README.md describes.
// Each case must give its output through both ways in, and again if the Client is
// saved and restored after every command.
func TestScenarios(t *testing.T) {
	paths, err := filepath.Glob(*scenarioFiles)
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scripts at %s: %v", *scenarioFiles, err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			var rewritten []string
			for _, c := range scenarioParse(t, string(text)) {
				t.Run(c.header.words[0], c.test)
				rewritten = append(rewritten, c.text)
			}
			if *scenarioRewrite {
				if err := os.WriteFile(path, []byte(strings.Join(rewritten, "\n\n")+"\n"), 0o644); err != nil {
					t.Fatal(err)
				}
			}
		})
	}
}

// scenarioCase is the blocks from one case command to the next.
type scenarioCase struct {
	header *scriptCommand
	text   string
}

func scenarioParse(t *testing.T, text string) (cases []*scenarioCase) {
	for block := range strings.SplitSeq(strings.TrimSpace(strings.ReplaceAll(text, "\r\n", "\n")), "\n\n") {
		switch commands := scriptParse(block); {
		case len(commands) > 0 && commands[0].name == "case" && len(commands[0].words) > 0:
			cases = append(cases, &scenarioCase{commands[0], block})
		case len(cases) == 0:
			t.Fatalf("a script starts with a named case, not with:\n%s", block)
		default:
			cases[len(cases)-1].text += "\n\n" + block
		}
	}
	return cases
}

// scenarioWay is one way to run a case.
type scenarioWay struct {
	name               string
	datagrams, restart bool
}

func (c *scenarioCase) ways() []scenarioWay {
	return slices.DeleteFunc([]scenarioWay{
		{"events", false, false}, {"datagrams", true, false},
		{"events, restored", false, true}, {"datagrams, restored", true, true},
	}, func(way scenarioWay) bool {
		return (way.datagrams && c.header.has("events-only")) || (!way.datagrams && c.header.has("datagrams-only")) ||
			(way.restart && (c.header.has("no-restore") || testing.Short()))
	})
}

func (c *scenarioCase) test(t *testing.T) {
	for i, way := range c.ways() {
		got := scriptNew(t, c.header, way).run(c.text)
		if *scenarioRewrite && i == 0 {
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
		for _, command := range scriptParse(block) {
			s.do(command)
			s.Run(0)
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

// scriptCommand is a name, words, key=value options, and the lines indented under it.
type scriptCommand struct {
	line    string
	name    string
	words   []string
	keys    []string // in the order given
	options map[string]string
	body    []*scriptCommand

	unread map[string]bool // so that a misspelt option is no silent default
}

func scriptParse(block string) (commands []*scriptCommand) {
	input, _, _ := strings.Cut(block, "\n----")
	for line := range strings.SplitSeq(input, "\n") {
		switch text := strings.TrimSpace(line); {
		case text == "" || text[0] == '#':
		case line[0] == ' ' && len(commands) > 0:
			last := commands[len(commands)-1]
			last.body = append(last.body, scriptParseLine(text))
		default:
			commands = append(commands, scriptParseLine(text))
		}
	}
	return commands
}

func scriptParseLine(line string) *scriptCommand {
	fields := strings.Fields(line)
	c := &scriptCommand{line: line, name: fields[0], options: map[string]string{}, unread: map[string]bool{}}
	for _, field := range fields[1:] {
		if key, value, ok := strings.Cut(field, "="); ok {
			c.keys, c.options[key], c.unread[key] = append(c.keys, key), value, true
		} else {
			c.words = append(c.words, field)
		}
	}
	return c
}

func (c *scriptCommand) has(word string) bool { return slices.Contains(c.words, word) }

func (c *scriptCommand) option(key string) string {
	delete(c.unread, key)
	return c.options[key]
}

func (c *scriptCommand) list(key string) []string {
	return strings.FieldsFunc(c.option(key), func(r rune) bool { return r == ',' })
}
