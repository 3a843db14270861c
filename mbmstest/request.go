package mbmstest

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/repair"
)

// Kind is what a request is for.
type Kind string

// The kinds of request.
const (
	ForSymbols      Kind = "symbols" // of a symbol server, even for whole files
	ForRanges       Kind = "ranges"  // of a byte-range server, even for a whole file
	ForDocument     Kind = "document"
	ForRegistration Kind = "registration"
	ForReport       Kind = "report"
)

// Request is what a [BMSC] was asked, and how it understood that.
type Request struct {
	// Time is the one given to [BMSC.Answer], or else the real time.
	Time   time.Time
	Method string
	// URL is absolute.
	URL    string
	Header http.Header
	Body   []byte
	// Connection is the client's address or, from [BMSC.Answer], the request's
	// connection number.
	Connection string
	// APN is the access point that the request names. Only [BMSC.Answer] knows it.
	APN string

	Kind  Kind
	Query repair.Query
	// Object is the file that was asked for, or nil if there is none.
	Object *Object
	// Symbols or Ranges are the parts of Object that were asked for. With neither,
	// it is the whole file.
	Symbols []Symbol
	Ranges  []fdt.Span
	// Set has the files of the FDT instance or group that was asked for.
	Set []*Object
	// Reports are the documents in Body.
	Reports []Report

	// Status and Length are those of the answer, once there is one. Status is zero
	// for no response, and Length is -1 for a body of no declared length.
	Status int
	Length int64

	gzipped bool         // Object was asked for under its .gz name
	fixed   *fixedAnswer // the answer, unless it is made from files
	fault   Fault        // what Answer calls in place of the server, if not nil
}

// To reports whether the request went to a server, as [BMSC.Script] names one.
func (r Request) To(server string) bool {
	rest, ok := strings.CutPrefix(r.URL, server)
	rest = strings.TrimPrefix(rest, ".gz")
	return ok && (server == "" || rest == "" || strings.HasSuffix(server, "/") || strings.ContainsAny(rest[:1], "/?&"))
}

// Answer returns what a correct server says to the request as it now stands. A
// [Fault] may change the request before, and the response after.
func (r Request) Answer() (*http.Response, error) {
	if fault := r.fault; fault != nil {
		r.fault = nil
		response, err := fault(r)
		if err != nil {
			return nil, err
		}
		return completed(response)
	}
	switch {
	case r.fixed != nil:
		return r.fixed.response(), nil
	case r.Kind == ForSymbols:
		return r.fromSymbolServer(), nil
	case r.Kind == ForRanges && r.Object != nil:
		return r.fromWebServer(), nil
	}
	return plainText(http.StatusNotFound, "").response(), nil
}

// interpret fills in what a request asks for.
func (b *BMSC) interpret(r *Request) {
	_, query, _ := strings.Cut(r.URL, "?")
	switch {
	case r.Method == http.MethodPost:
		r.Kind, r.fixed = ForReport, &fixedAnswer{status: http.StatusOK}
		if err := r.readReports(); err != nil {
			r.Reports, r.fixed = nil, plainText(http.StatusBadRequest, err.Error())
		}
	case r.Method != http.MethodGet:
		r.Kind, r.fixed = ForDocument, plainText(http.StatusMethodNotAllowed, "")
	case hasArgument(query, "fileURI"):
		b.interpretRepair(r, query)
	case hasArgument(query, "action"):
		r.Kind, r.fixed = ForRegistration, b.register(query)
	case hasArgument(query, "serviceId"):
		b.interpretRepair(r, query)
	default:
		b.interpretGet(r)
	}
}

func hasArgument(query, name string) bool {
	return strings.HasPrefix(query, name+"=") || strings.Contains(query, "&"+name+"=")
}

func (b *BMSC) interpretRepair(r *Request, query string) {
	r.Kind = ForSymbols
	var err error
	if r.Query, err = repair.ParseQuery(query); errors.Is(err, repair.ErrUnknownArgument) {
		r.fixed = plainText(http.StatusNotImplemented, "")
		return
	} else if err != nil {
		r.fixed = plainText(http.StatusBadRequest, "")
		return
	}
	b.mu.RLock()
	defer b.mu.RUnlock()
	if r.Query.FileURI == "" {
		r.Set, r.fixed = b.findSet(r.Query)
		return
	}
	// Take the version with the digest that was asked for. If there is none, take
	// the latest, which is then refused for its Content-MD5.
	for _, version := range slices.Backward(b.versions[r.Query.FileURI]) {
		if r.Object == nil || (version.digest == r.Query.MD5 && r.Object.digest != r.Query.MD5) {
			r.Object = version
		}
	}
	if r.Object != nil {
		r.Symbols = r.Object.geometry.expand(r.Query.Blocks)
	}
}

func (b *BMSC) findSet(query repair.Query) (set []*Object, refusal *fixedAnswer) {
	code := serviceNotFound
	seen := make(map[string]bool)
	for _, instance := range slices.Backward(b.instances) {
		if service := instance.sender.ServiceID; service != "" && service != query.ServiceID {
			continue
		}
		code = instanceNotFound
		if query.Set.Group == "" {
			if instance.ID == query.Set.Instance {
				return instance.Objects, nil
			}
			continue
		}
		code = groupNotFound
		for _, object := range slices.Backward(instance.Objects) {
			if !seen[object.File.URI] && slices.Contains(object.File.Groups, query.Set.Group) {
				set = append(set, object)
			}
			seen[object.File.URI] = true
		}
	}
	if set == nil {
		return nil, repairError(code)
	}
	slices.Reverse(set)
	return set, nil
}

func (b *BMSC) interpretGet(r *Request) {
	at := addressOf(r.URL)
	b.mu.RLock()
	found, ok := b.resources[at]
	if !ok {
		found, ok = b.resources[address{path: at.path}]
	}
	b.mu.RUnlock()
	switch {
	case !ok:
		r.Kind = ForDocument
	case found.object == nil:
		r.Kind, r.fixed = ForDocument, &fixedAnswer{http.StatusOK, found.contentType, found.document}
	default:
		r.Kind = ForRanges
		r.Object, r.gzipped = found.object, found.gzipped
		r.Ranges = parseRanges(r.Header.Get("Range"), r.representation().Size())
	}
}

// register takes the grammar of 7.4.2, and the MSISDN= of its examples.
func (b *BMSC) register(query string) *fixedAnswer {
	values, _ := url.ParseQuery(query)
	msisdn := values.Get("msisdn") + values.Get("MSISDN")
	if values.Get("serviceId") == "" || msisdn == "" || strings.Trim(msisdn, "0123456789") != "" {
		return plainText(http.StatusBadRequest, "a registration needs a serviceId, and an msisdn of digits")
	}
	switch values.Get("action") {
	case "register", "Register":
		return &fixedAnswer{http.StatusOK, adpd.MediaType, b.RegistrationADPD}
	case "deregister", "Deregister":
		return &fixedAnswer{status: http.StatusOK}
	}
	return plainText(http.StatusBadRequest, "the action is not register or deregister")
}
