package mbms

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/internal/deadline"
)

// maxOfferLead is how far off a broadcast repair session may start, for unicast
// repair to wait for it.
const maxOfferLead = 24 * time.Hour

// offer is a broadcast repair session that unicast repair waits for (9.3.7.3).
type offer struct {
	Channel announce.Channel `json:"channel"`
	// Until is when the wait ends, unless something new arrives.
	Until time.Time `json:"until"`
	// Carrier is the ID of the session that receives it, once the host has joined.
	Carrier int64 `json:"carrier,omitzero"`
	// Revived says that the session's own channel has been heard since, so that an
	// end there is that of the repair, and not a repeat of the first.
	Revived bool `json:"revived,omitzero"`
}

// JoinRepair answers [RepairOffered]: the host will receive that channel. It
// returns the session to feed, which is s itself if the repair is sent on its own
// channel. What arrives there completes the files of s, and what is still missing
// at its end is repaired as usual.
func (s *Session) JoinRepair(now time.Time) (*Session, error) {
	now = s.client.begin(now)
	if s.offer == nil {
		return nil, fmt.Errorf("broadcast repair session: %w", ErrNotFound)
	}
	if carrier := s.service.session(s.offer.Carrier); carrier != nil {
		return carrier, nil
	}
	carrier, ours, theirs := s, s.channel, s.offer.Channel
	if !s.joined || ours.TSI != theirs.TSI || (ours.Group.IsValid() && ours.Group != theirs.Group) ||
		(ours.Source.IsValid() && theirs.Source.IsValid() && ours.Source != theirs.Source) {
		carrier = s.service.newSession(s.client.newID(), theirs)
		carrier.joined, carrier.parent, carrier.quiet = true, s, time.Second
		carrier.followSchedule(now)
	}
	s.offer.Carrier = carrier.id
	return carrier, nil
}

// DeclineRepair answers [RepairOffered]: the host cannot receive that channel, or
// no longer can. Unicast repair goes on.
func (s *Session) DeclineRepair(now time.Time) {
	if now = s.client.begin(now); s.offer != nil {
		s.endOffer(now, "the host declined it", s.offer.Carrier != 0)
	}
}

func (s *Service) session(id int64) *Session {
	for _, session := range s.sessions {
		if session.id == id {
			return session
		}
	}
	return nil
}

func (s *Session) offerBroadcast(now time.Time, sdp []byte) bool {
	channel, err := s.client.announceLimits().ParseSDP(sdp)
	switch {
	case err != nil:
	case channel.Streaming:
		err = errors.New("it is not a download session")
	case deadline.Due(channel.Stop, now):
		err = fmt.Errorf("it ended at %s", channel.Stop.Format(time.RFC3339))
	case channel.Start.After(now.Add(maxOfferLead)):
		err = fmt.Errorf("it does not start until %s", channel.Start.Format(time.RFC3339))
	}
	if err != nil {
		s.warn(now, fmt.Errorf("the broadcast repair session is of no use: %w", err))
		return false
	}
	s.offer = &offer{Channel: channel}
	s.extendOffer(now)
	s.client.emit(RepairOffered{s.origin(now), channel})
	return true
}

func (s *Session) extendOffer(now time.Time) {
	if start := s.offer.Channel.Start; start.After(now) {
		now = start
	}
	s.offer.Until = deadline.Earliest(now.Add(s.client.config.Limits.BroadcastSilence), s.offer.Channel.Stop)
}

// followOffer takes up a new SDP that extends the repair session (9.3.7.3).
func (s *Session) followOffer(now time.Time) {
	if s.offer == nil || s.offer.Channel.Stop.IsZero() {
		return
	}
	if current := s.service.description.Current(s.offer.Channel); current.Stop.After(s.offer.Channel.Stop) {
		s.offer.Channel.Stop = current.Stop
		s.extendOffer(now)
	}
}

// endOffer lets unicast go on: after a new back-off if the device has waited, since
// others will have waited as long.
func (s *Session) endOffer(now time.Time, reason string, waited bool) {
	carrier := s.service.session(s.offer.Carrier)
	s.offer = nil
	s.client.touch()
	if carrier != nil && carrier != s {
		carrier.leave(now, reason)
	}
	s.repair.EndBroadcast(now, waited)
}

func (s *Session) broadcastBrought(now time.Time, f *file, size int64) {
	s.countRepair(f, size)
	s.offer.Revived = true
	s.extendOffer(now)
}

// receiveRepair takes symbols from the session that carries this one's repair.
// That has TOIs of its own, and may cut a file differently.
func (s *Session) receiveRepair(now time.Time, sent *fdt.File, sbn, esi int, payload []byte) error {
	object := s.table.ByURI(sent.URI)
	if object == nil || !object.File.SameContent(sent) {
		return nil
	}
	f := fileOf(object)
	if !f.stage.takesSymbols() || f.repair.Replacing() {
		return nil
	}
	layout, err := sent.Layout()
	if err != nil {
		return fdt.ErrNoLayout
	}
	if ours := &object.File; f.symbols() == nil || (ours.MD5 == "" && sent.MD5 != "") {
		// These symbols are of one version, so the rest must be of the same.
		ours.MD5, ours.ETag = cmp.Or(ours.MD5, sent.MD5), cmp.Or(ours.ETag, sent.ETag)
		if f.symbols() == nil {
			ours.FEC, ours.TransferLength = sent.FEC, sent.Size()
		}
		if s.learnLayout(now, f); !f.stage.takesSymbols() || f.symbols() == nil {
			return nil
		}
	}
	if layout == *f.symbols().Layout() {
		return s.addSymbols(now, f, sbn, esi, payload, true)
	}
	return s.addAsBytes(now, f, &layout, sbn, esi, payload)
}

// addAsBytes can use only the source symbols of another layout.
func (s *Session) addAsBytes(now time.Time, f *file, layout *fdt.Layout, sbn, esi int, payload []byte) (err error) {
	if !layout.Valid(sbn, esi) {
		return assembly.ErrNoSuchSymbol
	}
	for more := true; more && esi < layout.BlockLength(sbn); esi++ {
		var symbol []byte
		if payload != nil {
			if symbol, payload, err = assembly.NextSymbol(layout, sbn, esi, payload); err != nil {
				break
			}
			if err := f.bytes.WriteSymbol(&s.client.workshop, layout, sbn, esi, symbol); err != nil {
				s.finish(now, f, FileDone{Status: Failed, Err: err}, refused)
				return nil
			}
		}
		more, f.holds = len(payload) > 0, true
		for span := range layout.Spans(sbn, esi) {
			if gained := f.repair.Symbols.AddBytes(span); gained > 0 {
				s.broadcastBrought(now, f, gained)
			}
		}
	}
	s.progressed(now, f)
	return err
}
