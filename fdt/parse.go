package fdt

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/go-mbms/mbms/internal/limit"
	"github.com/go-mbms/mbms/internal/xmldoc"
)

// ErrLimit means that a limit was exceeded. The message names it.
var ErrLimit = limit.Err

// Limits bound a document. A zero field has its default.
type Limits struct {
	MaxBytes int // 16 MiB
	MaxDepth int // 64; more than 10,000 counts as that
}

// Parse reads an FDT instance within the default limits. It needs the time to
// tell which era a 32-bit expiry lies in.
//
// A bad value in the instance's own attributes is an error, a [*ValueError]. A
// File element with a bad value is left out, and named in [Instance.Refused].
func Parse(now time.Time, data []byte) (*Instance, error) { return Limits{}.Parse(now, data) }

// Parse is like the function [Parse], within these limits.
func (l Limits) Parse(now time.Time, data []byte) (*Instance, error) {
	root, err := xmldoc.Parse(data, "FDT-Instance", xmldoc.Limits{MaxBytes: l.MaxBytes, MaxDepth: l.MaxDepth})
	if err != nil {
		return nil, fmt.Errorf("FDT: %w", err)
	}
	r := reader{now: now, inheritBudget: maxInheritedFactor * int64(min(max(l.MaxBytes, xmldoc.DefaultMaxBytes), math.MaxInt32))}
	instance := &Instance{
		Expires:  r.timestamp(root, "Expires", r.required(root, "Expires")),
		Complete: r.flag(root, "Complete"),
		Full:     r.flag(root, "FullFDT"),
	}
	var common File
	r.inheritable(root, &common)
	bases := [2][]baseURL{r.baseURLs(root, "Base-URL-1"), r.baseURLs(root, "Base-URL-2")}
	if r.err != nil {
		return nil, r.err
	}
	elements := xmldoc.Children(root, "File")
	instance.Files = make([]File, 0, len(elements))
	for _, element := range elements {
		file := r.file(element, common, bases)
		if r.err == nil {
			instance.Files = append(instance.Files, file)
			continue
		}
		r.err.URI = file.URI
		instance.Refused = append(instance.Refused, r.err)
		r.err = nil
	}
	return instance, nil
}

// inheritable reads what an instance can give on behalf of its files.
func (r *reader) inheritable(e *etree.Element, file *File) {
	file.ContentType = cmp.Or(attribute(e, "Content-Type"), file.ContentType)
	switch encoding := attribute(e, "Content-Encoding"); strings.ToLower(encoding) {
	case "":
	case "identity", "null":
		file.ContentEncoding = ""
	case "gzip", "x-gzip":
		file.ContentEncoding = "gzip"
	case "deflate", "zlib":
		file.ContentEncoding = "deflate"
	default:
		r.fail(e, "Content-Encoding", encoding, errors.New("not gzip, deflate or identity"))
	}

	fec := &file.FEC
	if info := attribute(e, "FEC-OTI-Scheme-Specific-Info"); info != "" {
		raw, err := base64.StdEncoding.DecodeString(padded(info))
		if err != nil {
			r.fail(e, "FEC-OTI-Scheme-Specific-Info", info, errors.New("not base64"))
		} else if len(raw) == 4 { // RFC 5053 3.2.3
			fec.Blocks = int(binary.BigEndian.Uint16(raw))
			fec.SubBlocks = int(raw[2])
			fec.Alignment = int(raw[3])
		} else { // not Raptor's, but it still overrides the instance's
			fec.Blocks, fec.SubBlocks, fec.Alignment = 0, 0, 0
		}
	}
	if n, ok := r.number(e, "FEC-OTI-FEC-Encoding-ID", 0, math.MaxUint8); ok {
		fec.Scheme = Scheme(n)
	}
	if n, ok := r.number(e, "FEC-OTI-Encoding-Symbol-Length", 1, math.MaxUint16); ok {
		fec.SymbolSize = int(n)
	}
	// Raptor does not use the maximum block length, and its senders put anything
	// there, so a bad value is no error. A good one is kept, since the No-Code
	// files of a Raptor instance inherit it.
	earlier := r.err
	if n, ok := r.number(e, "FEC-OTI-Maximum-Source-Block-Length", 1, math.MaxUint64); ok {
		fec.MaxBlockLength = int(min(n, math.MaxInt32))
	} else if fec.Scheme == Raptor {
		r.err = earlier
	}

	if groups := xmldoc.Children(e, "Group"); len(groups) > 0 {
		names := slices.Clone(file.Groups)
		for _, group := range groups {
			if name := strings.TrimSpace(xmldoc.Text(group)); name != "" {
				names = append(names, name)
			}
		}
		slices.Sort(names)
		file.Groups = slices.Compact(names)
		r.limitList(e, "Group", len(file.Groups))
	}
}

