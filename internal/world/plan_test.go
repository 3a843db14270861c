package world

import (
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

var (
	worlds   = flag.Int("worlds", 1000, "how many planned worlds to try")
	onlyRule = flag.String("rule", "", "fail only for the rule whose name has this text")
)

// choices are the random decisions of one step. Zero always picks the plainest
// option, so that a plan that rapid has shrunk tells a plain story.
type choices []byte

// below returns the next choice, from 0 to n-1.
func (c *choices) below(n int) int {
	if len(*c) == 0 {
		panic("a step makes more choices than its plan has")
	}
	choice := int((*c)[0]) % n
	*c = (*c)[1:]
	return choice
}

func (c *choices) oneIn(n int) bool { return c.below(n) == n-1 }

func pick[T any](c *choices, options ...T) T { return options[c.below(len(options))] }

// plan decides everything that happens in a world.
type plan struct {
	setup choices
	steps []choices
}

// GoString keeps the raw choices out of rapid's log. The story says what they mean.
func (p plan) GoString() string { return fmt.Sprintf("a plan of %d steps", len(p.steps)) }

func plans() *rapid.Generator[plan] {
	const choicesPerStep = 24
	step := rapid.Map(rapid.SliceOfN(rapid.Byte(), choicesPerStep, choicesPerStep), func(b []byte) choices { return b })
	// A slice of rapid's is short. Slices of slices are long, and still shrink to nothing.
	chapters := rapid.SliceOf(rapid.SliceOf(step))
	return rapid.Custom(func(t *rapid.T) plan {
		return plan{setup: step.Draw(t, "setup"), steps: slices.Concat(chapters.Draw(t, "steps")...)}
	})
}

// setDefault gives one of rapid's flags a value, unless the command line did.
func setDefault(t *testing.T, name, value string) {
	given := false
	flag.Visit(func(f *flag.Flag) { given = given || f.Name == name })
	if given {
		return
	}
	if err := flag.Lookup(name).Value.Set(value); err != nil {
		t.Fatal(err)
	}
}

func TestPlannedWorldsKeepEveryRule(t *testing.T) {
	setDefault(t, "rapid.seed", "1")
	count := *worlds
	if testing.Short() {
		count /= 5
	}
	setDefault(t, "rapid.checks", strconv.Itoa(count))
	setDefault(t, "rapid.nofailfile", "true")
	demands, generator := make(map[rule]int), plans()
	rapid.Check(t, func(t *rapid.T) {
		p := generator.Draw(t, "plan")
		broken := play(p, demands, nil)
		if broken == nil || !strings.Contains(string(broken.rule), *onlyRule) {
			return
		}
		// Telling is slow, so only a world that fails is played again with its story.
		var story strings.Builder
		play(p, demands, &story)
		t.Fatalf("%s\n%s%s", broken.rule, story.String(), broken.detail)
	})
	// An oracle that excuses too much would pass anything.
	for _, r := range rules {
		t.Logf("%9d demands of %q", demands[r], r)
		if demands[r] == 0 {
			t.Errorf("no world put %q to the test", r)
		}
	}
}
