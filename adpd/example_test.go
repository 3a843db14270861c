package adpd_test

import (
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/go-mbms/mbms/adpd"
)

func ExampleParse() {
	d, err := adpd.Parse([]byte(`
		<associatedProcedureDescription xmlns="urn:3gpp:metadata:2005:MBMS:associatedProcedure">
		  <postReceptionReport randomTimePeriod="600" reportType="StaR" samplePercentage="2.5">
		    <serviceURI>https://reports.example/</serviceURI>
		  </postReceptionReport>
		</associatedProcedureDescription>`))
	if err != nil {
		log.Fatal(err)
	}
	p := d.ReceptionReport
	fmt.Printf("%v%% of devices send %v within %v to %v\n", p.SamplePercentage.Value(), p.Type, p.RandomTimePeriod, p.ServiceURIs)
	fmt.Println("file repair:", d.FileRepair != nil)
	// Output:
	// 2.5% of devices send StaR within 10m0s to [https://reports.example/]
	// file repair: false
}

func ExampleValueError() {
	_, err := adpd.Parse([]byte(`<associatedProcedureDescription><postFileRepair randomTimePeriod="soon"/></associatedProcedureDescription>`))
	if bad, ok := errors.AsType[*adpd.ValueError](err); ok {
		fmt.Println(bad.Element, bad.Name, bad.Value)
	}
	// Output: postFileRepair randomTimePeriod soon
}

func ExampleDescription_Marshal() {
	d := &adpd.Description{FileRepair: &adpd.FileRepair{
		RandomTimePeriod: time.Minute,
		ServiceURIs:      []string{"https://repair.example/"},
	}}
	document, err := d.Marshal()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s", document)
	// Output:
	// <?xml version="1.0" encoding="UTF-8"?>
	// <associatedProcedureDescription xmlns="urn:3gpp:metadata:2005:MBMS:associatedProcedure" xmlns:sv="urn:3gpp:metadata:2009:MBMS:schemaVersion">
	//   <postFileRepair randomTimePeriod="60">
	//     <serviceURI>https://repair.example/</serviceURI>
	//   </postFileRepair>
	//   <sv:schemaVersion>2</sv:schemaVersion>
	//   <sv:delimiter>0</sv:delimiter>
	// </associatedProcedureDescription>
}
