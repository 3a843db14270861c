package adpd_test

import (
	"bytes"
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/sharedtest"
)

func writable() map[string]*adpd.Description {
	uris := []string{"http://a.test/?q=<1>&r='2'"}
	return map[string]*adpd.Description{
		"full":        full(),
		"empty":       {SchemaVersion: 1},
		"byte ranges": {SchemaVersion: 2, FileRepair: &adpd.FileRepair{}},
		"defaults": {
			SchemaVersion: 2, ReceptionReport: &adpd.ReceptionReport{ServiceURIs: uris},
			ConsumptionReport: &adpd.ConsumptionReport{ServiceURIs: uris}, DASHQoE: &adpd.DASHQoE{},
		},
		"extremes": {SchemaVersion: math.MaxInt32, ReceptionReport: &adpd.ReceptionReport{
			ServiceURIs: uris, OffsetTime: math.MaxInt64, ReportInterval: math.MaxInt64, SamplePercentage: adpd.Percent(1e-9), Type: adpd.StaROnly,
		}},
	}
}

func marshal(t *testing.T, d *adpd.Description) []byte {
	t.Helper()
	document, err := d.Marshal()
	if err != nil {
		t.Fatal(err)
	}
	return document
}

func TestWhatIsWrittenIsReadBack(t *testing.T) {
	for name, d := range writable() {
		t.Run(name, func(t *testing.T) { same(t, parse(t, string(marshal(t, d))), d) })
	}
	same(t, parse(t, string(marshal(t, nil))), &adpd.Description{SchemaVersion: 2})
}

// printedSchema saves the four schemas of 9.5.1 from the text of the standard,
// under the names that the first imports, and returns its path.
func printedSchema(t *testing.T) string {
	text, err := os.ReadFile(sharedtest.Path(t, "spec/ts26346-clause9-rel17.txt"))
	if err != nil {
		t.Fatal(err)
	}
	version, err := os.ReadFile(sharedtest.Path(t, "spec/xsd/schema-version.xsd"))
	if err != nil {
		t.Fatal(err)
	}
	text = bytes.ReplaceAll(text, []byte("\u00a0"), []byte(" "))
	schemas := append(regexp.MustCompile(`(?s)<xs:schema.*?</xs:schema>`).FindAll(text, 4), version)
	// As printed, the Release 14 schema has a "use" where XML Schema forbids it.
	schemas[3] = bytes.Replace(schemas[3], []byte(` use="optional"`), nil, 1)
	folder := t.TempDir()
	for i, name := range []string{"main", "adpd-rel-12-extension", "adpd-rel-13-extension2", "adpd-rel-14-extension", "schema-version"} {
		if err := os.WriteFile(filepath.Join(folder, name+".xsd"), schemas[i], 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(folder, "main.xsd")
}

// 9.5.1.
func TestWhatIsWrittenIsValidAgainstTheSchema(t *testing.T) {
	schema := printedSchema(t)
	if _, err := exec.LookPath("xmllint"); err != nil && os.Getenv("MBMS_REQUIRE_SHARED") == "" {
		t.Skip(err)
	}
	lint := func(document []byte) (string, error) {
		command := exec.Command("xmllint", "--noout", "--nonet", "--schema", schema, "-")
		command.Stdin = bytes.NewReader(document)
		output, err := command.CombinedOutput()
		return string(output), err
	}
	for name, d := range writable() {
		if output, err := lint(marshal(t, d)); err != nil {
			t.Errorf("%s: %v: %s", name, err, output)
		}
	}
	if output, _ := lint([]byte(edited("r14:reportInterval", "reportInterval"))); !strings.Contains(output, "'reportInterval' is not allowed") {
		t.Errorf("the schema lets an invalid document pass: %s", output)
	}
}

func TestWhatTheSchemaCannotHoldIsRefused(t *testing.T) {
	for _, c := range []struct {
		name string
		edit func(*adpd.Description)
	}{
		{"offsetTime", func(d *adpd.Description) { d.FileRepair.OffsetTime = time.Millisecond }},
		{"randomTimePeriod", func(d *adpd.Description) { d.ReceptionReport.RandomTimePeriod = -time.Second }},
		{"reportInterval", func(d *adpd.Description) { d.ConsumptionReport.ReportInterval = -1 }},
		{"serviceURI", func(d *adpd.Description) { d.ConsumptionReport.ServiceURIs = nil }},
		{"serviceURI", func(d *adpd.Description) { d.FileRepair.ServiceURIs[0] = "http://a.test/\xff" }},
		{"serviceURI", func(d *adpd.Description) { d.FileRepair.ServiceURIs[0] = "http://a.test/%zz" }},
		{"serviceURI", func(d *adpd.Description) { d.FileRepair.ServiceURIs[0] += " " }},
		{"sessionDescriptionURI", func(d *adpd.Description) { d.BroadcastRepair.SessionDescriptionURI = "" }},
		{"reportType", func(d *adpd.Description) { d.ReceptionReport.Type = 4 }},
		{"location", func(d *adpd.Description) { d.ConsumptionReport.Location = -1 }},
		{"DASHQoEMetrics", func(d *adpd.Description) { d.DASHQoE.Metrics = []string{"a,b"} }},
		{"schemaVersion", func(d *adpd.Description) { d.SchemaVersion = -1 }},
	} {
		d := full()
		c.edit(d)
		_, err := d.Marshal()
		if bad, ok := errors.AsType[*adpd.ValueError](err); !ok || bad.Name != c.name {
			t.Errorf("%s: %v", c.name, err)
		}
	}
}
