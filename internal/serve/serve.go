// Package serve is the local HTTP server that a player reads finished files from. It
// opens only what the index names, and causes no unicast request.
package serve

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"mime"
	"net/http"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/filecache"
)

// defaultWait is below the time after which players commonly give a request up.
const defaultWait = 10 * time.Second

// Lock gives sole use of the Client, as a runner.Runner does.
type Lock interface {
	View(func()) error
	Do(func(now time.Time) error) error
}

// Handler serves the files of one Client.
type Handler struct {
	// Files is nil if the host has no index.
	Files  *filecache.Cache
	Client *mbms.Client
	Lock   Lock
	// Wait is how long a request waits for a file that is on its way. Zero is the
	// default, and a negative span is not at all.
	Wait time.Duration
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if h.Files == nil {
		http.Error(w, "the host has neither a cache nor an index of its files", http.StatusNotImplemented)
		return
	}
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		refuse(w, http.StatusMethodNotAllowed)
		return
	}
	uris := urisOf(r.URL)
	patience := time.NewTimer(cmp.Or(h.Wait, defaultWait))
	defer patience.Stop()
	for {
		changed := h.Files.Changed() // It is taken first, so that no arrival goes unnoticed.
		if h.serveFile(w, r, uris) {
			return
		}
		known, err := h.ask(uris)
		switch {
		case err != nil:
			refuse(w, http.StatusServiceUnavailable)
			return
		case known.fragment != nil:
			h.receiveAgain(known.whole) // That is the newer, for the player's next request.
			serveFragment(w, r, known.fragment)
			return
		case !known.coming && h.serveFile(w, r, uris): // It has arrived since the first look.
			return
		case !known.coming && !h.receiveAgain(known.whole):
			refuse(w, http.StatusNotFound)
			return
		}
		select {
		case <-changed:
		case <-r.Context().Done():
			refuse(w, http.StatusServiceUnavailable)
			return
		case <-patience.C:
			refuse(w, http.StatusNotFound)
			return
		}
	}
}

// serveFile reports false, and writes nothing, if there is no such file.
func (h *Handler) serveFile(w http.ResponseWriter, r *http.Request, uris []string) bool {
	handle, file, err := h.Files.OpenFile(uris...)
	if errors.Is(err, fs.ErrNotExist) {
		return false
	}
	if err != nil {
		refuse(w, http.StatusInternalServerError)
		return true
	}
	defer handle.Close()
	serveContent(w, r, file.ContentType, file.ETag, handle)
	return true
}

// knowledge is what the Client knows of a file that is not in the index.
type knowledge struct {
	fragment *announce.Fragment
	// coming says that the file is being received, repaired or verified.
	coming bool
	// whole is set if the Client has delivered it.
	whole *mbms.FileInfo
}

func (h *Handler) ask(uris []string) (known knowledge, err error) {
	now := h.Files.Now()
	err = h.Lock.View(func() {
		for _, uri := range uris {
			// The documents that describe the service are not the player's business.
			fragment, ok := h.Client.Fragment(now, uri)
			if ok && known.fragment == nil && !announce.IsMetadata(fragment.ContentType) {
				known.fragment = &fragment
			}
			switch file, _ := h.Client.File(uri); file.State {
			case mbms.FileReceiving, mbms.FileRepairing, mbms.FileVerifying:
				known.coming = true
			case mbms.FileWhole:
				known.whole = &file
			}
		}
	})
	return known, err
}

// receiveAgain reports whether a carousel will bring back a file that has been evicted.
func (h *Handler) receiveAgain(file *mbms.FileInfo) bool {
	return file != nil && file.Session != nil && h.Lock.Do(func(now time.Time) error {
		return file.Session.Service().ReceiveAgain(now, file.File.URI)
	}) == nil
}

func serveFragment(w http.ResponseWriter, r *http.Request, fragment *announce.Fragment) {
	sum := sha256.Sum256(fragment.Data)
	serveContent(w, r, fragment.ContentType, fmt.Sprintf(`"%x"`, sum[:16]), bytes.NewReader(fragment.Data))
}

// serveContent gives no Last-Modified, since a playlist may change twice in a second.
func serveContent(w http.ResponseWriter, r *http.Request, contentType, etag string, content io.ReadSeeker) {
	header := w.Header()
	header.Set("Content-Type", oneMediaType(contentType))
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("ETag", etag)
	header.Set("Cache-Control", "no-cache") // A new version may come at any time.
	http.ServeContent(w, r, "", time.Time{}, content)
}

// oneMediaType keeps as much of a Content-Type from the air as is one well-formed value.
func oneMediaType(text string) string {
	const maxLength = 1024
	bare, _, _ := strings.Cut(text, ";")
	for _, candidate := range []string{text, bare} {
		name, _, err := mime.ParseMediaType(candidate)
		if err == nil && strings.Contains(name, "/") && len(candidate) <= maxLength && httpguts.ValidHeaderFieldValue(candidate) {
			return strings.TrimSpace(candidate)
		}
	}
	return "application/octet-stream"
}

func refuse(w http.ResponseWriter, status int) {
	w.Header().Set("Cache-Control", "no-store") // The file may be there a moment later.
	http.Error(w, http.StatusText(status), status)
}
