package main

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"
)

// command runs in a new directory, whose adpd.xml holds these procedures.
func command(t *testing.T, procedures, args string) (status int, stdout, stderr string) {
	t.Helper()
	t.Chdir(t.TempDir())
	document := "<associatedProcedureDescription>" + procedures + "</associatedProcedureDescription>"
	if err := os.WriteFile("adpd.xml", []byte(document), 0o666); err != nil {
		t.Fatal(err)
	}
	var out, errs strings.Builder
	status = run(strings.Fields("-devices 40 -adpd adpd.xml "+args), &out, &errs)
	return status, out.String(), errs.String()
}

func TestSummaryAndPicture(t *testing.T) {
	const uri = "<serviceURI>http://a.example/r&amp;d</serviceURI>"
	for name, c := range map[string]struct {
		procedures, args string
		lines            []string
		layers           int
	}{
		"no back-off": {
			`<postFileRepair offsetTime="10" randomTimePeriod="0">` + uri + `</postFileRepair>`, "-loss 100%",
			[]string{`http://a.example/r&d +repair +40 +40 +40 +1s from 5m10s`, `repair +4,096,000 bytes, 102,400 a device`, `reported +0% `}, 1,
		},
		"one server for all": {
			`<postFileRepair randomTimePeriod="9">` + uri + `</postFileRepair><postReceptionReport randomTimePeriod="9">` + uri + `</postReceptionReport>`, "-loss 0.5",
			[]string{`http://a.example/r&d +repair, reception +80 `, `reported +100% `}, 1,
		},
		"windows of centuries": {
			`<postFileRepair offsetTime="4000000000" randomTimePeriod="99999999999999">` + uri + `</postFileRepair>`, "-loss 0.5",
			[]string{`http://a.example/r&d +repair +40 .* from 1\d\dy`, `files .* 100% repaired`}, 1,
		},
		"no procedures": {
			"", "-loss 0.5", []string{`No device sent a request`, `files .* 100% incomplete`, `problems +on 40 devices`}, 0,
		},
	} {
		t.Run(name, func(t *testing.T) {
			status, stdout, stderr := command(t, c.procedures, c.args)
			if status != 0 || stderr != "" {
				t.Fatalf("status %d: %s", status, stderr)
			}
			for _, line := range c.lines {
				if !regexp.MustCompile("(?m)^" + line).MatchString(stdout) {
					t.Errorf("no line matches %q in\n%s", line, stdout)
				}
			}
			picture := etree.NewDocument()
			if err := picture.ReadFromFile("fleet.svg"); err != nil {
				t.Fatal(err)
			}
			if layers := len(picture.FindElements("/svg/path[@fill]")); layers != c.layers {
				t.Errorf("the picture has %d layers, want %d", layers, c.layers)
			}
			if text, _ := picture.WriteToString(); strings.Contains(text, "NaN") || strings.Contains(text, "Inf") {
				t.Errorf("the picture has a bad number:\n%s", text)
			}
		})
	}
}

func TestBadInputIsNamed(t *testing.T) {
	for _, c := range []struct{ procedures, args, want string }{
		{"", "-devices 0", "-devices is 0"},
		{"", "-devices many", `"many" for flag -devices`},
		{"", "-loss 5", "0% to 100%"},
		{"", "-loss NaN", "0% to 100%"},
		{"", "-files 0", "-files is 0"},
		{"", "-session -1s", "-session is -1s"},
		{"", "-trouble fire", "overload, outage and power-cut"},
		{"", "-trouble-at -1s", "-trouble-at is -1s"},
		{"", "-trouble-for 0", "-trouble-for is 0s"},
		{"", "-colour", "not defined: -colour"},
		{"", "other.xml", `unexpected argument "other.xml"`},
		{"", "-adpd missing.xml", "-adpd missing.xml: "},
		{"", "-svg missing/a.svg", "-svg missing/a.svg: "},
		{"", "-svg .", "it is a directory"},
		{"", "-svg ./adpd.xml", "it is the ADPD"},
		{`<postFileRepair randomTimePeriod="soon"/>`, "", "soon"},
		{`<postFileRepair`, "", "-adpd adpd.xml: "},
	} {
		status, stdout, stderr := command(t, c.procedures, c.args)
		if status != 2 || stdout != "" || !strings.Contains(stderr, c.want) {
			t.Errorf("%s%s: status %d and %q, want 2 and %q", c.procedures, c.args, status, stdout+stderr, c.want)
		}
	}
}

func TestProgressBar(t *testing.T) {
	const want = "[=======                       ]  25%  250,000 devices, 1m30s left"
	if got := progressBar(250_000, 1_000_000, 30*time.Second); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
