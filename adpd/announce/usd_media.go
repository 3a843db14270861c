package announce

import (
	"github.com/beevik/etree"

	"github.com/go-mbms/mbms/internal/xmldoc"
)

// AppService is the entry point of a service whose media come by broadcast, by
// unicast or both (7.6.3): a unified MPD, an HLS master playlist or a web page.
type AppService struct {
	// URI is the appServiceDescriptionURI.
	URI string `json:"uri"`
	// MIMEType is as the USD gives it, with any parameters. A host ignores an
	// AppService whose type it cannot play (11.2.1.2).
	MIMEType string `json:"mimeType,omitzero"`
	// Each list in IdenticalContent has the base patterns of one encoding, so one
	// may stand for another in a URL. Each in AlternativeContent has those of
	// different encodings, among which a player may switch.
	IdenticalContent   [][]string `json:"identicalContent,omitzero"`
	AlternativeContent [][]string `json:"alternativeContent,omitzero"`
}

func (r *reader) appService(e *etree.Element) AppService {
	return AppService{
		URI:                r.Attr(e, "appServiceDescriptionURI").URI(),
		MIMEType:           r.Attr(e, "mimeType").Text,
		IdenticalContent:   r.basePatterns(e, "identicalContent"),
		AlternativeContent: r.basePatterns(e, "alternativeContent"),
	}
}

// basePatterns returns the patterns in each child with this name that has any.
func (r *reader) basePatterns(parent *etree.Element, name string) (lists [][]string) {
	for _, e := range xmldoc.Children(parent, name) {
		var patterns []string
		for _, pattern := range r.Children(e, "basePattern") {
			patterns = append(patterns, pattern.URI())
		}
		if patterns != nil {
			lists = append(lists, patterns)
		}
	}
	return lists
}

// basePatterns returns those of all delivery methods, sorted.
func (u *userService) basePatterns() (broadcast, unicast []string) {
	for _, m := range u.Methods {
		broadcast = append(broadcast, m.Delivery.BroadcastPatterns...)
		unicast = append(unicast, m.Delivery.UnicastPatterns...)
	}
	return sortedSet(broadcast), sortedSet(unicast)
}
