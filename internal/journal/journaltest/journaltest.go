// Package journaltest checks that a journal keeps up with whole snapshots, so that a
// change which no [journal.Tracker] was told of fails a test.
package journaltest

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/go-mbms/mbms/internal/journal"
)

// Journal is what a [Follower] needs of an mbms.Journal.
type Journal interface{ Changes() ([]byte, error) }

// Client is what it needs of an mbms.Client.
type Client[J Journal] interface {
	Save() ([]byte, error)
	StartJournal() (J, []byte, error)
}

// Follower keeps the journal of one Client after another. The zero value is ready.
type Follower struct {
	client  any
	journal Journal
	saved   []byte
}

// Saved returns the journal as of the last check.
func (f *Follower) Saved() []byte { return f.saved }

// timeOfCall matches the only entries that may lag, and only while nothing else changes.
var timeOfCall = regexp.MustCompile(`^(/time|(/reports|/.*/consumption)?/latest|(/.*/repair)?/polled)$`)

// Check saves the Client's changes, and returns an error unless the journal then holds
// exactly what a whole snapshot does. Another Client than before starts a new journal.
func Check[J Journal](f *Follower, client Client[J]) (err error) {
	var changes []byte
	if any(client) != f.client {
		f.client, f.saved = client, nil
		f.journal, changes, err = client.StartJournal()
	} else {
		changes, err = f.journal.Changes()
	}
	if err != nil {
		return err
	}
	f.saved = append(f.saved, changes...)
	if len(f.saved) > 16<<10 && len(changes) > 0 {
		if f.saved, err = journal.Compact(f.saved); err != nil {
			return err
		}
	}
	whole, err := client.Save()
	if err != nil {
		return err
	}
	return compare(f.saved, whole, changes == nil)
}

func compare(saved, whole []byte, timeMayLag bool) error {
	got, err := journal.Entries(saved)
	if err != nil {
		return err
	}
	want, err := journal.Entries(whole)
	if err != nil || maps.Equal(got, want) {
		return err
	}
	differences := slices.Concat(onlyIn("the journal", got, want, timeMayLag), onlyIn("a snapshot", want, got, timeMayLag))
	if len(differences) == 0 {
		return nil
	}
	slices.Sort(differences)
	return fmt.Errorf("the journal has missed a change, so a Tracker needs a Touch:\n%s", strings.Join(differences, ""))
}

func onlyIn(name string, entries, others map[string]string, timeMayLag bool) (found []string) {
	for path, value := range entries {
		if others[path] != value && !(timeMayLag && timeOfCall.MatchString(path)) {
			found = append(found, fmt.Sprintf("%s is, in %s, %s\n", path, name, value))
		}
	}
	return found
}

// CheckPart is [Check] for one procedure. A change that only an audit found is an error too.
func CheckPart(f *Follower, part journal.Saver) error { return Check(f, partClient{part}) }

type partClient struct{ part journal.Saver }

func (p partClient) saveTo(root *journal.Node) { root.Save(p.part) }

func (p partClient) Save() ([]byte, error) { return journal.Snapshot(p.saveTo) }

func (p partClient) StartJournal() (partJournal, []byte, error) {
	writer, snapshot, err := journal.Start(p.saveTo)
	return partJournal{p, writer}, snapshot, err
}

type partJournal struct {
	partClient
	writer *journal.Writer
}

func (p partJournal) Changes() ([]byte, error) {
	changes, err := p.writer.Changes(p.saveTo)
	if missed := p.writer.Missed(); missed != nil {
		return nil, fmt.Errorf("a Tracker needs a Touch for %s", missed)
	}
	return changes, err
}
