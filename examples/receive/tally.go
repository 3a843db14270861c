package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"text/tabwriter"

	"github.com/go-mbms/mbms"
)

// maxRows is how many files that need no attention are listed at least, so that a
// receiver can run for months.
const maxRows = 10_000

// tally is the outcome of the latest version of each file. The zero value works.
type tally struct {
	rows map[string]*row // by URI
	// pruneAt is the number of rows at which to prune again.
	pruneAt int
	// pruned counts the rows that were removed, and earlier adds up their bytes.
	pruned  int
	earlier row

	whole int // the files that became whole in this run
	// found says that an earlier run has found files.
	found bool
}

type row struct {
	uri                   string
	id                    int64
	status                mbms.Status // empty while the file is unfinished
	airBytes, repairBytes int64
}

func (r *row) missing() bool { return r.status == "" || r.status == mbms.Failed }

func (r *row) add(other *row) {
	r.airBytes += other.airBytes
	r.repairBytes += other.repairBytes
}

func (t *tally) record(done mbms.FileDone) {
	if done.Status.Whole() {
		t.whole++
	}
	if t.rows == nil {
		t.rows = make(map[string]*row)
	}
	if newer := t.rows[done.File.URI]; newer == nil || newer.id <= done.File.ID {
		t.rows[done.File.URI] = &row{done.File.URI, done.File.ID, done.Status, done.AirBytes, done.RepairBytes}
	}
	if len(t.rows) >= max(t.pruneAt, 2*maxRows) {
		t.prune()
	}
}

func (t *tally) prune() {
	rows := slices.DeleteFunc(t.sorted(), (*row).missing)
	for _, r := range rows[:max(len(rows)-maxRows, 0)] {
		delete(t.rows, r.uri)
		t.earlier.add(r)
		t.pruned++
	}
	t.pruneAt = 2 * len(t.rows)
}

func (t *tally) sorted() []*row {
	return slices.SortedFunc(maps.Values(t.rows), func(a, b *row) int { return cmp.Compare(a.id, b.id) })
}

func (t *tally) empty() bool { return len(t.rows) == 0 && !t.found }

func (t *tally) allWhole() bool {
	return (t.whole > 0 || t.found) && !slices.ContainsFunc(t.sorted(), (*row).missing)
}

func (t *tally) print(w io.Writer) {
	if len(t.rows) == 0 {
		return
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\nFILE\tOUTCOME\t%12s\t%12s\n", "AIR BYTES", "REPAIR BYTES")
	line := func(name string, status mbms.Status, r *row) {
		fmt.Fprintf(table, "%s\t%s\t%12d\t%12d\n", name, status, r.airBytes, r.repairBytes)
	}
	total := t.earlier
	if t.pruned > 0 {
		line(fmt.Sprintf("%d earlier files", t.pruned), "", &t.earlier)
	}
	for _, r := range t.sorted() {
		line(abridge(printable(r.uri), 100), cmp.Or(r.status, "unfinished"), r)
		total.add(r)
	}
	line("total", "", &total)
	table.Flush()
}
