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

// tally is the outcome of the latest version of each file.
type tally struct {
	rows map[string]*row
	// keepAll keeps whole files too, for the table.
	keepAll bool
	whole   int
	// resumed says that an earlier run may have found files.
	resumed bool
}

type row struct {
	id                    int64
	status                mbms.Status // empty while the file is unfinished
	airBytes, repairBytes int64
}

func (t *tally) record(done mbms.FileDone) {
	if done.Status.Whole() {
		t.whole++
	}
	if newer := t.rows[done.File.URI]; newer != nil && newer.id > done.File.ID {
		return
	}
	t.rows[done.File.URI] = &row{done.File.ID, done.Status, done.AirBytes, done.RepairBytes}
	if !t.keepAll && !t.rows[done.File.URI].missing() {
		delete(t.rows, done.File.URI)
	}
}

func (r *row) missing() bool { return r.status == "" || r.status == mbms.Failed }

func (t *tally) empty() bool { return t.whole == 0 && len(t.rows) == 0 && !t.resumed }

func (t *tally) allWhole() bool {
	return (t.whole > 0 || t.resumed) && !slices.ContainsFunc(slices.Collect(maps.Values(t.rows)), (*row).missing)
}

func (t *tally) print(w io.Writer) {
	if len(t.rows) == 0 {
		return
	}
	uris := slices.SortedFunc(maps.Keys(t.rows), func(a, b string) int { return cmp.Compare(t.rows[a].id, t.rows[b].id) })
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\nFILE\tOUTCOME\t%12s\t%12s\n", "AIR BYTES", "REPAIR BYTES")
	var air, repair int64
	for _, uri := range uris {
		r := t.rows[uri]
		fmt.Fprintf(table, "%s\t%s\t%12d\t%12d\n", printable(uri), cmp.Or(r.status, "unfinished"), r.airBytes, r.repairBytes)
		air, repair = air+r.airBytes, repair+r.repairBytes
	}
	fmt.Fprintf(table, "total\t\t%12d\t%12d\n", air, repair)
	table.Flush()
}
