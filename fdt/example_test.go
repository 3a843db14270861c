package fdt_test

import (
	"fmt"
	"log"
	"slices"
	"time"

	"github.com/go-mbms/mbms/fdt"
)

func Example() {
	now := time.Date(2030, 1, 31, 18, 0, 0, 0, time.UTC)
	instance, err := fdt.Parse(now, []byte(`
		<FDT-Instance Expires="4105101660" FEC-OTI-FEC-Encoding-ID="0"
		    FEC-OTI-Encoding-Symbol-Length="1000" FEC-OTI-Maximum-Source-Block-Length="4">
		  <File TOI="1" Content-Location="clip.mp4" Content-Length="6500"/>
		  <File TOI="2" Content-Location="logo.png" Content-Length="big"/>
		</FDT-Instance>`))
	if err != nil {
		log.Fatal(err)
	}
	for _, refused := range instance.Refused {
		fmt.Println("refused", refused.URI, "for its", refused.Name)
	}

	var table fdt.Table
	if _, err := table.Describe(now, 1, instance); err != nil {
		log.Fatal(err)
	}
	layout, err := table.ByTOI(1).File.Layout()
	if err != nil {
		log.Fatal(err)
	}

	// Five of the file's seven symbols arrive.
	symbols := fdt.NewSymbols(layout)
	for _, id := range [][2]int{{0, 0}, {0, 2}, {0, 3}, {1, 0}, {1, 1}} {
		symbols.Add(id[0], id[1])
	}

	now = table.NextExpiry()
	for _, object := range table.Expire(now) {
		fmt.Println(object.File.URI, "ended at", now.Format(time.TimeOnly))
	}
	for sbn := range layout.Blocks() {
		fmt.Println("block", sbn, "needs symbols", symbols.Needed(sbn), "or bytes", slices.Collect(symbols.NeededBytes(sbn)))
	}
	// Output:
	// refused logo.png for its Content-Length
	// clip.mp4 ended at 18:01:00
	// block 0 needs symbols [1] or bytes [{1000 2000}]
	// block 1 needs symbols [2] or bytes [{6000 6500}]
}
