// Package qoe measures quality of experience as TS 26.346 clause 8.4 defines
// it, for download and streaming sessions.
//
// The network names the metrics that it wants in a session's SDP, which
// [ParseSpecs] reads, or in a [ManagementObject]. Either gives a [Config]. A
// [Meter] computes those metrics from raw observations, and [Meter.Take]
// returns them as the attributes of a reception report.
//
// # What to observe
//
// A metric is reported only if it was asked for and has had data.
//
//	Object_Loss, and the underrun   ObjectReceived, ObjectLost
//	Network_Resource                CellChanged
//	Content_Access_Time             ContentRequested, then RTPPacket or FirstPacket
//	Initial_Buffering_Duration      RTPPacket or FirstPacket, then Playing or FramePlayed
//	Rebuffering_Duration            Playing, Stalled
//	Successive_Loss                 RTPPacket
//	Corruption_Duration             FrameDecoded, or else FrameReceived
//	Framerate, Framerate_Deviation  FramePlayed
//	Jitter_Duration                 FramePlayed
//	SyncLoss_Duration               FramePlayed, for video and for audio
//	Average_Codec_Bitrate           FramePlayed, with Bits
//	Codec_Info, and the like        Media.Codec, CodecChanged
//
// A host whose user can pause or seek also supplies Paused. A deviation needs
// the parameter FR, and is not reported without it.
//
// # Periods
//
// A vector has one entry for each period of the resolution, in real time. An
// event counts once, in the period in which it began, and its duration is shared
// among the periods that it spans. A cell or a codec is the one in use when the
// period ended. Memory grows with the periods not yet taken, and not with the
// number of observations.
//
// A range in NPT follows the frames that the host tells of. Without any, it
// counts from the start of the meter. No range applies to initial buffering or
// to access time, which are over before the stream has a position.
//
// # Time
//
// A Meter reads no clock, and its time never runs back: a time earlier than
// the latest counts as the latest. Tell it with [Meter.Shift] when the clock is
// set, and with [DeviceOff] when the device was off, and neither is measured.
//
// A meter that is not told takes a step forward of more than a year, or an
// observation more than a minute back, to mean that the clock was set. It goes on
// by the new clock, and does not measure the step, but keeps its start time.
package qoe
