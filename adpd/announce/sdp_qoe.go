package announce

import (
	"slices"
	"strings"

	"github.com/go-mbms/mbms/report/qoe"
)

// maxRangeLength keeps a long a=range from being copied into every spec.
const maxRangeLength = 64

// qoeLines returns the QoE attributes of one level.
func qoeLines(level, session section) (values []string) {
	scope, _ := firstLine("a=range", level, session)
	suffix := ";range:" + scope.value
	usable := scope.value != "" && len(scope.value) <= maxRangeLength
	if usable {
		_, err := qoe.ParseSpecs("metrics={Object_Loss};rate=End" + suffix)
		usable = err == nil
	}
	for _, line := range level["a=3gpp-qoe-metrics"] {
		specs := strings.Split(line.value, ",")
		for i, spec := range specs {
			if lower := strings.ToLower(spec); usable && strings.Contains(lower, "metrics") && !strings.Contains(lower, "range") {
				specs[i] = strings.TrimRight(spec, "; ") + suffix
			}
		}
		values = append(values, strings.Join(specs, ","))
	}
	return values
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
	parameters := slices.DeleteFunc(strings.Split(attribute("a=fmtp"), ";"), func(parameter string) bool {
		name, _, _ := strings.Cut(strings.ToLower(parameter), "=")
		return !slices.Contains([]string{"profile-level-id", "profile", "level", "profile-id", "tier-flag", "level-id"}, name)
	})
	m.ProfileLevel = strings.Join(parameters, ";")
}
