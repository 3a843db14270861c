package rules

import (
	"strings"
	"testing"
)

// between returns the part of a file from the first start to the next end.
func between(t *testing.T, path, start, end string) string {
	_, rest, _ := strings.Cut(read(t, path), start)
	part, _, found := strings.Cut(rest, end)
	if !found {
		t.Fatalf("%s has nothing from %q to %q", path, start, end)
	}
	return part
}

func TestTheREADMEShowsTheExampleAndItsOutput(t *testing.T) {
	code, output, _ := strings.Cut(between(t, "example_test.go", "func Example() {\n", "\n}\n"), "\n\t// Output:\n")
	if shown := between(t, "README.md", "func main() {\n", "\n}\n"); shown != code {
		t.Errorf("the README's code should be:\n%s", code)
	}
	output = strings.ReplaceAll(output, "\t// ", "")
	if shown := between(t, "README.md", "```text\n", "\n```"); shown != output {
		t.Errorf("the README's output should be:\n%s", output)
	}
}

func TestTheLivePageShowsItsExample(t *testing.T) {
	code := between(t, "host/example_live_test.go", "func ExampleHost_Handler() {\n", "\n}\n")
	if shown := between(t, "docs/live.md", "func main() {\n", "\n}\n"); shown != code {
		t.Errorf("the code in docs/live.md should be:\n%s", code)
	}
}