func (r *reader) file(e *etree.Element, file File, bases [2][]baseURL) File {
	file.URI = r.required(e, "Content-Location")
	r.required(e, "TOI")
	file.TOI, _ = r.number(e, "TOI", 1, math.MaxUint64)
	r.chargeInherited(e, "Content-Type", len(file.ContentType))
	if r.err != nil {
		return file
	}
	for _, group := range file.Groups {
		r.chargeInherited(e, "Group", len(group)+entrySize)
		if r.err != nil {
			return file
		}
	}
	r.inheritable(e, &file)
	if file.FEC.Scheme == Raptor {
		file.FEC.MaxBlockLength = 0
	}

	file.ContentLength = -1
	if n, ok := r.number(e, "Content-Length", 0, math.MaxInt64); ok {
		file.ContentLength = int64(n)
	}
	if n, ok := r.number(e, "Transfer-Length", 0, math.MaxInt64); ok {
		file.TransferLength = int64(n)
		if n == 0 && file.ContentLength <= 0 {
			file.ContentLength, file.ContentEncoding = 0, ""
		}
	}
	if digest := attribute(e, "Content-MD5"); digest != "" {
		file.MD5 = padded(digest)
		if _, ok := file.Digest(); !ok {
			r.fail(e, "Content-MD5", digest, errors.New("not a 16-byte digest in base64"))
		}
	}
	file.ETag = attribute(e, "File-ETag")
	file.KeyURI = attribute(e, "Decryption-KEY-URI")
	file.Cache = r.cacheControl(xmldoc.Child(e, "Cache-Control"))
	file.Alternates[0] = r.alternates(e, "Alternate-Content-Location-1", bases[0])
	file.Alternates[1] = r.alternates(e, "Alternate-Content-Location-2", bases[1])
	return file
}

// padded gives base64 text its canonical form: no white space, and full padding.
func padded(text string) string {
	text = strings.Join(strings.Fields(text), "")
	return text + "==="[:-len(text)&3]
}

func (r *reader) cacheControl(e *etree.Element) (cache CacheControl) {
	if e == nil {
		return cache
	}
	cache.NoCache = r.directive(e, "no-cache")
	cache.MaxStale = r.directive(e, "max-stale")
	if expires := xmldoc.Child(e, "Expires"); expires != nil {
		cache.Expires = r.timestamp(e, "Expires", strings.TrimSpace(xmldoc.Text(expires)))
	}
	return cache
}

// directive reads an element whose value is fixed as true, so that an empty one
// is true as well (7.2.10.5).
func (r *reader) directive(parent *etree.Element, name string) bool {
	e := xmldoc.Child(parent, name)
	return e != nil && r.boolean(parent, name, cmp.Or(xmldoc.Text(e), "true"))
}

// baseURL is a Base-URL-1 or -2, and the length of its text.
type baseURL struct {
	*url.URL
	length int
}

func (r *reader) baseURLs(root *etree.Element, name string) (bases []baseURL) {
	for _, e := range xmldoc.Children(root, name) {
		if base := r.url(e); base != nil {
			bases = append(bases, baseURL{base, len(base.String())})
		}
	}
	r.limitList(root, name, len(bases))
	return bases
}

// alternates resolves each relative location against every base URL (9.3.5.1).
func (r *reader) alternates(file *etree.Element, name string, bases []baseURL) (found []Alternate) {
	for _, list := range xmldoc.Children(file, name) {
		var until time.Time
		if text := attribute(list, "Availability-Time"); text != "" {
			var err error
			if until, err = xmldoc.ParseDateTime(text); err != nil {
				r.fail(list, "Availability-Time", text, err)
			}
		}
		for _, e := range xmldoc.Children(list, "Alternate-Content-Location") {
			location := r.url(e)
			switch {
			case location == nil:
			case location.IsAbs() || len(bases) == 0:
				found = append(found, Alternate{location.String(), until})
			default:
				for _, base := range bases {
					r.chargeInherited(file, name, base.length+len(xmldoc.Text(e))+entrySize)
					if r.err != nil {
						return nil
					}
					found = append(found, Alternate{base.ResolveReference(location).String(), until})
				}
			}
			r.limitList(file, name, len(found))
			if r.err != nil {
				return nil
			}
		}
	}
	return found
}
