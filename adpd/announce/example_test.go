package announce_test

import (
	"fmt"
	"log"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
)

const announcement = `Content-Type: multipart/related; boundary=next

--next
Content-Type: application/mbms-user-service-description+xml
Content-Location: file:///usd.xml

<bundleDescription>
  <userServiceDescription serviceId="urn:example:maps">
    <deliveryMethod sessionDescriptionURI="file:///maps.sdp"
                    associatedProcedureDescriptionURI="file:///adpd.xml"/>
  </userServiceDescription>
</bundleDescription>
--next
Content-Type: application/sdp
Content-Location: file:///maps.sdp

v=0
t=0 0
a=mbms-mode:broadcast-mbsfn 16838928
a=source-filter: incl IN IP4 * 192.0.2.1
a=flute-tsi:7
m=application 4000 FLUTE/UDP 0
c=IN IP4 233.252.0.1/1
--next
Content-Type: application/mbms-associated-procedure-description+xml
Content-Location: file:///adpd.xml

<associatedProcedureDescription>
  <postFileRepair randomTimePeriod="60">
    <serviceURI>https://repair.example/</serviceURI>
  </postFileRepair>
</associatedProcedureDescription>
--next--
`

func Example() {
	now := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	bundle, err := announce.Parse(now, []byte(announcement))
	if err != nil {
		log.Fatal(err)
	}
	for _, problem := range bundle.Problems {
		log.Print(problem)
	}
	for _, service := range bundle.Services {
		for _, channel := range service.Channels {
			procedures, _ := service.ADPDFor(channel)
			fmt.Println(service.ID, "is on bearer", channel.TMGI)
			fmt.Println("join", channel.Group, "from", channel.Source, "with TSI", channel.TSI)
			fmt.Println("repair from", procedures.FileRepair.ServiceURIs)
		}
	}
	// Output:
	// urn:example:maps is on bearer 00000100F110
	// join 233.252.0.1:4000 from 192.0.2.1 with TSI 7
	// repair from [https://repair.example/]
}

// An update arrives in band at noon, and is valid from six.
func ExampleService_Apply() {
	service := announce.Service{
		ID:      "urn:example:maps",
		ADPD:    &adpd.Description{FileRepair: &adpd.FileRepair{RandomTimePeriod: time.Minute}},
		ADPDURI: "file:///adpd.xml",
	}
	fragments, err := announce.Fragments("file:///envelope.xml", "application/mbms-envelope+xml", []byte(`
		<metadataEnvelope>
		  <item metadataURI="file:///adpd.xml" version="2" validFrom="2030-01-01T18:00:00Z">
		    <metadataFragment><![CDATA[
		      <associatedProcedureDescription>
		        <postFileRepair randomTimePeriod="3600"/>
		      </associatedProcedureDescription>
		    ]]></metadataFragment>
		  </item>
		</metadataEnvelope>`))
	if err != nil {
		log.Fatal(err)
	}
	noon := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	for now := noon; !now.IsZero(); now, fragments = service.NextChange(), nil {
		changed, err := service.Apply(now, fragments)
		if err != nil {
			log.Print(err)
		}
		fmt.Println(now.Format(time.Kitchen), changed, service.ADPD.FileRepair.RandomTimePeriod)
	}
	// Output:
	// 12:00PM false 1m0s
	// 6:00PM true 1h0m0s
}

func ExampleSchedule_Occurrences() {
	start := time.Date(2030, 1, 1, 2, 0, 0, 0, time.UTC)
	schedule := announce.Schedule{
		Sessions: []announce.ScheduledSession{{
			Start: start, Stop: start.Add(time.Hour), Every: 24 * time.Hour, Count: 3,
			Index: 1, HasIndex: true, FDTInstanceURI: "https://bmsc.example/fdt-",
		}},
		Overrides: []announce.Override{{Index: 2, Cancelled: true}},
	}
	for o := range schedule.Occurrences(start) {
		fmt.Println(o.Stop.Format(time.DateTime), o.FDTInstanceURI, o.Cancelled)
	}
	// Output:
	// 2030-01-01 03:00:00 https://bmsc.example/fdt-1 false
	// 2030-01-02 03:00:00 https://bmsc.example/fdt-2 true
	// 2030-01-03 03:00:00 https://bmsc.example/fdt-3 false
}
