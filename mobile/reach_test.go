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
	"Client.AddFragments": "Announce",
	"Client.Deliver":      "Request.Write",
	"Client.ClockSet":     "the real clock",
	"Client.Poll":         "Wake",
	"Client.Save":         "StateDir",
	"Client.StartJournal": "StateDir",
	"Client.StoreReady":   "FilesDir",
	"Client.Time":         "the real clock",
	"Config.Allow":        "URLPolicy",
	"Config.Limits":       "fields of Config",
	"Config.Random":       "Seed",
	"Config.Store":        "FilesDir",
	"Config.Want":         "FileFilter",
	"Service.FetchSet":    "FetchGroup and FetchInstance",
	"Session.Observe":     "Player",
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

func TestEveryEventAndCauseHasAConstant(t *testing.T) {
	for file, pattern := range map[string]string{"event.go": `Type: ("[a-z-]+")`, "cause.go": `\{("[a-z-]+"), `} {
		shared := regexp.MustCompile(pattern).FindAllSubmatch(must(os.ReadFile("../internal/face/"+file)), -1)
		if len(shared) == 0 {
			t.Fatalf("found no names in %s", file)
		}
		constants := string(must(os.ReadFile("event.go"))) + string(must(os.ReadFile("errors.go")))
		for _, name := range shared {
			if !strings.Contains(constants, "= "+string(name[1])) {
				t.Errorf("no constant for %s", name[1])
			}
		}
	}
}
