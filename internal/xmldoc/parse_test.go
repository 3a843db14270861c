package xmldoc

import (
	"encoding/binary"
	"errors"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/go-mbms/mbms/internal/limit"
)

func wide16(order binary.AppendByteOrder, text string) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func wide32(order binary.AppendByteOrder, text string) string {
	var out []byte
	for _, r := range text {
		out = order.AppendUint32(out, uint32(r))
	}
	return string(out)
}

func declared(encoding, text string) string {
	return `<?xml version="1.0" encoding="` + encoding + `"?><a>` + text + "</a>"
}

type savedForm struct{ name, document, text string }

func savedForms() []savedForm {
	const text, plain = "é€😀", "<a>é€😀</a>"
	le, be := binary.LittleEndian, binary.BigEndian
	return []savedForm{
		{"UTF-8 with two marks", "\uFEFF\uFEFF" + plain, text},
		{"UTF-16LE", wide16(le, "\uFEFF"+declared("UTF-16", text)), text},
		{"UTF-16BE, declared as UTF-8", wide16(be, "\uFEFF"+declared("UTF-8", text)), text},
		{"UTF-16LE with no mark", wide16(le, plain), text},
		{"UTF-16BE with no mark, and an odd NUL", wide16(be, "\n"+plain) + "\x00", text},
		{"UTF-32LE", wide32(le, "\uFEFF"+plain), text},
		{"UTF-32BE with no mark", wide32(be, plain), text},
		{"UTF-8, declared as UTF-16", declared("utf-16", text), text},
		{"UTF-8, declared as Latin-1", declared("ISO-8859-1", text), text},
		{"Latin-9", declared("ISO-8859-15", "\xe9\xa4"), "é€"},
		{"Windows-1251", declared("windows-1251", "\xc4\xe0"), "Да"},
		{"Shift JIS", declared("Shift_JIS", "\x93\xfa\x96\x7b"), "日本"},
		{"ISO-2022-JP", declared("ISO-2022-JP", "\x1b$BF|K\\\x1b(B"), "日本"},
		{"stray bytes in UTF-8", declared("UTF-8", "\xe9\x80😀"), text},
		{"blank lines first", "\r\n \n" + declared("UTF-8", text), text},
		{"XML 1.1", `<?xml version='1.1' standalone='yes'?>` + plain, text},
		{"padding", plain + "\r\n\x00\x00\x1a", text},
		{"prolog and epilog", `<!-- c --><!DOCTYPE a SYSTEM "a.dtd"><?style x?>` + plain + "<!-- c -->", text},
		{"undeclared prefix", "<p:a>" + text + "</p:a>", text},
		{"references", "<a>&#233;&#x20AC;&amp;</a>", "é€&"},
		{"text in pieces", "<a>\n x<!-- c --> <![CDATA[<y>]]><b>not this</b>\n</a>", "x <y>"},
		{"line ends", "<a>1\r\n2\r3</a>", "1\n2\n3"},
	}
}

func TestDocumentAsItIsSavedGivesTheSameText(t *testing.T) {
	for _, form := range savedForms() {
		root, err := Parse([]byte(form.document), "a", Limits{})
		if err != nil || Text(root) != form.text {
			t.Errorf("%s: got %q, %v; want %q", form.name, Text(root), err, form.text)
		}
		if text, _ := Decode([]byte(form.document)); RootName(text) != "a" {
			t.Errorf("%s: the root's name is %q", form.name, RootName(text))
		}
	}
}

func TestBadDocumentNamesItsFault(t *testing.T) {
	for document, cause := range map[string]string{
		"":                         "no XML element",
		"v=0":                      `"v=0" is outside the root`,
		"<html/>":                  "<html>, not <a>",
		"<a><b>":                   "ends inside <b>",
		"<?xml\n\n?>\n<a><b></a>":  "line 4: <b> is closed by </a>",
		"<a/><a/>":                 "follows the root",
		"</a>":                     "closes nothing",
		`<a b="1" b="2"/>`:         "b twice",
		declared("EBCDIC", "\xc1"): `"EBCDIC" is not known`,
		`<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>`:              "&e;",
		`<!DOCTYPE a [<!ENTITY e SYSTEM "other">]><a b="&e;"/>`: "&e;",
	} {
		if _, err := Parse([]byte(document), "a", Limits{}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: error %v does not mention %q", document, err, cause)
		}
	}
}

func TestLimitsOnBothSidesOfTheirValue(t *testing.T) {
	const document = "<a><b><c/></b></a>"
	for limits, refused := range map[Limits]bool{
		{MaxBytes: 18}: false, {MaxBytes: 17}: true, {MaxDepth: 3}: false, {MaxDepth: 2}: true, {MaxBytes: -1, MaxDepth: -1}: false,
	} {
		if _, err := Parse([]byte(document), "", limits); errors.Is(err, limit.Err) != refused || (err != nil) != refused {
			t.Errorf("%+v: %v", limits, err)
		}
	}
}

func TestAttributesMatchByLocalName(t *testing.T) {
	root, err := Parse([]byte(`<a xmlns:ns="urn:n" p:both="extension" both=" own " p:only="extension"/>`), "a", Limits{})
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{"both": "own", "only": "extension", "ns": "", "none": ""} {
		if got, ok := Attr(root, name); got != want || ok != (want != "") {
			t.Errorf("%s is %q, %v; want %q", name, got, ok, want)
		}
	}
}

func TestReaderKeepsTheFirstFault(t *testing.T) {
	root, err := Parse([]byte(`<a n="7" list="1 x"><b>true</b><c>1</c><c>2</c></a>`), "a", Limits{})
	if err != nil {
		t.Fatal(err)
	}
	var r Reader
	absent := r.Child(Child(root, "none"), "deeper")
	if r.Attr(root, "n").Uint(7) != 7 || !r.Child(root, "b").Bool() || absent.Duration() != 0 || !absent.Time().IsZero() || r.Fault != nil {
		t.Fatalf("fault %+v", r.Fault)
	}
	for want, read := range map[[2]string]func(){
		{"n", "7"}:    func() { r.Attr(root, "n").Uint(6) },
		{"list", "x"}: func() { r.Attr(root, "list").Fields()[1].Uint(9) },
		{"c", "2"}:    func() { r.Child(root, "c") },
		{"none", ""}:  func() { r.Attr(root, "none").Required() },
	} {
		r = Reader{}
		read()
		r.Child(root, "b").Time()
		if f := r.Fault; f.Element != "a" || [2]string{f.Name, f.Value} != want {
			t.Errorf("got %+v, want %v", f, want)
		}
	}
}

// XML 1.0, 2.2.
func TestCheckText(t *testing.T) {
	for text, ok := range map[string]bool{"<&\t\r\n😀\uFFFD": true, "\x00": false, "\x1f": false, "\uFFFE": false, "\xff": false} {
		if err := CheckText("name", text); (err == nil) != ok {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, form := range savedForms() {
		f.Add([]byte(form.document))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data)
		if err == nil && !utf8.Valid(text) {
			t.Fatalf("%q is not UTF-8", text)
		}
		root, err := Parse(data, "", Limits{MaxDepth: 8})
		if err == nil && RootName(text) != root.Tag {
			t.Fatalf("RootName says %q, and Parse %q", RootName(text), root.Tag)
		}
	})
}
