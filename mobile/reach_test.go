package mobile_test

import (
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/mobile"
)

// elsewhere has what package mobile offers in another form, or does for the app.
var elsewhere = map[string]string{
	"Client.Poll": "Wake", "Client.Deliver": "Request.Write", "Client.Save": "StateDir", "Client.Time": "the real clock",
	"Service.FetchSet": "FetchGroup and FetchInstance", "Session.Observe": "Player",
	"Config.Store": "FilesDir", "Config.Want": "FileFilter", "Config.Allow": "URLPolicy", "Config.Random": "Seed",
	"Config.Limits": "fields of Config",
}

func names(pointer reflect.Type) map[string]bool {
	found := make(map[string]bool)
	for method := range pointer.Methods() {
		found[method.Name] = true
	}
	for field := range pointer.Elem().Fields() {
		if field.IsExported() {
			found[strings.TrimSuffix(field.Name, "Millis")] = true
		}
	}
	return found
}

func TestAllOfTheClientIsReachableUnderItsOwnName(t *testing.T) {
	for _, pair := range [][2]any{
		{new(mbms.Client), new(mobile.Client)}, {new(mbms.Service), new(mobile.Service)}, {new(mbms.Session), new(mobile.Session)},
		{new(mbms.Config), new(mobile.Config)}, {new(mbms.Limits), new(mobile.Config)},
	} {
		root, bound := reflect.TypeOf(pair[0]), names(reflect.TypeOf(pair[1]))
		for name := range names(root) {
			if full := root.Elem().Name() + "." + name; !bound[name] && elsewhere[full] == "" {
				t.Errorf("%s has no counterpart", full)
			}
		}
	}
}

func TestEveryEventHasATypeOfItsOwnName(t *testing.T) {
	events := regexp.MustCompile(`type (\w+) struct ?\{\s+Origin\b`).FindAllSubmatch(must(os.ReadFile("../events.go")), -1)
	if len(events) == 0 {
		t.Fatal("found no events")
	}
	source := string(must(os.ReadFile("event.go")))
	for _, event := range events {
		if name := string(event[1]); !strings.Contains(source, "case mbms."+name+":") || !strings.Contains(source, "Type: Event"+name) {
			t.Errorf("%s is not passed on as Event%[1]s", name)
		}
	}
}
