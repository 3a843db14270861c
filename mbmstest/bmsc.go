package mbmstest

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/go-mbms/mbms/fdt"
)

// BMSC is every server that a device talks to, under any host name. It tells from
// the request what is wanted:
//
//   - A query of 9.3.6.1 is symbol repair, at any URL.
//   - A GET of a file's alternate location, or of its URI, is byte-range repair
//     (9.3.6.2).
//   - A query with an action is registration (7.4.2), at any URL.
//   - A POST is a report (9.4.6, 9.4A.5), at any URL.
//   - Any other GET is for a document.
//
// The zero value works, and it is safe for concurrent use once its fields are set.
type BMSC struct {
	// Observe, if set, is called with each request in place of recording it, so that
	// memory stays flat. It is called on the request's own goroutine.
	Observe func(Request)
	// RegistrationADPD is the answer to a registration.
	RegistrationADPD []byte

	mu        sync.RWMutex
	instances []*Instance
	versions  map[string][]*Object // by URI, oldest first
	resources map[address]resource
	scripts   []*script // longest prefix first
	requests  []Request
}

// address is where a web server has a resource. An empty host is any.
type address struct{ host, path string }

func addressOf(rawURL string) address {
	parsed, err := url.Parse(rawURL)
	if err != nil {
		return address{path: rawURL}
	}
	return address{strings.ToLower(parsed.Host), "/" + strings.TrimPrefix(parsed.Path, "/")}
}

// resource is a file or a document.
type resource struct {
	object  *Object
	gzipped bool // it is the file as transported, under its .gz name

	contentType string
	document    []byte
}

type script struct {
	prefix string
	next   []Fault
	always Fault
}

// Serve offers the files of FDT instances for repair. Symbol servers keep every
// version. Byte-range servers have only the latest, which is the last one served.
func (b *BMSC) Serve(instances ...*Instance) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.versions == nil {
		b.versions = make(map[string][]*Object)
	}
	for _, instance := range instances {
		b.instances = append(b.instances, instance)
		for _, object := range instance.Objects {
			file := &object.File
			if slices.Contains(b.versions[file.URI], object) {
				continue
			}
			b.versions[file.URI] = append(b.versions[file.URI], object)
			for _, alternate := range slices.Concat(file.Alternates[0], file.Alternates[1], []fdt.Alternate{{URL: file.URI}}) {
				at := addressOf(alternate.URL)
				b.place(at, resource{object: object})
				if file.ContentEncoding == "gzip" {
					b.place(address{at.host, at.path + ".gz"}, resource{object: object, gzipped: true})
				}
			}
		}
	}
}

// ServeDocument offers an ADPD, an SDP, an FDT instance or anything else, in place
// of what the URL had. A URL that is only a path stands for any host.
func (b *BMSC) ServeDocument(url, contentType string, document []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.place(addressOf(url), resource{contentType: contentType, document: document})
}

func (b *BMSC) place(at address, r resource) {
	if b.resources == nil {
		b.resources = make(map[address]resource)
	}
	b.resources[at] = r
}

// Script adds faults for a server's next requests, one each. A nil fault lets a
// request be answered properly.
//
// A server is a URL or the start of one, such as "http://a.example", or "" for
// all. If several match a request, the longest one with a fault left applies.
func (b *BMSC) Script(server string, faults ...Fault) {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.script(server)
	s.next = append(s.next, faults...)
}

// Always sets the fault that a server shows whenever [BMSC.Script] has none left
// for it. Nil takes it away.
func (b *BMSC) Always(server string, fault Fault) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.script(server).always = fault
}

func (b *BMSC) script(prefix string) *script {
	if i := slices.IndexFunc(b.scripts, func(s *script) bool { return s.prefix == prefix }); i >= 0 {
		return b.scripts[i]
	}
	s := &script{prefix: prefix}
	b.scripts = append(b.scripts, s)
	slices.SortStableFunc(b.scripts, func(a, b *script) int { return len(b.prefix) - len(a.prefix) })
	return s
}

func (b *BMSC) nextFault(r *Request) Fault {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, s := range b.scripts {
		if (len(s.next) > 0 || s.always != nil) && r.To(s.prefix) {
			return next(&s.next, s.always)
		}
	}
	return nil
}

// Requests returns the requests so far, in the order in which they were answered.
func (b *BMSC) Requests() []Request {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return slices.Clone(b.requests)
}

// Reports returns the reports that were accepted with a 2xx status.
func (b *BMSC) Reports() (reports []Report) {
	for _, request := range b.Requests() {
		if request.Status/100 == 2 {
			reports = append(reports, request.Reports...)
		}
	}
	return reports
}

// exchange answers a request as scripted, and records it.
func (b *BMSC) exchange(r Request) (*http.Response, error) {
	b.interpret(&r)
	scripted := r
	scripted.fault = b.nextFault(&r)
	response, err := scripted.Answer()
	if err == nil {
		r.Status, r.Length = response.StatusCode, response.ContentLength
	}
	if b.Observe != nil {
		b.Observe(r)
		return response, err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.requests = append(b.requests, r)
	return response, err
}
