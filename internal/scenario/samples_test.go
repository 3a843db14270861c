package scenario

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/go-mbms/mbms/internal/journal"
)

var samplesDir = flag.String("samples", "", "write samples of the stored format into this new directory")

// sample is a journal, with the fields that its document has.
type sample struct {
	saved, document []byte
	fields          map[string]bool
}

// fieldName matches the name of a field, and not a URI or a number that is a map's key.
var fieldName = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9]{2,}$`)

func addFields(fields map[string]bool, path string, value any) {
	fields[path] = true
	switch v := value.(type) {
	case []any:
		for _, item := range v {
			addFields(fields, path, item)
		}
	case map[string]any:
		for name, member := range v {
			if !fieldName.MatchString(name) {
				name = "*"
			}
			addFields(fields, path+"/"+name, member)
		}
	}
}

func newSample(t *testing.T, saved []byte) sample {
	document, _, err := journal.Read(saved)
	var value any
	if err == nil {
		err = json.Unmarshal(document, &value)
	}
	if err != nil {
		t.Fatal(err)
	}
	s := sample{bytes.Clone(saved), document, make(map[string]bool)}
	addFields(s.fields, "", value)
	return s
}

// TestWriteSamples picks a few states of the scripts that between them have every field
// which the scripts reach. testdata/v2/README.md says when to run it.
func TestWriteSamples(t *testing.T) {
	if *samplesDir == "" {
		t.Skip("it needs -samples")
	}
	var samples []sample
	missing := make(map[string]bool)
	paths, _ := filepath.Glob(*scripts)
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, c := range parseCases(t, string(text)) {
			for _, way := range slices.DeleteFunc(c.ways(), func(w way) bool { return w.restart }) {
				s := newScript(t, c.header, way)
				s.afterCommand = func() {
					samples = append(samples, newSample(t, s.journal.Saved()))
					maps.Copy(missing, samples[len(samples)-1].fields)
				}
				s.run(c.text)
			}
		}
	}

	if err := os.Mkdir(*samplesDir, 0o777); err != nil {
		t.Fatal(err)
	}
	for number := 1; len(missing) > 0; number++ {
		best, most := sample{}, 0
		for _, s := range samples {
			if gain := countIn(s.fields, missing); gain > most {
				best, most = s, gain
			}
		}
		maps.DeleteFunc(missing, func(field string, _ bool) bool { return best.fields[field] })
		for extension, data := range map[string][]byte{"journal": best.saved, "json": best.document} {
			if err := os.WriteFile(filepath.Join(*samplesDir, fmt.Sprintf("%02d.%s", number, extension)), data, 0o666); err != nil {
				t.Fatal(err)
			}
		}
	}
}

func countIn(fields, wanted map[string]bool) (count int) {
	for field := range wanted {
		if fields[field] {
			count++
		}
	}
	return count
}
