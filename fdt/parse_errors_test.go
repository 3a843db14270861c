package fdt_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/go-mbms/mbms/fdt"
)

// badValue is some XML, and what the error about it must name.
type badValue struct{ xml, element, name, value string }

func (c badValue) check(t *testing.T, err error) {
	t.Helper()
	bad, ok := errors.AsType[*fdt.ValueError](err)
	if !ok || bad.Element != c.element || bad.Name != c.name || bad.Value != c.value || bad.Err == nil {
		t.Fatalf("%s: %#v", c.xml, err)
	}
	for _, part := range []string{c.element, c.name, strconv.Quote(c.value), bad.URI, bad.Err.Error()} {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("%q does not mention %s", err, part)
		}
	}
}

func badInstances() []badValue {
	cases := []badValue{
		{`<FDT-Instance/>`, "FDT-Instance", "Expires", ""},
		{document("", elements("Base-URL-1", "http://[::1/")), "Base-URL-1", "", "http://[::1/"},
		{document("", elements("Base-URL-2", "%zz")), "Base-URL-2", "", "%zz"},
	}
	for _, value := range []string{"soon", "-1", "1.5", "18446744073709551616", "2030-01-31T19:00:00Z"} {
		cases = append(cases, badValue{`<FDT-Instance Expires="` + value + `"/>`, "FDT-Instance", "Expires", value})
	}
	for _, a := range append([][2]string{{"Complete", "yes"}, {"FullFDT", "2"}}, badInheritable...) {
		cases = append(cases, badValue{document(a[0]+`="`+a[1]+`"`, fileElement("", "")), "FDT-Instance", a[0], a[1]})
	}
	return cases
}

var badInheritable = [][2]string{
	{"Content-Encoding", "br"},
	{"FEC-OTI-FEC-Encoding-ID", "256"},
	{"FEC-OTI-FEC-Encoding-ID", "Raptor"},
	{"FEC-OTI-Encoding-Symbol-Length", "0"},
	{"FEC-OTI-Encoding-Symbol-Length", "65536"},
	{"FEC-OTI-Maximum-Source-Block-Length", "0"},
	{"FEC-OTI-Scheme-Specific-Info", "1,1,4"},
}

func badFiles() []badValue {
	cases := []badValue{
		{`<File TOI="1"/>`, "File", "Content-Location", ""},
		{`<File Content-Location="f"/>`, "File", "TOI", ""},
		{fileElement("", elements("Cache-Control", elements("Expires", "never"))), "Cache-Control", "Expires", "never"},
		{fileElement("", elements("Cache-Control", elements("no-cache", "maybe"))), "Cache-Control", "no-cache", "maybe"},
		{fileElement("", alternateList("http://ok.example/", "http://a b/")), "Alternate-Content-Location", "", "http://a b/"},
		{fileElement("", `<Alternate-Content-Location-2 Availability-Time="noon"/>`), "Alternate-Content-Location-2", "Availability-Time", "noon"},
	}
	for _, toi := range []string{"0", "-1", "0x10", "18446744073709551616"} { // 7.2.7: TOI 0 is the FDT's
		cases = append(cases, badValue{`<File TOI="` + toi + `" Content-Location="f"/>`, "File", "TOI", toi})
	}
	for _, a := range append([][2]string{
		{"Content-Length", "-1"}, {"Content-Length", "9223372036854775808"}, {"Content-Length", "1e3"}, {"Transfer-Length", "1 000"},
		{"Content-MD5", "AAAA"}, {"Content-MD5", "kAFQmDzST7DWlj99KOF!cg=="}, {"Content-MD5", strings.Repeat("z", 32)},
	}, badInheritable...) {
		cases = append(cases, badValue{fileElement(a[0]+`="`+a[1]+`"`, ""), "File", a[0], a[1]})
	}
	return cases
}

func TestABadInstanceValueNamesTheElementAndTheValue(t *testing.T) {
	for _, c := range badInstances() {
		instance, err := fdt.Parse(now, []byte(c.xml))
		c.check(t, err)
		if instance != nil {
			t.Errorf("%s gave an instance as well", c.xml)
		}
	}
}

func TestABadFileIsRefusedAlone(t *testing.T) {
	const before, after = `<File TOI="18446744073709551615" Content-Location="before"/>`, `<File TOI="3" Content-Location="after"/>`
	want := []fdt.File{{TOI: 1<<64 - 1, URI: "before", ContentLength: -1}, {TOI: 3, URI: "after", ContentLength: -1}}
	for _, c := range badFiles() {
		instance := parse(t, document("", before+c.xml+after+c.xml))
		same(t, c.xml, instance.Files, want)
		same(t, "files refused", len(instance.Refused), 2)
		for _, refused := range instance.Refused {
			c.check(t, refused)
			if refused.URI != "f" && c.name != "Content-Location" {
				t.Errorf("%v is about %q", refused, refused.URI)
			}
		}
	}
}

func TestAnErrorIsOneShortLine(t *testing.T) {
	long := "x&#10;" + strings.Repeat("x", 10_000)
	text := parse(t, document("", `<File TOI="`+long+`" Content-Location="`+long+`"/>`)).Refused[0].Error()
	if len(text) > 600 || strings.Contains(text, "\n") {
		t.Errorf("%d bytes: %.700s", len(text), text)
	}
}

var notInstances = map[string]string{
	"":                                  "no XML element",
	"\x1f\x8b\x08":                      "FDT: ",
	"<html/>":                           "<html>",
	everything[:900]:                    "EOF",
	document("", "<File>"):              "<File>",
	document("", "") + document("", ""): "follows the root",
	`<!DOCTYPE x [<!ENTITY e "4105105200">]><FDT-Instance Expires="&e;"/>`: "&e;",
}

