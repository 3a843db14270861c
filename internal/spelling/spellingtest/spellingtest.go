// Package spellingtest makes the slips that the tests of each reader try.
package spellingtest

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-mbms/mbms/internal/spelling"
)

var (
	wordBreak = regexp.MustCompile(`([a-z])([A-Z])|-`)
	xmlName   = regexp.MustCompile(`<([\w:-]+)|\s([\w:-]+)="`)
)

// Slips returns a name in other cases, and with other separators between its words.
func Slips(name string) []string {
	slips := []string{strings.ToUpper(name), strings.ToLower(name), strings.ToUpper(name[:1]) + name[1:]}
	for _, separator := range []string{"", "-", "_", ".", ":", " ", "\u2011", "\u2013", "\u00ad"} {
		slips = append(slips, wordBreak.ReplaceAllString(name, "${1}"+separator+"${2}"), strings.Replace(name, ":", separator, 1))
	}
	slices.Sort(slips)
	return slices.DeleteFunc(slices.Compact(slips), func(slip string) bool { return slip == name })
}

// CheckXML mistypes each name of a document in turn. Each time read must give what
// it gives for the clean document, or an error that has the name.
func CheckXML(t *testing.T, document string, read func(string) (result string, err error)) {
	t.Helper()
	want, err := read(document)
	if err != nil {
		t.Fatal(err)
	}
	tried := map[string]bool{"encoding": true}
	for _, match := range xmlName.FindAllStringSubmatch(document, -1) {
		name := match[1] + match[2]
		if tried[name] || strings.HasPrefix(name, "xmlns") {
			continue
		}
		tried[name] = true
		uses := regexp.MustCompile(`(</?)` + name + `([\s/>])|(\s)` + name + `(=")`)
		for _, slip := range Slips(name) {
			got, err := read(uses.ReplaceAllString(document, "${1}${3}"+slip+"${2}${4}"))
			if err == nil && got != want {
				t.Errorf("%q gives another result, and no error", slip)
			} else if err != nil && !mentions(err.Error(), name) {
				t.Errorf("%q gives an error that does not name it: %v", slip, err)
			}
		}
	}
}

// mentions reports whether a text has the first word of a name, or the word after its prefix.
func mentions(text, name string) bool {
	local := name[strings.LastIndex(name, ":")+1:]
	word, _, _ := strings.Cut(wordBreak.ReplaceAllString(local, "${1} ${2}"), " ")
	for i := range text {
		if _, ok := spelling.CutPrefix(text[i:], word); ok {
			return true
		}
	}
	return false
}
