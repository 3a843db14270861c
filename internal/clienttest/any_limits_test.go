package clienttest

import (
	"fmt"
	"math"
	"reflect"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
)

// A negative or tiny limit may refuse anything, but nothing may panic. A huge one
// must refuse nothing.
func TestAnyLimitsAreSafe(t *testing.T) {
	document, _ := procedures().Marshal()
	files := []mbmstest.File{noiseFile("plain", 500), noiseFile("gzip", 600), noiseFile("ranges", 700), noiseFile("raptor", 800)}
	files[1].Gzip = true
	files[2].Alternates[0] = []fdt.Alternate{{URL: "http://web.example/ranges"}}
	files[3].FEC.Raptor = true
	for i := range reflect.TypeFor[mbms.Limits]().NumField() {
		for _, n := range []int64{math.MinInt64, -1, 1, 2, math.MaxInt32, math.MaxInt64} {
			var limits mbms.Limits
			field := reflect.ValueOf(&limits).Elem().Field(i)
			if field.OverflowInt(n) {
				continue
			}
			field.SetInt(n)
			t.Run(fmt.Sprint(reflect.TypeOf(limits).Field(i).Name, "=", n), func(t *testing.T) {
				r := newRig(t, mbms.Config{Limits: limits}, procedures())
				r.BMSC.Script(repairURL, mbmstest.Redirect("http://other.example/fix"))
				r.Broadcast(r.session, nil, mbmstest.File{URI: "adpd.xml", ContentType: adpd.MediaType, Data: document, Gzip: true})
				r.Receive(r.session, r.send(noiseFile("undescribed", 300)).Objects[0].Packets())
				r.Broadcast(r.session, loseESIs(1), files...)
				r.restart(time.Second)
				r.leaveAndFinish()
				if n <= 2 {
					return
				}
				for _, file := range files {
					r.wantFile(file, mbms.Repaired)
				}
				if r.warned(mbms.ErrLimit, "") || r.warned(nil, "ADPD") || len(r.BMSC.Reports()) == 0 {
					t.Errorf("events: %v", r.Events)
				}
			})
		}
	}
}
