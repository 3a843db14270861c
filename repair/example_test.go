package repair_test

import (
	"fmt"
	"log"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/unicast"
)

// A receiver with its own FLUTE stack has missed two symbols of a file.
func Example() {
	now := time.Date(2027, 1, 15, 8, 0, 0, 0, time.UTC)

	// The network: one file, and a server that has it.
	instance, err := new(mbmstest.Sender).Send(now.Add(time.Hour), mbmstest.File{
		URI: "news.txt", Data: []byte("all the news that fits"), NoMD5: true, FEC: mbmstest.FEC{SymbolSize: 4},
	})
	if err != nil {
		log.Fatal(err)
	}
	var server mbmstest.BMSC
	server.Serve(instance)

	// The receiver: what the FDT says, and what has arrived.
	description := &instance.FDT.Files[0]
	layout, err := description.Layout()
	if err != nil {
		log.Fatal(err)
	}
	content, symbols := []byte("all ________ that fits"), fdt.NewSymbols(layout)
	for _, esi := range []int{0, 3, 4, 5} {
		symbols.Add(0, esi)
	}

	link := unicast.NewLink(unicast.Config{})
	procedure := repair.New(repair.Config{Link: link, Hooks: repair.Hooks{
		Write: func(_ time.Time, _ *repair.File, data repair.Data) error {
			if data.IsSymbol {
				data.Offset = layout.SubSymbol(data.SBN, data.ESI, 0).Start
			}
			copy(content[data.Offset:], data.Bytes)
			return nil
		},
		Fail: func(_ time.Time, _ *repair.File, cause error) { fmt.Println(cause) },
	}})
	procedure.Update(now, repair.Settings{ADPD: &adpd.Description{FileRepair: &adpd.FileRepair{
		OffsetTime: 5 * time.Second, ServiceURIs: []string{"http://bmsc.example/repair"},
	}}})
	if _, err := procedure.Add(now, &repair.File{Description: description, Symbols: symbols}); err != nil {
		log.Fatal(err)
	}

	for procedure.Pending() {
		next := procedure.Poll(now)
		requests, _ := link.Take()
		for _, request := range requests {
			fmt.Println(now.Format(time.TimeOnly), request.URL)
			// Over a network: request.Answer(transport.RoundTrip(request.HTTP(ctx)))
			for piece := range server.Answer(now, request) {
				link.Deliver(now, piece)
			}
		}
		if len(requests) == 0 {
			now = next // a real host sleeps
		}
	}
	fmt.Printf("%s\n", content)
	// Output:
	// 08:00:05 http://bmsc.example/repair?fileURI=news.txt&SBN=0;ESI=1-2
	// all the news that fits
}

func ExampleParseQuery() {
	query, err := repair.ParseQuery("fileURI=news.txt&SBN=12-19&SBN=28;ESI=120+10")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(query.FileURI, query.Blocks[0].SBN, query.Blocks[1].Count)
	query.Blocks = query.Blocks[1:]
	fmt.Println(query)
	// Output:
	// news.txt {12 19} 10
	// fileURI=news.txt&SBN=28;ESI=120+10
}
