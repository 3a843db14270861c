package adpd_test

import (
	"os"
	"regexp"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/sharedtest"
)

// 9.5.2, as Release 17 and the Release 6 change request print it.
func TestTheExamplesOfTheStandardAreRead(t *testing.T) {
	example := regexp.MustCompile(`(?s)<associatedProcedureDescription.*?</associatedProcedureDescription>`)
	for name, version := range map[string]int{"ts26346-clause9-rel17.txt": 1, "cr-rel6-repair-uri.txt": 0} {
		text, err := os.ReadFile(sharedtest.Path(t, "spec/"+name))
		if err != nil {
			t.Fatal(err)
		}
		same(t, parse(t, string(example.Find(text))), &adpd.Description{
			FileRepair: &adpd.FileRepair{OffsetTime: 5 * time.Second, RandomTimePeriod: 10 * time.Second, ServiceURIs: []string{
				"http://mbmsrepair0.example.com/path/repair_script",
				"http://mbmsrepair1.example.com/path1/repair_script",
				"http://mbmsrepair2.example.com/path2/repair_script",
			}},
			BroadcastRepair: &adpd.BroadcastRepair{SessionDescriptionURI: "http://www.example.com/3gpp/mbms/session1.sdp"},
			ReceptionReport: &adpd.ReceptionReport{
				OffsetTime: 5 * time.Second, RandomTimePeriod: 10 * time.Second, Type: adpd.StaRAll,
				ServiceURIs: []string{"http://mbmsreport.example.com/path/report_script"},
			},
			SchemaVersion: version,
		})
	}
}
