package scenario

import (
	"slices"
	"strings"
)

// command is a name, words, key=value options, and the lines indented under it.
type command struct {
	line    string
	name    string
	words   []string
	keys    []string // in the order given
	options map[string]string
	body    []*command

	unread map[string]bool // so that a misspelt option is no silent default
}

func parseBlock(block string) (commands []*command) {
	input, _, _ := strings.Cut(block, "\n----")
	for line := range strings.SplitSeq(input, "\n") {
		switch text := strings.TrimSpace(line); {
		case text == "" || text[0] == '#':
		case line[0] == ' ' && len(commands) > 0:
			last := commands[len(commands)-1]
			last.body = append(last.body, parseLine(text))
		default:
			commands = append(commands, parseLine(text))
		}
	}
	return commands
}

func parseLine(line string) *command {
	fields := strings.Fields(line)
	c := &command{line: line, name: fields[0], options: map[string]string{}, unread: map[string]bool{}}
	for _, field := range fields[1:] {
		if key, value, ok := strings.Cut(field, "="); ok {
			c.keys = append(c.keys, key)
			c.options[key] = value
			c.unread[key] = true
		} else {
			c.words = append(c.words, field)
		}
	}
	return c
}

func (c *command) has(word string) bool { return slices.Contains(c.words, word) }

func (c *command) option(key string) string {
	delete(c.unread, key)
	return c.options[key]
}

func (c *command) list(key string) []string {
	return strings.FieldsFunc(c.option(key), func(r rune) bool { return r == ',' })
}
