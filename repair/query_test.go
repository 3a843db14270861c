package repair_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/go-mbms/mbms/repair"
)

func one(n int) repair.Range { return repair.Range{First: n, Last: n} }

func ofFile(blocks ...repair.Blocks) repair.Query { return repair.Query{FileURI: "f", Blocks: blocks} }

// queries has the forms of 9.3.6.1.
var queries = map[string]repair.Query{
	"fileURI=www.example.com/news/latest.3gp&Content-MD5=ODZi+/U1OTFkZGY2NWY5ODh==&SBN=5;ESI=12&SBN=20;ESI=27": {
		FileURI: "www.example.com/news/latest.3gp", MD5: "ODZi+/U1OTFkZGY2NWY5ODh==",
		Blocks: []repair.Blocks{{SBN: one(5), ESI: []repair.Range{one(12)}}, {SBN: one(20), ESI: []repair.Range{one(27)}}},
	},
	"fileURI=f":                     ofFile(),
	"fileURI=f&SBN=12":              ofFile(repair.Blocks{SBN: one(12)}),
	"fileURI=f&SBN=12;ESI=23,26,28": ofFile(repair.Blocks{SBN: one(12), ESI: []repair.Range{one(23), one(26), one(28)}}),
	"fileURI=f&SBN=12;ESI=120+10":   ofFile(repair.Blocks{SBN: one(12), ESI: []repair.Range{one(120)}, Count: 10}),
	"fileURI=f&SBN=12-19&SBN=28;ESI=23-59": ofFile(repair.Blocks{SBN: repair.Range{First: 12, Last: 19}},
		repair.Blocks{SBN: one(28), ESI: []repair.Range{{First: 23, Last: 59}}}),
	"fileURI=http://h/a%20%C3%A9%2520%2B%3Fv%3D1%26SBN%3D0%3B%2C%23": {FileURI: "http://h/a é%20+?v=1&SBN=0;,#"},

	"serviceId=urn:3gpp:0010120123hotdog&fdtInstanceId=12": {ServiceID: "urn:3gpp:0010120123hotdog", Set: repair.Set{Instance: 12}},
	"serviceId=s&fdtInstanceId=0":                          {ServiceID: "s"},
	"serviceId=s&fdtGroupId=a%26b":                         {ServiceID: "s", Set: repair.Set{Group: "a&b"}},
}

func TestEachFormOfQueryIsBuiltAndParsed(t *testing.T) {
	for text, query := range queries {
		equal(t, "built", query.String(), text)
		for _, prefix := range []string{"", "key=1&"} {
			parsed, err := repair.ParseQuery(prefix + text)
			if err != nil {
				t.Error(err)
			}
			equal(t, text, parsed, query)
		}
	}
}

func TestABadQueryIsRefusedByName(t *testing.T) {
	for text, want := range map[string]string{
		"":                                         "neither",
		"serviceId=s":                              "neither",
		"fileURI=f&serviceId=s&fdtGroupId=g":       "neither",
		"serviceId=s&fdtGroupId=g&SBN=1":           "neither",
		"serviceId=s&fdtInstanceId=1048576":        "fdtInstanceId=1048576",
		"fileURI=%zz":                              "%zz",
		"fileURI=f&SBN=65536":                      "65536",
		"fileURI=f&SBN=3-2":                        "3-2",
		"fileURI=f&SBN=1-2;ESI=3":                  "range of blocks",
		"fileURI=f&SBN=1;ESI=":                     "ESI=",
		"fileURI=f&SBN=1;ESI=1+0":                  "1+0",
		"fileURI=f&SBN=1;ESI=1,2+3":                "1,2+3",
		"fileURI=f&fileURI=g":                      "fileURI=g",
		"fileURI=f&Content-MD5=A&Content-MD5=B":    "Content-MD5=B",
		"serviceId=s&fdtInstanceId=1&fdtGroupId=g": "fdtGroupId=g",
	} {
		if _, err := repair.ParseQuery(text); err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, repair.ErrUnknownArgument) {
			t.Errorf("%q: got %v, want an error with %q", text, err, want)
		}
	}
	if _, err := repair.ParseQuery("fileURI=f&version=2"); !errors.Is(err, repair.ErrUnknownArgument) {
		t.Errorf("an unknown argument gave %v", err)
	}
}

func FuzzParseQuery(f *testing.F) {
	for text := range queries {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		query, err := repair.ParseQuery(text)
		if err != nil {
			return
		}
		again, err := repair.ParseQuery(query.String())
		if err != nil {
			t.Fatal(err)
		}
		equal(t, "written and read again", again, query)
	})
}
