package adpd_test

import (
	"encoding/json"
	"testing"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/spelling/spellingtest"
)

func TestMistypedNameIsReadOrNamed(t *testing.T) {
	spellingtest.CheckXML(t, fullDocument, func(text string) (string, error) {
		d, err := adpd.Parse([]byte(text))
		result, _ := json.Marshal(d)
		return string(result), err
	})
}

func TestAVendorsOwnNameIsNoSlip(t *testing.T) {
	d := parse(t, `<associatedProcedureDescription xmlns:v="urn:example:vendor">
		<postFileRepair randomTimePeriod="1" v:OffsetTime="soon"/><v:PostFileRepair/><PostReceptionReport xmlns="urn:example:vendor"/>
		</associatedProcedureDescription>`)
	same(t, d, parse(t, `<associatedProcedureDescription><postFileRepair randomTimePeriod="1"/></associatedProcedureDescription>`))
}
