package repair

import (
	"bytes"
	"hash/crc32"
	"mime"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/unicast"
)

const (
	// maxBroadcasts is how often one file may be sent to wait for a broadcast.
	maxBroadcasts = 3
	// announcedAgain is how soon bmFileRepair is looked at again. A recurring
	// service keeps the URI and changes the SDP behind it.
	announcedAgain = time.Hour
)

// broadcast is the state of repair by broadcast (9.3.7.3).
type broadcast struct {
	// Waiting says that unicast repair waits for [Procedure.EndBroadcast].
	Waiting bool `json:"waiting,omitzero"`
	// Announced is when the session that bmFileRepair names was last tried.
	Announced time.Time `json:"announced,omitzero"`
	// LastSDP is the checksum of the latest SDP that was offered.
	LastSDP uint32 `json:"spent,omitzero"`
}

// EndBroadcast lets unicast go on. If the host took part in the broadcast, what
// is still missing gets a new back-off, since all devices see its end at once.
func (p *Procedure) EndBroadcast(now time.Time, tookPart bool) {
	if !p.broadcast.Waiting {
		return
	}
	p.broadcast.Waiting = false
	if tookPart {
		p.restartBackOff(now)
	}
}

func (p *Procedure) announcedIsUntried(now time.Time) bool {
	tried := p.broadcast.Announced
	return p.settings.broadcastURI() != "" && p.hooks.Broadcast != nil &&
		(tried.IsZero() || now.Sub(tried).Abs() >= announcedAgain)
}

// offerAnnounced offers the session that bmFileRepair names, if its SDP is at hand.
// That sends nothing, so it does not wait for the back-off.
func (p *Procedure) offerAnnounced(now time.Time) {
	if p.pending > len(p.verifying) && p.exchange == nil && !p.broadcast.Waiting &&
		p.settings.BroadcastSDP != nil && p.announcedIsUntried(now) {
		p.broadcast.Announced = now
		p.offer(now, p.settings.BroadcastSDP, p.files()...)
	}
}

// offer passes a broadcast repair session to the owner, unless it has been offered for
// all these files already. The same session may well serve later files, since 9.3.7.3
// recommends the original one. If the owner declines, unicast goes on as it was.
func (p *Procedure) offer(now time.Time, sdp []byte, files ...*File) (offered bool) {
	sum := crc32.ChecksumIEEE(sdp)
	if sum == p.broadcast.LastSDP && !slices.ContainsFunc(files, func(file *File) bool { return file.addedSinceSDP }) {
		return false
	}
	for _, file := range p.files() {
		file.addedSinceSDP = false
	}
	p.broadcast.LastSDP = sum
	p.broadcast.Waiting = true
	if p.hooks.Broadcast == nil || !p.hooks.Broadcast(now, sdp) {
		p.broadcast.Waiting = false
	}
	return true
}

func isSDPType(contentType string) bool {
	mediaType, _, _ := mime.ParseMediaType(contentType)
	return mediaType == "application/sdp"
}

func carriesSDP(outcome *unicast.Outcome) bool {
	body := bytes.TrimSpace(outcome.Body)
	return len(body) > 0 && (isSDPType(outcome.Header.Get("Content-Type")) || bytes.HasPrefix(body, []byte("v=0")))
}

func namesSDP(uri string) bool {
	parsed, err := url.Parse(uri)
	return err == nil && strings.HasSuffix(strings.ToLower(parsed.Path), ".sdp")
}

// describesSDP reports whether a file, which may be nil, is itself an SDP, and so must not be
// taken for an offer.
func describesSDP(file *fdt.File) bool {
	return file != nil && (isSDPType(file.ContentType) || namesSDP(file.URI))
}
