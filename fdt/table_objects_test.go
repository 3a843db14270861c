package fdt_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/go-mbms/mbms/fdt"
)

func holding(files ...fdt.File) *fdt.Instance { return &fdt.Instance{Expires: at(60), Files: files} }

func described() fdt.File {
	return fdt.File{
		TOI: 1, URI: "a", ContentType: "text/plain", ContentEncoding: "gzip", ContentLength: 3000, TransferLength: 1000,
		MD5: "kAFQmDzST7DWlj99KOF/cg==", ETag: `"v1"`, FEC: fdt.FEC{SymbolSize: 10, MaxBlockLength: 64},
		Groups: []string{"news"}, Alternates: [2][]fdt.Alternate{{{URL: "http://a.example/a", Until: at(600)}}, {{URL: "http://b.example/a"}}},
		Cache: fdt.CacheControl{Expires: at(900)}, KeyURI: "key",
	}
}

// Symbols of the one must never be taken for symbols of the other.
func TestATOIDescribedWithOtherContentIsANewObject(t *testing.T) {
	for name, change := range map[string]func(*fdt.File){
		"content length":              func(f *fdt.File) { f.ContentLength++ },
		"transfer length":             func(f *fdt.File) { f.TransferLength++ },
		"digest":                      func(f *fdt.File) { f.MD5 = "1B2M2Y8AsgTpgAmY7PhCfg==" },
		"entity tag":                  func(f *fdt.File) { f.ETag = `"v2"` },
		"encoding":                    func(f *fdt.File) { f.ContentEncoding = "deflate" },
		"symbol size":                 func(f *fdt.File) { f.FEC.SymbolSize = 20 },
		"blocks":                      func(f *fdt.File) { f.FEC.MaxBlockLength = 10 },
		"scheme":                      func(f *fdt.File) { f.FEC = raptorCoded(0, 10, 2, 1, 1).FEC },
		"symbol size, with no length": func(f *fdt.File) { f.FEC.SymbolSize, f.TransferLength = 20, 0 },
		"symbol size, with no blocks": func(f *fdt.File) { f.FEC = fdt.FEC{SymbolSize: 20} },
	} {
		t.Run(name, func(t *testing.T) {
			s, other := session{T: t}, described()
			change(&other)
			s.apply(7, holding(described()))
			s.want("a:1 superseded lapsed, a:1 sending", s.apply(7, holding(other))...)
			same(t, "description", s.ByTOI(1).File, other)
			s.waitUntil(60, "a:1 expired lapsed")
		})
	}
}

func TestATOIDescribedInOtherWordsIsTheSameObject(t *testing.T) {
	for name, change := range map[string]func(*fdt.File){
		"a digest in hex":          func(f *fdt.File) { f.MD5 = "900150983cd24fb0d6963f7d28e17f72" },
		"an unquoted entity tag":   func(f *fdt.File) { f.ETag = "v1" },
		"the same blocks":          func(f *fdt.File) { f.FEC.MaxBlockLength = 50 },
		"other byte-range servers": func(f *fdt.File) { f.Alternates[0] = []fdt.Alternate{{URL: "http://c.example/a"}} },
	} {
		t.Run(name, func(t *testing.T) {
			s, other := session{T: t}, described()
			change(&other)
			s.apply(7, holding(described()))
			s.want("a:1 sending", s.apply(8, holding(other))...)
			s.want("a:1 sending", s.apply(7, holding(described()))...)
			same(t, "description", s.ByTOI(1).File, other)
		})
	}
}

// RFC 3926 3.3: a later instance may add to a description, and cannot take from it.
func TestDescriptionsOfATOIAddUp(t *testing.T) {
	bare := fdt.File{TOI: 1, URI: "a", ContentEncoding: "gzip", ContentLength: -1}
	halfFEC := bare
	halfFEC.FEC.SymbolSize = 10
	for _, partial := range []fdt.File{bare, halfFEC} {
		for _, files := range [][2]fdt.File{{described(), partial}, {partial, described()}} {
			for _, ids := range [][2]uint32{{1, 2}, {2, 1}} {
				s := session{T: t}
				s.apply(ids[0], holding(files[0]))
				s.want("a:1 sending", s.apply(ids[1], holding(files[1]))...)
				same(t, fmt.Sprint("after instances ", ids), s.ByTOI(1).File, described())
			}
		}
	}
}

func TestALaterInstanceMaySayThatAFileIsEmpty(t *testing.T) {
	s := session{T: t}
	s.apply(1, holding(fdt.File{TOI: 1, URI: "a", ContentLength: -1}))
	s.want("a:1 sending", s.apply(2, holding(fdt.File{TOI: 1, URI: "a"}))...)
	same(t, "size", s.ByTOI(1).File.Size(), 0)
}

// Repair asks for a whole instance only if it missed every file of it (9.3.6.1).
func TestAnObjectKnowsItsLatestInstance(t *testing.T) {
	s, instance := session{T: t}, instanceOf(60, "a:1 b:2")
	instance.Refused = []*fdt.ValueError{{}}
	s.apply(4, instanceOf(60, "a:1"))
	s.apply(5, instance)
	s.apply(4, instanceOf(60, "a:1"))
	if object := s.ByTOI(1); object.Instance != 5 || object.InstanceSize != 3 {
		t.Errorf("instance %d, of %d files", object.Instance, object.InstanceSize)
	}
}

