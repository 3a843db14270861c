package snapshot

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	"github.com/go-mbms/mbms/internal/journal"
)

func write(t *testing.T, document string) []byte {
	t.Helper()
	data, err := journal.Snapshot(func(root *journal.Node) { root.Put(json.RawMessage(document)) })
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestADocumentThatContradictsItselfIsRefusedWithThePlace(t *testing.T) {
	for sessions, want := range map[string]string{
		`{"id":1,"offer":{"carrier":2},"files":[{"id":9,"object":{}}]},{"id":2,"parent":1}`: "",

		`{"id":0}`:          "session 0: its ID",
		`{"id":10}`:         "session 10: its ID",
		`{"id":1},{"id":1}`: "session 1: its ID",

		`{"id":2,"parent":1}`:                                "session 2: it carries repair data",
		`{"id":1},{"id":2,"parent":1}`:                       "session 2: it carries repair data",
		`{"id":1,"offer":{"carrier":3}},{"id":2,"parent":1}`: "session 2: it carries repair data",
		`{"id":1,"ends":"2030-01-01T00:00:00Z"}`:             "session 1: it has been left",

		`{"id":1,"files":[{"id":10,"object":{}}]}`:         "file 10: its ID",
		`{"id":1,"files":[{"id":2}]}`:                      "file 2: it has no description",
		`{"id":1,"files":[{"id":2,"object":{"state":5}}]}`: "file 2: its transmission cannot be in state 5",
		`{"id":"one"}`: "cannot unmarshal",
	} {
		_, torn, err := Open(write(t, `{"lastId":9,"services":[{"sessions":[`+sessions+`]}]}`))
		if torn || (err == nil) != (want == "") || (err != nil && !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %v, want %q", sessions, err, want)
		}
	}
	if _, _, err := Open(write(t, `{"services":[{"senders":[null]}]}`)); err == nil {
		t.Error("a null sender was taken")
	}
}

func TestATornJournalOpensAsOfItsLastWholeRecord(t *testing.T) {
	state := func(lastID int64) func(*journal.Node) {
		return func(root *journal.Node) { root.Put(Client{LastID: lastID}) }
	}
	writer, data, err := journal.Start(state(1))
	if err != nil {
		t.Fatal(err)
	}
	record, err := writer.Changes(state(2))
	if err != nil {
		t.Fatal(err)
	}
	data = append(data, record...)
	for cut, want := range map[int]int64{0: 2, 3: 1} {
		if client, torn, err := Open(data[:len(data)-cut]); err != nil || client.LastID != want || torn != (cut > 0) {
			t.Errorf("%d bytes short: %+v, torn %t, %v", cut, client, torn, err)
		}
	}
}

// The parts' states are embedded side by side. If two had a field with one key,
// encoding/json would leave one or both out, and say nothing.
func TestNoTwoPartsSaveUnderOneKey(t *testing.T) {
	for _, whole := range []reflect.Type{reflect.TypeFor[Client](), reflect.TypeFor[Service](), reflect.TypeFor[Session](), reflect.TypeFor[Stats](), reflect.TypeFor[File]()} {
		owners := make(map[string]reflect.Type)
		var visit func(part reflect.Type)
		visit = func(part reflect.Type) {
			for field := range part.Fields() {
				key, _, _ := strings.Cut(strings.ToLower(field.Tag.Get("json")), ",")
				switch {
				case field.Anonymous && key == "":
					visit(field.Type)
				case key == "" || !field.IsExported():
					t.Errorf("%v.%s is not saved under a key that survives a renaming", part, field.Name)
				case owners[key] != nil:
					t.Errorf("in %v, both %v and %v use %q", whole, owners[key], part, key)
				default:
					owners[key] = part
				}
			}
		}
		visit(whole)
	}
}
