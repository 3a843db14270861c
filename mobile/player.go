package mobile

import (
	"math"
	"time"

	"github.com/go-mbms/mbms/report/qoe"
)

// Player takes what the app's player sees of one session, as it happens, for the QoE
// metrics of 8.4.2. A metric for which nothing was supplied is not reported. Between
// occurrences of the session, every method throws with [CauseEnded].
//
// A parameter named media is an index into [Channel.Media]. One named nptMicros is a
// frame's place in the stream, on a timeline that all the media share.
type Player struct {
	// SessionID is the ID of its session, which equals goes by.
	SessionID int64

	session *Session
}

// Player returns the way in for the session's QoE observations.
func (s *Session) Player() *Player { return &Player{orZero(s).ID, s} }

func (p *Player) observe(r *reader, observation qoe.Observation) error {
	switch {
	case p == nil || p.session == nil:
		return detached("Player")
	case r != nil && r.err != nil:
		return r.err
	}
	return p.session.do(func(now time.Time) error { return p.session.session.Observe(now, observation) })
}

func (r *reader) npt(micros int64) time.Duration {
	return r.duration("nptMicros", micros, time.Microsecond)
}

// ContentRequested says that the user asked for this content or switched to it, so
// long ago (8.4.2.7).
func (p *Player) ContentRequested(agoMillis int64) error {
	r := new(reader)
	return p.observe(r, qoe.ContentRequested{Ago: r.duration("agoMillis", agoMillis, time.Millisecond)})
}

// FirstPacket says that the content's first packet arrived. An app that supplies
// [Player.RTPPacket] has no need of it.
func (p *Player) FirstPacket() error { return p.observe(nil, qoe.FirstPacket{}) }

// RTPPacket is a media packet that arrived or that FEC recovered, in the order of
// arrival (8.4.2.4). The sequence number is from 0 to 65,535. The SSRC may be zero
// throughout; a change starts a new numbering.
func (p *Player) RTPPacket(media, sequence, ssrc int32) error {
	r := new(reader)
	number := uint16(r.within("sequence", int64(sequence), math.MaxUint16))
	return p.observe(r, qoe.RTPPacket{Media: int(media), Sequence: number, SSRC: uint32(ssrc)})
}

// Playing says that playback began, or went on after a stall or a pause.
func (p *Player) Playing() error { return p.observe(nil, qoe.Playing{}) }

// Stalled says that playback stopped against the user's will (8.4.2.2).
func (p *Player) Stalled() error { return p.observe(nil, qoe.Stalled{}) }

// Paused says that the user interrupted playback, to pause or to seek.
func (p *Player) Paused() error { return p.observe(nil, qoe.Paused{}) }

// FrameReceived says how a frame arrived, in presentation order: lost in whole or in
// part, and whether decoding can start afresh from it (8.4.2.1, method b).
func (p *Player) FrameReceived(media int32, nptMicros int64, incomplete, refresh bool) error {
	r := new(reader)
	return p.observe(r, qoe.FrameReceived{Media: int(media), NPT: r.npt(nptMicros), Incomplete: incomplete, Refresh: refresh})
}

// FrameDecoded gives the codec's verdict on a frame, in presentation order, and says
// whether the codec judges by error tracking (8.4.2.1, method a).
func (p *Player) FrameDecoded(media int32, nptMicros int64, corrupt, errorTracking bool) error {
	r := new(reader)
	return p.observe(r, qoe.FrameDecoded{Media: int(media), NPT: r.npt(nptMicros), Corrupt: corrupt, ErrorTracking: errorTracking})
}

// FramePlayed says that a frame was shown or heard just now. Its coded size in bits,
// and the time that an audio frame covers, may be zero. Silence marks a SID frame,
// which adds nothing to the bitrate (8.4.2.9).
func (p *Player) FramePlayed(media int32, nptMicros int64, bits int32, durationMicros int64, silence bool) error {
	r := new(reader)
	return p.observe(r, qoe.FramePlayed{
		Media: int(media), NPT: r.npt(nptMicros), Bits: r.count("bits", bits),
		Duration: r.duration("durationMicros", durationMicros, time.Microsecond), Silence: silence,
	})
}

// CodecChanged gives the codec in use from now on, in the forms of [Media]
// (8.4.2.10). An empty text keeps its value.
func (p *Player) CodecChanged(media int32, codec, profileLevel, imageSize string) error {
	return p.observe(nil, qoe.CodecChanged{Media: int(media), Codec: qoe.Codec{Info: codec, ProfileLevel: profileLevel, ImageSize: imageSize}})
}

// CellChanged gives the CGI or ECGI of the cell that the session is received from
// (8.4.2.8). An app that calls [Client.Locate] has no need of it.
func (p *Player) CellChanged(cell string) error {
	if cell == "" {
		return missing("the cell")
	}
	return p.observe(nil, qoe.CellChanged{ID: cell})
}

// ObjectReceived counts a FLUTE object that was complete before any repair
// (8.4.2.11). The library counts those that it is fed, so give only the others.
func (p *Player) ObjectReceived() error { return p.observe(nil, qoe.ObjectReceived{}) }

// ObjectLost is like [Player.ObjectReceived], for one that was left incomplete. Its
// size is -1 if unknown. Each block that failed has its symbols received and its
// source symbols, as in "7,10;9,10" (8.4.2.12).
func (p *Player) ObjectLost(size int64, failedBlocks string) error {
	r := new(reader)
	lost := qoe.ObjectLost{Size: size}
	for _, block := range r.numberLists("failedBlocks", failedBlocks) {
		if len(block) != 2 || max(block[0], block[1]) > math.MaxInt32 {
			r.refuse("failedBlocks has %q, which is not two counts of symbols", joinNumbers(block))
			break
		}
		lost.FailedBlocks = append(lost.FailedBlocks, qoe.Block{Received: int(block[0]), Total: int(block[1])})
	}
	return p.observe(r, lost)
}
