package announce

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/go-mbms/mbms/internal/xmldoc"
)

// maxListed bounds the lists that multiply the work on a document: the media of
// an SDP, the delivery methods of a service, the versions of one fragment.
const maxListed = 64

// The bounds that keep a bundle's cost in proportion to MaxBytes.
const (
	maxParts       = 100_000
	maxOpenBundles = 4
)

// Limits bound a document. A zero field has its default.
type Limits struct {
	// MaxBytes holds both before and after gunzipping. The default is 16 MiB.
	MaxBytes int `json:"maxBytes,omitzero"`
	// MaxDepth holds for XML and for bundles within bundles. The default is 64,
	// and more than 10,000 counts as that.
	MaxDepth int `json:"maxDepth,omitzero"`
}

func (l Limits) xml() xmldoc.Limits { return xmldoc.Limits(l).WithDefaults() }

// Fragment is one document of an announcement, and what its envelope says of
// it (11.1.3).
type Fragment struct {
	URI         string `json:"uri,omitzero"`
	ContentType string `json:"contentType,omitzero"`
	// Version is zero if there is no envelope.
	Version uint64 `json:"version,omitzero"`
	// ValidFrom and ValidUntil are zero if unbounded.
	ValidFrom  time.Time `json:"validFrom,omitzero"`
	ValidUntil time.Time `json:"validUntil,omitzero"`
	// Data is empty if only the envelope has arrived.
	Data []byte `json:"data,omitzero"`
	// InBand marks a fragment of a transport object that is new to the device, and
	// came in one of the service's own sessions. The caller sets it, and does not
	// set it for a carousel's repeat of an object.
	InBand bool `json:"inBand,omitzero"`
	// Limits are those within which Data will be read.
	Limits Limits `json:"limits,omitzero"`
}

// Fragments returns the fragments in a file that arrived in a session or was
// fetched: a single document, an envelope or a multipart bundle, any of which
// may be gzipped. The content type may be empty.
//
// The error joins a [*FragmentError] for each broken part, and the other parts
// are still returned. What is inside a fragment is left for [Service.Apply].
func Fragments(uri, contentType string, data []byte) ([]Fragment, error) {
	return Limits{}.Fragments(uri, contentType, data)
}

// Fragments is like the function [Fragments], within these limits.
func (l Limits) Fragments(uri, contentType string, data []byte) ([]Fragment, error) {
	fragments, problems := l.unpack(uri, contentType, data)
	return fragments, errors.Join(problems...)
}

func (l Limits) unpack(uri, contentType string, data []byte) ([]Fragment, []error) {
	u := unpacker{limits: l, gunzipBudget: l.xml().MaxBytes, refused: make(map[string]bool)}
	if err := l.xml().CheckSize(len(data)); err != nil {
		u.fail(uri, err)
	} else {
		u.file(strings.ToValidUTF8(strings.TrimSpace(uri), "\uFFFD"), contentType, bytes.Clone(data), 1)
	}
	return u.pair(), u.problems
}

// unpacker opens containers, and collects what it finds in them.
type unpacker struct {
	limits Limits
	// gunzipBudget is how many more bytes may be gunzipped, in all parts together.
	gunzipBudget int
	// openBytes is the size of the nested bundles that are now being read.
	openBytes int64
	// parts counts the parts of every bundle so far.
	parts int

	items []Fragment // from envelopes
	files []Fragment // with no envelope so far
	// refused has the URIs whose envelope item was bad. Their files are left out.
	refused  map[string]bool
	problems []error
}

func (u *unpacker) fail(uri string, err error) {
	u.problems = append(u.problems, &FragmentError{URI: uri, Err: err})
}

func (u *unpacker) file(uri, contentType string, data []byte, depth int) {
	if most := u.limits.xml().MaxDepth; depth > most {
		u.fail(uri, fmt.Errorf("nested deeper than MaxDepth (%d): %w", most, ErrLimit))
		return
	}
	if bytes.HasPrefix(data, []byte{0x1f, 0x8b}) {
		if plain, err := u.gunzip(data); err != nil {
			u.fail(uri, err)
		} else {
			u.file(uri, contentType, plain, depth+1)
		}
		return
	}
	k := kindOf(contentType, data)
	if (k == kindMultipart || mayBeMultipart(contentType, data)) && u.bundle(uri, contentType, data, depth) {
		return
	}
	switch {
	case len(data) == 0:
		u.fail(uri, errors.New("the document is empty"))
	case k == kindMultipart:
		u.fail(uri, errors.New("the multipart bundle has no parts"))
	case k == kindEnvelope:
		u.envelope(uri, data)
	default:
		u.files = append(u.files, Fragment{URI: uri, ContentType: contentType, Data: data, Limits: u.limits})
	}
}

