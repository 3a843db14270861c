//go:build cgo

// What a C program can see is tested from C, in tests/. These are the rest.
package main

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/unicast"
)

func read(t *testing.T, pattern string) string {
	names, _ := filepath.Glob(pattern)
	var all strings.Builder
	for _, name := range names {
		data, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		if !strings.HasSuffix(name, "_test.go") {
			all.Write(data)
		}
	}
	return all.String()
}

func TestAPanicBecomesAnErrorAndStopsItsClient(t *testing.T) {
	c := &client{handles: make(map[any]handle), answers: make(map[unicast.ID]*answer)}
	defer c.release()
	h := c.handleOf(c)
	if code := use(h, "client", func(_, _ *client) error { panic("a fault") }); code != codes["panic"] {
		t.Errorf("the call gave %d", code)
	}
	if code := use(h, "client", func(_, _ *client) error { return nil }); code != codes["panic"] {
		t.Errorf("the next call gave %d", code)
	}
}

func TestEveryEventAndCauseHasAnEnumerator(t *testing.T) {
	names := func(file, pattern string) [][]string {
		found := regexp.MustCompile(pattern).FindAllStringSubmatch(read(t, "../internal/face/"+file), -1)
		if len(found) == 0 {
			t.Fatalf("found no names in %s", file)
		}
		return found
	}
	for _, name := range names("event.go", `Type: "([a-z-]+)"`) {
		if eventTypes[name[1]] == 0 {
			t.Errorf("no type for the event %s", name[1])
		}
	}
	for _, name := range names("cause.go", `\{"([a-z-]+)", `) {
		isTheHosts := name[1] == "no-alarm" || name[1] == "interrupted" // It has the alarm and the sockets.
		if codes[name[1]] == 0 && !isTheHosts {
			t.Errorf("no code for the cause %s", name[1])
		}
	}
}

// elsewhere has what C gets in another form, or what the runner does for it.
var elsewhere = map[string]string{
	"Client.AddFragments": "mbms_client_announce",
	"Client.Poll":         "mbms_client_poll",
	"Client.StartJournal": "state_dir",
	"Client.StoreReady":   "files_dir",
	"Config.Store":        "files_dir",
	"Service.Update":      "mbms_service_metadata",
	"Session.Progress":    "mbms_service_files",
}

func TestAllOfTheClientIsReachable(t *testing.T) {
	source := read(t, "*.go")
	for _, pointer := range []any{new(mbms.Client), new(mbms.Service), new(mbms.Session)} {
		kind := reflect.TypeOf(pointer)
		for method := range kind.Methods() {
			name := kind.Elem().Name() + "." + method.Name
			if !regexp.MustCompile(`\.`+method.Name+`[(),]`).MatchString(source) && elsewhere[name] == "" {
				t.Errorf("no function calls %s", name)
			}
		}
	}
	for _, kind := range []reflect.Type{reflect.TypeFor[mbms.Config](), reflect.TypeFor[mbms.Limits]()} {
		for field := range kind.Fields() {
			name := kind.Name() + "." + field.Name
			if !regexp.MustCompile(`\b`+field.Name+`(:| =)`).MatchString(source) && elsewhere[name] == "" {
				t.Errorf("nothing sets %s", name)
			}
		}
	}
}
