package consumption

import (
	"errors"
	"strconv"

	"github.com/go-mbms/mbms/internal/post"
)

// MediaType is the Content-Type of a consumption report (Annex C.16).
const MediaType = "application/mbms-consumption-report+xml"

const (
	namespace        = "urn:3gpp:metadata:2014:MBMS:consumptionreport"
	versionNamespace = "urn:3gpp:metadata:2009:MBMS:schemaVersion"
	timeLayout       = "2006-01-02T15:04:05.999Z"
)

// document writes a report in the syntax of 9.5.4.
func (r *Reporter) document(about report) ([]byte, error) {
	var clientID string
	if r.state.Rules.ClientID {
		clientID = r.config.ClientID
	}
	if err := errors.Join(post.CheckText("serviceId", r.state.ServiceID), post.CheckText("clientId", clientID)); err != nil {
		return nil, err
	}
	w := post.NewWriter("consumptionReport", namespace)
	w.Attr("xmlns:sv", versionNamespace)
	w.Attr("serviceId", r.state.ServiceID)
	w.Attr("consumptionType", strconv.Itoa(int(about.Type)))
	w.Attr("reportTime", about.Time.UTC().Format(timeLayout))
	w.OptionalAttr("clientId", clientID)
	about.Place.write(w)
	w.Element("sv:schemaVersion", "1")
	return w.Bytes(), nil
}

func (p reportedLocation) write(w *post.Writer) {
	switch {
	case p.Cell.CGI != "":
		w.Element("locationCGI", p.Cell.CGI)
	case p.Cell.ECGI != "":
		w.Element("locationECGI", p.Cell.ECGI)
	case len(p.Intra) > 0 || len(p.Inter) > 0:
		w.Open("locationSAI")
		writeSAIs(w, "intraFreq-SAI", p.Intra)
		for _, list := range p.Inter {
			writeSAIs(w, "interFreq-SAI", list)
		}
		writeSAIs(w, "intersection-SAI", p.Intersection)
		w.Close()
	}
}

// writeSAIs leaves an empty list out, since the schema does not allow one.
func writeSAIs(w *post.Writer, name string, list []uint32) {
	if len(list) == 0 {
		return
	}
	w.Open(name)
	for _, sai := range list {
		w.Element("MBMS-SAI", strconv.FormatUint(uint64(sai), 10))
	}
	w.Close()
}