// bundle unpacks each part of a multipart bundle. It reports false if the data
// turns out to have no parts.
func (u *unpacker) bundle(uri, contentType string, data []byte, depth int) bool {
	// Each level of nesting holds its own copy of the levels inside it.
	u.openBytes += int64(len(data))
	defer func() { u.openBytes -= int64(len(data)) }()
	if (u.openBytes-1)/maxOpenBundles >= int64(u.limits.xml().MaxBytes) {
		u.fail(uri, fmt.Errorf("nested bundles hold more than %d times MaxBytes: %w", maxOpenBundles, ErrLimit))
		return true
	}
	parts := splitMultipart(contentType, string(xmldoc.Narrow(data)))
	u.parts += len(parts)
	if u.parts > maxParts && len(parts) > 0 {
		u.fail(uri, fmt.Errorf("more than %d parts: %w", maxParts, ErrLimit))
		return true
	}
	for _, text := range parts {
		part := readEntity(text)
		if data, err := part.decode(); err != nil {
			u.fail(part.location(), err)
		} else {
			u.file(part.location(), part.header["content-type"], data, depth+1)
		}
	}
	return len(parts) > 0
}

// gunzip ignores what follows the last member, as gzip(1) does.
func (u *unpacker) gunzip(data []byte) ([]byte, error) {
	var plain bytes.Buffer
	source := bytes.NewReader(data)
	var member gzip.Reader
	for bytes.HasPrefix(data[len(data)-source.Len():], []byte{0x1f, 0x8b}) {
		if err := member.Reset(source); err != nil {
			return nil, fmt.Errorf("gunzip: %w", err)
		}
		member.Multistream(false)
		n, err := plain.ReadFrom(io.LimitReader(&member, min(int64(u.gunzipBudget), math.MaxInt64-1)+1))
		if n > int64(u.gunzipBudget) {
			u.gunzipBudget = 0
			return nil, fmt.Errorf("gunzips to more than MaxBytes (%d): %w", u.limits.xml().MaxBytes, ErrLimit)
		}
		u.gunzipBudget -= int(n)
		if err != nil {
			return nil, fmt.Errorf("gunzip: %w", err)
		}
	}
	return plain.Bytes(), nil
}

func (u *unpacker) envelope(uri string, data []byte) {
	root, err := xmldoc.Parse(data, "metadataEnvelope", u.limits.xml())
	if err != nil {
		u.fail(uri, fmt.Errorf("envelope: %w", err))
		return
	}
	var r reader
	for _, item := range xmldoc.Children(root, "item") {
		f := Fragment{
			URI:         r.Attr(item, "metadataURI").Required().URI(),
			ContentType: r.Attr(item, "contentType").Text,
			Version:     r.Attr(item, "version").Uint(math.MaxUint64),
			Data:        embedded(r.Only(item, "metadataFragment")),
			Limits:      u.limits,
		}
		// validUntil may be before validFrom, since any past time withdraws a service (L.2.4).
		f.ValidFrom, f.ValidUntil = r.Attr(item, "validFrom").Time(), r.Attr(item, "validUntil").Time()
		if err := r.takeFault("envelope"); err != nil {
			u.fail(cmp.Or(f.URI, uri), err)
			// Without its item, the fragment would overrule every version.
			u.refused[f.URI] = f.URI != ""
			continue
		}
		u.items = append(u.items, f)
	}
}

// embedded returns the content of a metadataFragment element. That is text, or
// a child element if the sender did not escape an XML fragment.
func embedded(e *etree.Element) []byte {
	if text := xmldoc.Text(e); text != "" {
		return []byte(text)
	}
	if e == nil || len(e.ChildElements()) == 0 {
		return nil
	}
	var text bytes.Buffer
	e.ChildElements()[0].WriteTo(&text, &etree.WriteSettings{})
	return text.Bytes()
}

// pair gives each file the highest item that refers to it (11.1.4).
func (u *unpacker) pair() []Fragment {
	referring := make(map[string]*Fragment)
	for i := range u.items {
		item := &u.items[i]
		if other := referring[item.URI]; item.Data == nil && (other == nil || item.Version > other.Version) {
			referring[item.URI] = item
		}
	}
	var alone []Fragment
	for _, file := range u.files {
		if item := referring[file.URI]; item != nil {
			item.Data, item.ContentType = file.Data, cmp.Or(item.ContentType, file.ContentType)
		} else if !u.refused[file.URI] {
			alone = append(alone, file)
		}
	}
	return append(u.items, alone...)
}
