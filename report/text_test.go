package report_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/sharedtest"
	"github.com/go-mbms/mbms/report"
)

func TestAwkwardTextComesBackUnchanged(t *testing.T) {
	uris := []string{
		"good?a=1&b=<2>", `say "it's"`, "a&amp;b", " padded ", "tab\there", "line\r\nends\r", "новости/😀.mp4",
		"100%25", "x#]]>", "http://[2001:db8::1]:8080/a", "urn:a:b", `back\slash{}|^`, "\u0085\u2028\ufffd",
	}
	const identity = " <a href=\"x\">&'\t\r\n]]>é😀 "
	for _, kind := range []adpd.ReportType{adpd.RAck, adpd.StaRAll} {
		t.Run(typeNames[kind], func(t *testing.T) {
			d, p := newDevice(t, report.Config{ClientID: identity, DeviceID: identity}), params(kind)
			p.ServiceID, p.SessionID = identity, identity
			s := d.Open(epoch, p)
			for _, uri := range uris {
				receive(s, epoch, uri, "")
			}
			s.Release(epoch)
			d.reload()
			document := d.only(epoch)
			if got := listed(t, document); !slices.Equal(got, uris) {
				t.Errorf("got %q, want %q", got, uris)
			}
			carriers := map[string]string{"clientId": "fileURI", "deviceId": "fileURI", "sessionId": "fileURI"}
			if kind != adpd.RAck {
				const element = "statisticalReport"
				carriers = map[string]string{"clientId": element, "deviceId": element, "serviceId": element, "sessionId": "medialevel_qoeMetrics"}
			}
			for name, element := range carriers {
				if got := parse(t, document).all(element)[0].attributes()[name]; got != identity {
					t.Errorf("%s is %q", name, got)
				}
			}
			sharedtest.Validate(t, "receptionreport.xsd", document)
		})
	}
}

func TestTextThatNoReportCanCarryIsRefusedByName(t *testing.T) {
	for _, bad := range []string{"nul\x00", "bell\a", "latin\xe9", "end\uffff"} {
		for _, name := range []string{"clientId", "deviceId", "serviceId", "sessionId", "fileURI", "Content-MD5"} {
			values := map[string]string{name: bad}
			d, p := newDevice(t, report.Config{ClientID: values["clientId"], DeviceID: values["deviceId"]}), params(adpd.StaR)
			p.ServiceID, p.SessionID = values["serviceId"], values["sessionId"]
			s := d.Open(epoch, p)
			receive(s, epoch, "first"+values["fileURI"], values["Content-MD5"])
			receive(s, epoch, "second", "")
			s.Release(epoch)
			d.reload()
			document := d.only(epoch)
			want := []string{"first", "second"}
			if name == "fileURI" {
				want = want[1:]
			}
			if got := listed(t, document); !slices.Equal(got, want) || strings.Contains(string(document), name+"=") {
				t.Errorf("with %s %q the report is %s", name, bad, document)
			}
			errs := d.refusals()
			if len(errs) != 1 || !errors.Is(errs[0], report.ErrText) || !strings.Contains(errs[0].Error(), name) {
				t.Errorf("%s %q was refused with %v", name, bad, errs)
			}
		}
	}
}

// The schema allows only one way to write the last character of a digest.
func TestDigestIsWrittenInItsCanonicalForm(t *testing.T) {
	d := newDevice(t, report.Config{})
	receive(d.Open(epoch, params(adpd.RAck)), epoch, "a", "1B2M2Y8AsgTpgAmY7PhCfh==")
	if got := parse(t, d.only(epoch)).all("fileURI")[0].attributes()["Content-MD5"]; got != digest {
		t.Errorf("got %s, want %s", got, digest)
	}
}

// One name that is no xs:anyURI would cost a validating server the whole report.
// So the names that are refused are exactly those that xmllint refuses.
func TestNamesAreRefusedWhereTheSchemaRefusesThem(t *testing.T) {
	pieces := []string{"http:", "//", "/", "a", "1", ":", ":80", "@", "[", "]", "[::1]", "?", "#", "%", "%2f", " ", ".", "+", "é", "_"}
	random := rand.New(rand.NewPCG(1, 1))
	names := []string{"100%.mp4", "a[1].bin", "a#b#c", "8:30 news", "http://h:x/", "http://h:/", "//h:2147483647", "//h:2147483648"}
	for range unlessShort(4000, 200) {
		var name string
		for range 1 + random.IntN(7) {
			name += pieces[random.IntN(len(pieces))]
		}
		names = append(names, name)
	}
	d := newDevice(t, report.Config{})
	s := d.Open(epoch, params(adpd.RAck))
	refused := make([]bool, len(names))
	for i, name := range names {
		before := len(d.results)
		s.Acknowledge(epoch, report.File{URI: name})
		refused[i] = len(d.results) > before
	}
	sharedtest.Validate(t, "receptionreport.xsd", d.only(epoch))

	lint := exec.Command("xmllint", "--noout", "--nonet", "--schema", sharedtest.Path(t, "spec/xsd/receptionreport.xsd"), "-")
	lint.Stdin = strings.NewReader(`<receptionReport xmlns="urn:3gpp:metadata:2008:MBMS:receptionreport"><receptionAcknowledgement>` +
		"<fileURI>" + strings.Join(names, "</fileURI>\n<fileURI>") + "</fileURI></receptionAcknowledgement></receptionReport>")
	output, _ := lint.CombinedOutput()
	complaints := map[int]bool{}
	for line := range strings.Lines(string(output)) {
		var number int
		if _, err := fmt.Sscanf(line, "-:%d:", &number); err == nil {
			complaints[number-1] = true
		}
	}
	for i, name := range names {
		if refused[i] != complaints[i] {
			t.Errorf("%q: refused is %t, but for xmllint %t", name, refused[i], complaints[i])
		}
	}
}

// Any name is either listed as it is, or refused.
func FuzzFileURI(f *testing.F) {
	for _, seed := range []string{"", "http://u@[::1]:80/a%20b?c#d", "a&<\r\n", "%", "//[", "\xff", ":"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, uri string) {
		d := newDevice(t, report.Config{})
		s := d.Open(epoch, params(adpd.StaR))
		receive(s, epoch, uri, "")
		s.Release(epoch)
		d.reload()
		got, errs := listed(t, d.only(epoch)), d.refusals()
		if !(slices.Equal(got, []string{uri}) && errs == nil) && !(got == nil && len(errs) == 1 && errors.Is(errs[0], report.ErrText)) {
			t.Errorf("listed %q, refused with %v", got, errs)
		}
	})
}
