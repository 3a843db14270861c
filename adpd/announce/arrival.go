package announce

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/xmldoc"
)

// arrival is a fragment on its way to services. It is parsed once, however many
// of them name it.
type arrival struct {
	Fragment
	// kind is what the bytes and their label suggest. A service that names the
	// URI as another kind reads it as that.
	kind   kind
	parsed map[kind]*parsed
}

// parsed is a fragment read as one kind, before any service has taken its part.
type parsed struct {
	common    content
	schedules *schedules
	services  *userServices
	err       error
}

func arrivals(fragments []Fragment) []*arrival {
	all := make([]*arrival, len(fragments))
	for i, f := range fragments {
		f.URI = strings.ToValidUTF8(f.URI, "\uFFFD")
		all[i] = &arrival{Fragment: f, kind: kindOf(f.ContentType, f.Data), parsed: make(map[kind]*parsed)}
	}
	return all
}

// key is the fragment's URI. Those with none are told apart by their kind.
func (a *arrival) key() string {
	if a.URI == "" {
		return keyWithoutURI(a.kind)
	}
	return a.URI
}

func keyWithoutURI(k kind) string { return "<" + string(k) + ">" }

// uriOf undoes [arrival.key].
func uriOf(key string) string {
	for _, k := range []kind{kindADPD, kindSDP, kindSchedule, kindUSD} {
		if key == keyWithoutURI(k) {
			return ""
		}
	}
	return key
}

func (a *arrival) parse(k kind) *parsed {
	if p := a.parsed[k]; p != nil {
		return p
	}
	p := &parsed{common: content{Kind: k, Size: len(a.Data)}}
	a.parsed[k] = p
	switch k {
	case kindADPD:
		p.common.ADPD, p.err = adpd.Limits(a.Limits).Parse(a.Data)
	case kindSDP:
		var channel Channel
		channel, p.err = a.Limits.ParseSDP(a.Data)
		p.common.Channel, p.common.SDP = &channel, bytes.Clone(a.Data)
	case kindSchedule:
		p.schedules, p.err = a.Limits.parseSchedules(a.Data)
	case kindUSD:
		p.services, p.err = a.Limits.parseUSD(a.Data)
	}
	if p.err == nil {
		p.common.Digest = digest(a.Data)
	}
	return p
}

// read returns the fragment as a document of this kind, for one service.
func (a *arrival) read(k kind, serviceID string) (fragmentVersion, error) {
	e := a.envelope()
	if len(a.Data) == 0 {
		return e, nil
	}
	p := a.parse(k)
	c, err := p.common, p.err
	switch {
	case err != nil:
	case k == kindSchedule:
		c.Schedule, c.Named, err = p.schedules.of(serviceID)
	case k == kindUSD:
		c.USD = p.services.byID[serviceID]
		c.ADPDURIs = p.services.adpdURIs
		err = p.services.faultOf(serviceID)
	}
	e.Content = &c
	return e, err
}

// digest ignores what changes when the same document travels as a file, as a
// part, or inside an envelope: line endings and the space around it.
func digest(data []byte) string {
	text, _ := xmldoc.Decode(data) // it has been parsed
	hash := sha256.New()
	for line := range lines(string(bytes.TrimSpace(text))) {
		hash.Write([]byte(strings.TrimRight(line, "\r\n") + "\n"))
	}
	return hex.EncodeToString(hash.Sum(nil)[:16])
}
