package mobile

import (
	"time"

	"github.com/go-mbms/mbms"
)

// Fragment is a document that came in an announcement, such as an MPD, a playlist or an
// initialization segment (11.1.3).
type Fragment struct {
	URI, ContentType string
	// Version is zero if there was no envelope.
	Version          int64
	ValidUntilMillis int64
	// Fingerprint stands for the data, so that equals compares that too.
	Fingerprint string

	data []byte
}

// Data returns the document.
func (f *Fragment) Data() []byte { return orZero(f).data }

// Fragment returns the version of a fragment that is valid now, or null.
func (c *Client) Fragment(uri string) (*Fragment, error) {
	return look(c, func(client *mbms.Client) *Fragment {
		found, ok := client.Fragment(time.Now(), uri)
		if !ok {
			return nil
		}
		return &Fragment{
			URI: found.URI, ContentType: found.ContentType, Version: int64(found.Version),
			ValidUntilMillis: millis(found.ValidUntil), Fingerprint: fingerprint(found.Data), data: found.Data,
		}
	})
}

// FragmentURIs lists the fragments that are valid now, one to a line.
func (c *Client) FragmentURIs() (string, error) {
	return look(c, func(client *mbms.Client) string { return joinLines(client.FragmentURIs(time.Now())) })
}
