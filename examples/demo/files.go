package main

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
)

const site = "http://news.example/"

// sampleFiles returns one file for each way of recovering from loss.
func sampleFiles(server string) []mbmstest.File {
	var scores []byte
	for i, n := range mbmstest.Noise(3, 8000) {
		scores = fmt.Appendf(scores, "match %d,home %d,away %d\n", i, n%7, n%5)
	}
	return []mbmstest.File{
		// More Raptor overhead than loss: the broadcast is enough.
		{URI: site + "clip.mp4", Data: mbmstest.Noise(1, 800_000), FEC: mbmstest.FEC{Raptor: true, Overhead: 20}},
		// A little too little: the device asks for just the symbols that let it decode.
		{URI: site + "talk.aac", Data: mbmstest.Noise(2, 400_000), FEC: mbmstest.FEC{Raptor: true, Overhead: 10}},
		// No FEC: every lost symbol is asked for.
		{URI: site + "scores.csv", Data: scores, Gzip: true},
		// The FDT names a plain web server, which is asked for byte ranges.
		{URI: site + "map.png", Data: mbmstest.Noise(4, 40_000), Alternates: [2][]fdt.Alternate{{{URL: server + "/cdn/map.png"}}}},
	}
}

// verify compares what the device and the BM-SC ended up with to what was sent.
func verify(files []mbmstest.File, store *mbmstest.Store, reports []mbmstest.Report) error {
	var problems []error
	for _, file := range files {
		acknowledges := func(r mbmstest.Report) bool { return bytes.Contains(r.Body, []byte(file.URI)) }
		switch data, ok := store.File(file.URI); {
		case !ok:
			problems = append(problems, fmt.Errorf("%s did not arrive", file.URI))
		case !bytes.Equal(data, file.Data):
			problems = append(problems, fmt.Errorf("%s differs from what was sent", file.URI))
		case !slices.ContainsFunc(reports, acknowledges):
			problems = append(problems, fmt.Errorf("%s was not acknowledged", file.URI))
		}
	}
	return errors.Join(problems...)
}
