package qoe

import "time"

// Observation is one raw fact about a session: a value of one of the types in
// this package that implement it. A host supplies those that it can, as they
// happen. A metric for which nothing was supplied is not reported.
//
// A field named Media is an index into [Config.Media]. A field named NPT is a
// frame's normal play time: its place in the stream, on a timeline that all
// the media share and that is never negative.
type Observation interface {
	// apply checks the observation, and changes nothing if it fails.
	apply(m *Meter) error
}

// ObjectReceived says that a FLUTE object was complete after FEC decoding and
// before any repair (8.4.2.11).
type ObjectReceived struct{}

// ObjectLost says that the transmission of a FLUTE object ended and left it
// incomplete (8.4.2.11, 8.4.2.12).
type ObjectLost struct {
	// Size is the file's size in bytes. If it is not known it is negative, and
	// the blocks count only where the network has not restricted the size.
	Size         int64
	FailedBlocks []Block
}

// Block is a source block that could not be decoded.
type Block struct {
	Received int // distinct symbols that arrived, source or repair
	Total    int // source symbols in the block
}

// CellChanged names the cell that the session is received from, at the start
// and at each change (8.4.2.8).
type CellChanged struct {
	// ID is a CGI or an ECGI: MCC and MNC, then LAC and CI, or ECI, in
	// hexadecimal, with no separator.
	ID string
}

// ContentRequested says that the user asked for this content or switched to
// it (8.4.2.7).
type ContentRequested struct {
	// Ago is how long before now that was, since the request usually comes
	// before there is a session to tell.
	Ago time.Duration
}

// FirstPacket says that the content's first packet arrived. A host that
// supplies [RTPPacket] has no need of it.
type FirstPacket struct{}

// RTPPacket is a media packet that arrived or that FEC recovered, in the order
// of arrival, duplicates included. FEC packets are left out (8.4.2.4).
//
// A packet may be up to 3,000 late. A jump of more than that is an outage if the
// sender could have sent so many packets in the time that has passed, at twice its
// recent rate. Otherwise the sender has started again, and nothing was lost. The
// time also tells how often the 16 bits have wrapped in a long outage.
type RTPPacket struct {
	Media    int
	Sequence uint16
	// SSRC is optional. A change starts a new numbering.
	SSRC uint32
}

// Playing says that playback began, or went on after [Stalled] or [Paused].
// After a pause it comes when the media moves again, not when the user asks,
// since buffering that a pause caused belongs to the pause (8.4.2).
type Playing struct{}

// Stalled says that playback stopped against the user's will (8.4.2.2). It
// lasts until [Playing], [Paused] or [FramePlayed]. Before playback has begun
// it is initial buffering, and during a pause it is part of the pause.
type Stalled struct{}

// Paused says that the user interrupted playback, to pause or to seek. Until
// [Playing], time, packets and frames are left out of the metrics (8.4.2).
type Paused struct{}

// DeviceOff says that the device, or the host's process, is off from now on. That
// time is left out of every metric, and the packets sent in it are not lost.
// Playback counts as interrupted until [Playing] or [FramePlayed], so the buffering
// after the restart is no stall. Packets and frames count again at once, unless the
// user had paused.
type DeviceOff struct {
	// For is how long it stays off.
	For time.Duration
}

// FramePlayed says that a frame was shown or heard just now. It gives frame
// rate, jitter, sync loss and codec bitrate.
type FramePlayed struct {
	Media int
	NPT   time.Duration
	// Bits is the coded size. Without it there is no bitrate.
	Bits int
	// Duration is the time that an audio frame covers. Without it, audio
	// bitrate is taken over the playout time, like that of other media.
	Duration time.Duration
	// Silence marks a SID frame, which adds nothing to the bitrate (8.4.2.9).
	Silence bool
}

// FrameDecoded is the codec's verdict on a frame, in presentation order. It
// gives corruption duration by method a of 8.4.2.1. Of frames lost in a row,
// the first is enough.
type FrameDecoded struct {
	Media int
	NPT   time.Duration
	// Corrupt marks a frame that was lost, or that differs from its error-free
	// decoding.
	Corrupt bool
	// ErrorTracking says that the codec judges frames by error tracking.
	ErrorTracking bool
}

// FrameReceived says how a frame arrived, in presentation order. It gives
// corruption duration by method b of 8.4.2.1, and is ignored for a media once
// there has been a [FrameDecoded].
type FrameReceived struct {
	Media int
	NPT   time.Duration
	// Incomplete marks a frame that was lost in whole or in part.
	Incomplete bool
	// Refresh marks a frame from which decoding can start afresh.
	Refresh bool
}

// CodecChanged gives the codec in use from now on (8.4.2.10). An empty field
// of Codec keeps its value. The first image size also replaces that of
// [Media.Codec] in the periods not yet taken, since an SDP gives only the largest
// size allowed.
type CodecChanged struct {
	Media int
	Codec Codec
}