func TestAStoredObjectIsRead(t *testing.T) {
	const stored = `{"file":{"toi":1,"uri":"a","contentType":"text/plain","contentEncoding":"gzip","contentLength":3000,` +
		`"transferLength":1000,"md5":"kAFQmDzST7DWlj99KOF/cg==","etag":"\"v1\"","fec":{"symbolSize":10,"maxBlockLength":64},` +
		`"groups":["news"],"alternates":[[{"url":"http://a.example/a","until":"2030-01-31T18:10:00Z"}],[{"url":"http://b.example/a"}]],` +
		`"cache":{"expires":"2030-01-31T18:15:00Z"},"keyURI":"key"},` +
		`"instance":5,"instanceSize":3,"expires":"2030-01-31T18:01:00Z","lapsed":true,"state":2}`
	want := fdt.Object{File: described(), Instance: 5, InstanceSize: 3, Expires: at(60), Lapsed: true, State: fdt.Closed}
	var object fdt.Object
	if err := json.Unmarshal([]byte(stored), &object); err != nil {
		t.Fatal(err)
	}
	same(t, "object", object, want)
	want.Value = "the owner's"
	same(t, "saved", saved(t, want), stored)
}

// owner keeps a table's objects as its owner does: from what the methods return.
type owner struct {
	fdt.Table
	objects []*fdt.Object // oldest first
	told    map[*fdt.Object]string
}

func (o *owner) learn(changed ...*fdt.Object) {
	for _, object := range changed {
		if _, known := o.told[object]; !known {
			o.objects = append(o.objects, object)
		}
		o.told[object] = show(object)
	}
}

func (o *owner) restarted(t *rapid.T) *owner {
	var objects []*fdt.Object
	if err := json.Unmarshal([]byte(saved(t, o.objects)), &objects); err != nil {
		t.Fatal(err)
	}
	fresh := &owner{told: make(map[*fdt.Object]string)}
	for _, object := range objects {
		fresh.Insert(object)
		fresh.learn(object)
	}
	return fresh
}

func (o *owner) check(t *rapid.T) {
	next := at(never)
	for _, object := range o.objects {
		switch {
		case o.told[object] != show(object):
			t.Fatalf("%s became %s, and the owner was not told", o.told[object], show(object))
		case (object.State != fdt.Superseded) != (o.ByURI(object.File.URI) == object):
			t.Fatalf("%s, and the newest version is %s", show(object), show(o.ByURI(object.File.URI)))
		case object.Lapsed && object.State == fdt.Sending:
			t.Fatalf("%s will never end", show(object))
		case !object.Lapsed && o.ByTOI(object.File.TOI) != object:
			t.Fatalf("%s, and its packets go to %s", show(object), show(o.ByTOI(object.File.TOI)))
		case !object.Lapsed && (next.IsZero() || object.Expires.Before(next)):
			next = object.Expires
		}
	}
	same(t, "next expiry", o.NextExpiry(), next)
}

// The sender here breaks every rule. One of two owners restarts at random.
func TestTheTableStaysConsistentAndSurvivesRestarts(t *testing.T) {
	entry := rapid.Custom(func(t *rapid.T) fdt.File {
		file := noCode(rapid.Int64Range(1, 2).Draw(t, "length"), 10, 64)
		file.URI, file.TOI = rapid.SampledFrom([]string{"a", "b", "c"}).Draw(t, "URI"), rapid.Uint64Range(1, 5).Draw(t, "TOI")
		return file
	})
	rapid.Check(t, func(t *rapid.T) {
		owners, second := []*owner{{told: map[*fdt.Object]string{}}, {told: map[*fdt.Object]string{}}}, 0
		each := func(step func(*owner)) { step(owners[0]); step(owners[1]) }
		t.Repeat(map[string]func(*rapid.T){
			"instance": func(t *rapid.T) {
				id := uint32(1<<20 + rapid.IntRange(-3, 3).Draw(t, "ID"))
				instance := &fdt.Instance{Expires: at(second + rapid.IntRange(0, 9).Draw(t, "life")), Files: rapid.SliceOfN(entry, 1, 4).Draw(t, "files")}
				each(func(o *owner) {
					changed, _ := o.Describe(at(second), id, instance)
					o.learn(changed...)
				})
			},
			"B flag": func(t *rapid.T) {
				toi := rapid.Uint64Range(1, 5).Draw(t, "TOI")
				each(func(o *owner) {
					if object := o.ByTOI(toi); object != nil && o.Close(object) {
						o.learn(object)
					}
				})
			},
			"wait":    func(t *rapid.T) { second += rapid.IntRange(1, 4).Draw(t, "seconds") },
			"poll":    func(*rapid.T) { each(func(o *owner) { o.learn(o.Expire(at(second))...) }) },
			"A flag":  func(*rapid.T) { each(func(o *owner) { o.learn(o.EndSession()...) }) },
			"restart": func(t *rapid.T) { owners[1] = owners[1].restarted(t) },
			"": func(t *rapid.T) {
				each(func(o *owner) { o.check(t) })
				if a, b := owners[0].objects, owners[1].objects; !slices.EqualFunc(a, b, func(a, b *fdt.Object) bool {
					return show(a) == show(b) && a.Instance == b.Instance && a.Expires.Equal(b.Expires)
				}) {
					t.Fatalf("without restarts: %s\nwith restarts: %s", show(a...), show(b...))
				}
			},
		})
	})
}

// Only the causes in 9.3.2 end a transmission, and FullFDT is not among them.
func TestAFullFDTEndsNoFileThatItLeavesOut(t *testing.T) {
	s, full := session{T: t}, instanceOf(90, "b:2")
	full.Full = true
	s.receive(1, 60, "a:1", "a:1 sending")
	s.want("b:2 sending", s.apply(2, full)...)
	s.waitUntil(59, "")
	s.waitUntil(60, "a:1 expired lapsed")
}