func TestWhatIsNotAnInstanceIsRefusedWithItsCause(t *testing.T) {
	for text, cause := range notInstances {
		if instance, err := fdt.Parse(now, []byte(text)); instance != nil || err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%.40q: %v, want a mention of %q", text, err, cause)
		}
	}
}

// checkLimit parses what build makes of the limit, and of one more.
func checkLimit(t *testing.T, limits fdt.Limits, name string, limit int, build func(n int) string) {
	t.Helper()
	refusal := func(n int) error {
		instance, err := limits.Parse(now, []byte(build(n)))
		if err == nil && len(instance.Refused) > 0 {
			return instance.Refused[0]
		}
		return err
	}
	if err := refusal(limit); err != nil {
		t.Errorf("%s at %d: %v", name, limit, err)
	}
	if err := refusal(limit + 1); !errors.Is(err, fdt.ErrLimit) || !strings.Contains(err.Error(), name) {
		t.Errorf("%s past %d: %v", name, limit, err)
	}
}

func TestSizeAndNestingAreLimited(t *testing.T) {
	sized := func(n int) string { return everything + strings.Repeat("\x00", n-len(everything)) }
	nested := func(n int) string { return document("", strings.Repeat("<a>", n-1)+strings.Repeat("</a>", n-1)) }
	checkLimit(t, fdt.Limits{MaxBytes: 5000}, "MaxBytes", 5000, sized)
	checkLimit(t, fdt.Limits{MaxDepth: 3}, "MaxDepth", 3, nested)
	checkLimit(t, fdt.Limits{}, "MaxDepth", 64, nested)
	checkLimit(t, fdt.Limits{}, "MaxBytes", 16<<20, sized)
}

func numbered(format string, n int) (texts []string) {
	for i := range n {
		texts = append(texts, fmt.Sprintf(format, i))
	}
	return texts
}

func TestListsThatFilesInheritOrMultiplyAreLimited(t *testing.T) {
	checkLimit(t, fdt.Limits{}, "Group", 64, func(n int) string { return document("", elements("Group", numbered("g%d", n)...)) })
	checkLimit(t, fdt.Limits{}, "Group", 4, func(n int) string {
		return document("", fileElement("", elements("Group", numbered("own%d", n)...))+elements("Group", numbered("g%d", 60)...))
	})
	checkLimit(t, fdt.Limits{}, "Base-URL-2", 64, func(n int) string {
		return document("", elements("Base-URL-2", numbered("http://h%d/", n)...))
	})
	checkLimit(t, fdt.Limits{}, "Alternate-Content-Location-1", 8, func(n int) string {
		return document("", fileElement("", alternateList(numbered("f%d", n)...))+elements("Base-URL-1", numbered("http://h%d/", 8)...))
	})
}

// Each file takes over the instance's text, in memory or when it is saved. All
// of them together may take four times the largest document.
func TestASmallDocumentCannotUnfoldIntoAHugeOne(t *testing.T) {
	long := strings.Repeat("x", 64<<10)
	files := func(n int, children string) string { return strings.Repeat(fileElement("", children), n) }
	typed := func(n int) string { return document(`Content-Type="`+long+`"`, files(n, "")) }
	checkLimit(t, fdt.Limits{}, "MaxBytes", 1024, typed)
	checkLimit(t, fdt.Limits{MaxBytes: 32 << 20}, "MaxBytes", 2048, typed)
	checkLimit(t, fdt.Limits{}, "MaxBytes", 1023, func(n int) string { return document("", files(n, "")+elements("Group", long)) })

	// Only the files that need the base URL are refused.
	base := elements("Base-URL-1", "http://h/"+long)
	instance := parse(t, document(`Content-Type="`+long+`"`, files(1020, "")+files(5, alternateList("f"))+base))
	if len(instance.Files) != 1021 || len(instance.Refused) != 4 || !errors.Is(instance.Refused[0], fdt.ErrLimit) {
		t.Errorf("%d files, and %d refused", len(instance.Files), len(instance.Refused))
	}
}

// Whatever is accepted must be safe to lay out, to follow and to save.
func FuzzParse(f *testing.F) {
	f.Add([]byte(everything))
	for _, text := range savedForms() {
		f.Add([]byte(text))
	}
	for text := range notInstances {
		f.Add([]byte(text))
	}
	for _, c := range badInstances() {
		f.Add([]byte(c.xml))
	}
	for _, c := range badFiles() {
		f.Add([]byte(document("", c.xml+fileElement(`Content-Length="9"`, ""))))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		instance, err := fdt.Parse(now, data)
		if (instance == nil) == (err == nil) {
			t.Fatalf("%v and %v", instance, err)
		} else if err != nil {
			return
		}
		for _, file := range instance.Files {
			if _, ok := file.Digest(); file.TOI == 0 || file.URI == "" || file.Size() < -1 || ok != (file.MD5 != "") || !file.SameContent(&file) {
				t.Errorf("accepted %+v", file)
			}
			if layout, err := file.Layout(); err == nil && layout.Size() > 0 {
				sbn := layout.Blocks() - 1
				last := layout.SubSymbol(sbn, layout.BlockLength(sbn)-1, layout.SubBlocks()-1)
				if padding := last.End - file.Size(); padding < 0 || padding >= int64(layout.SymbolSize()) {
					t.Errorf("%+v ends with %v", file, last)
				}
			}
		}
		instance.Expires = now.Add(1)
		objects, _ := new(fdt.Table).Describe(now, 1, instance)
		var restored []*fdt.Object
		if err := json.Unmarshal([]byte(saved(t, objects)), &restored); err != nil {
			t.Fatal(err)
		}
		same(t, "restored", restored, objects)
	})
}
