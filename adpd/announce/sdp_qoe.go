package announce

import (
	"strings"

	"github.com/go-mbms/mbms/internal/spelling"
	"github.com/go-mbms/mbms/report/qoe"
)

// qoeLines returns the QoE attributes of one level.
func qoeLines(level section) (values []string) {
	for _, line := range level["a=3gpp-qoe-metrics"] {
		values = append(values, line.value)
	}
	return values
}

// qoeRange returns the first a=range, unless it is one that metrics cannot use.
func qoeRange(levels ...section) string {
	line, _ := firstLine("a=range", levels...)
	if (qoe.Config{Range: line.value}).Validate() != nil {
		return ""
	}
	return line.value
}

// readCodec reads what 8.4.2.10 reports of the first payload type.
func (m *Media) readCodec(s, session section) {
	fields := strings.Fields(s["m="][0].value)
	if len(fields) < 4 {
		return
	}
	attribute := func(key string) string {
		for _, level := range []section{s, session} {
			for _, line := range level[key] {
				// The example of 8.4.3 has no space after the payload type.
				rest := strings.TrimLeft(line.value, "0123456789")
				if line.value[:len(line.value)-len(rest)] == fields[3] {
					return strings.Join(strings.Fields(rest), "")
				}
			}
		}
		return ""
	}
	m.Codec = attribute("a=rtpmap")
	m.ImageSize = strings.Replace(attribute("a=framesize"), "-", "x", 1)
	var parameters []string
	for parameter := range strings.SplitSeq(attribute("a=fmtp"), ";") {
		name, value, _ := strings.Cut(strings.Replace(parameter, ":", "=", 1), "=")
		for _, known := range [...]string{"profile-level-id", "profile", "level", "profile-id", "tier-flag", "level-id"} {
			if spelling.Equal(name, known) {
				parameters = append(parameters, known+"="+value)
			}
		}
	}
	m.ProfileLevel = strings.Join(parameters, ";")
}
