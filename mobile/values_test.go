package mobile_test

import (
	"encoding/pem"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io"
	"log"
	"net/http/httptest"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/go-mbms/mbms/mobile"
)

// javaEquals compares as the bindings do, by the exported fields alone.
func javaEquals(a, b any) bool {
	for field, value := range reflect.ValueOf(a).Elem().Fields() {
		if field.IsExported() && !value.Equal(reflect.ValueOf(b).Elem().FieldByIndex(field.Index)) {
			return false
		}
	}
	return true
}

func TestEveryStructHasAFieldForEqualsToGoBy(t *testing.T) {
	structs := 0
	for _, name := range must(filepath.Glob("*.go")) {
		ast.Inspect(must(parser.ParseFile(token.NewFileSet(), name, nil, 0)), func(node ast.Node) bool {
			spec, isType := node.(*ast.TypeSpec)
			if !isType || !spec.Name.IsExported() {
				return true
			}
			if fields, isStruct := spec.Type.(*ast.StructType); isStruct {
				structs++
				exported := func(field *ast.Field) bool { return slices.ContainsFunc(field.Names, (*ast.Ident).IsExported) }
				if !slices.ContainsFunc(fields.Fields.List, exported) {
					t.Errorf("any two of %s are equal in Java", spec.Name)
				}
			}
			return true
		})
	}
	if structs == 0 {
		t.Error("found no structs")
	}
}

func TestEqualsSeesWhatIsNotExported(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		none := must(a.start().Services())
		service := a.announce()
		session := must(service.Join(must(must(service.Description()).Channels().Get(0))))
		a.broadcast(session, 1, 2)
		look := func() map[string]any {
			description := must(service.Description())
			return map[string]any{
				"progress": must(session.Progress()), "description": description, "names": description.Names(),
				"channels": description.Channels(), "channel": must(description.Channels().Get(0)),
				"services": must(a.client.Services()), "sessions": must(service.Sessions()),
			}
		}
		before, again := look(), look()

		a.broadcast(session, 1)
		must(a.client.Announce([]byte(strings.NewReplacer("Nachrichten", "Neues", `offsetTime="10"`, `offsetTime="11"`).Replace(bundle))))
		must(a.client.Add(new(mobile.Description)))
		must(service.Join(new(mobile.Channel)))
		for name, after := range look() {
			equal(t, name+" equals its copy", javaEquals(before[name], again[name]), true)
			equal(t, name+" equals a changed one", javaEquals(before[name], after), false)
		}
		equal(t, "empty lists are equal", javaEquals(none, new(mobile.ServiceList)), true)
	})
}

func TestToStringHasNoIdentity(t *testing.T) {
	const number = "15550100"
	for _, value := range []fmt.Stringer{
		&mobile.Config{MSISDN: number, ClientID: number, DeviceID: number},
		&mobile.Request{URL: "http://a.test/?msisdn=" + number, Headers: "X: " + number, Body: []byte(number)},
	} {
		if text := value.String(); text == "" || strings.Contains(text, number) {
			t.Errorf("%T gives %q", value, text)
		}
	}
}

func TestAPlayerGetsItsEntryPointAndTheUserTheNames(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		forPlayer := strings.NewReplacer("<availabilityInfo>", `<serviceLanguage>de</serviceLanguage><serviceLanguage>fr</serviceLanguage>
			<appService appServiceDescriptionURI="file:///news.mpd" mimeType="application/dash+xml"><identicalContent>
			<basePattern>http://a.test/</basePattern><basePattern>http://b.test/</basePattern></identicalContent></appService><availabilityInfo>`,
			"--next--", "--next\nContent-Type: application/dash+xml\nContent-Location: file:///news.mpd\n\n<MPD/>\n--next--")
		d := must(must(must(a.start().Announce([]byte(forPlayer.Replace(bundle)))).Get(0)).Description())
		equal(t, "languages", d.Languages, "de\nfr")
		equal(t, "the second name", *must(d.Names().Get(1)), mobile.Name{Language: "de", Text: "Nachrichten"})
		entry := must(d.AppServices().Get(0))
		equal(t, "the entry point", *entry, mobile.AppService{
			URI: "file:///news.mpd", MIMEType: "application/dash+xml", IdenticalContent: "http://a.test/ http://b.test/",
		})
		equal(t, "the MPD", string(must(a.client.Fragment(entry.URI)).Data()), "<MPD/>")
		equal(t, "an unknown fragment", must(a.client.Fragment("file:///other.mpd")), nil)
		mentions(t, must(a.client.FragmentURIs()), "file:///news.mpd\n")
	})
}

func TestExtraRootsLetTheLibraryReachAnOperatorsServer(t *testing.T) {
	for _, trusted := range []bool{true, false} {
		a := newApp(t, false)
		server := httptest.NewUnstartedServer(&a.bmsc)
		server.Config.ErrorLog = log.New(io.Discard, "", 0) // of the handshake that must fail
		server.StartTLS()
		defer server.Close()
		if trusted {
			a.config.ExtraRoots = string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
		}
		done := make(chan *mobile.Event, 1)
		a.onEvent = func(event *mobile.Event) error {
			if event.Type == mobile.EventFileDone {
				done <- event
			}
			return nil
		}
		a.client = must(mobile.NewClient(&a.config, a))
		defer a.client.Close()
		ok(t, a.client.Start())
		session := a.join(`<postFileRepair offsetTime="0" randomTimePeriod="0"><serviceURI>` + server.URL + `</serviceURI></postFileRepair>`)
		a.broadcast(session, 1)
		ok(t, session.Leave())
		if event := <-done; trusted {
			a.published(mobile.StatusRepaired)
		} else {
			fails(t, event.Err, mobile.CauseUnreachable, "certificate")
		}
	}
}

func TestRootsThatCannotBeUsedAreRefused(t *testing.T) {
	for part, config := range map[string]*mobile.Config{
		"not a certificate": {ExtraRoots: "a file name"},
		"certificate 1":     {ExtraRoots: "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n"},
		"with a Driver":     {ExtraRoots: "any", Driver: new(app)},
	} {
		fails(t, errorOf(mobile.NewClient(config, new(app))), mobile.CauseArgument, part)
	}
}
