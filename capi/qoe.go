package main

// #include "glue.h"
import "C"

import (
	"math"
	"time"
	"unsafe"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/report/qoe"
)

//export mbms_session_observe
func mbms_session_observe(p *C.mbms_session, observation *C.const_observation, size C.size_t) C.mbms_result {
	return changeSession(p, func(_ *client, session *mbms.Session, now time.Time) error {
		var in input
		observed := in.observation(readStruct(&in, "observation", (*C.mbms_observation)(observation), size))
		return in.then(func() error { return session.Observe(now, observed) })
	})
}

func (in *input) observation(from C.mbms_observation) qoe.Observation {
	media := int(from.media)
	npt := in.duration("npt_us", from.npt_us, time.Microsecond)
	switch from._type {
	case C.MBMS_OBSERVED_CONTENT_REQUESTED:
		return qoe.ContentRequested{Ago: in.duration("ago_ms", from.ago_ms, time.Millisecond)}
	case C.MBMS_OBSERVED_FIRST_PACKET:
		return qoe.FirstPacket{}
	case C.MBMS_OBSERVED_RTP_PACKET:
		return qoe.RTPPacket{Media: media, Sequence: uint16(from.sequence), SSRC: uint32(from.ssrc)}
	case C.MBMS_OBSERVED_PLAYING:
		return qoe.Playing{}
	case C.MBMS_OBSERVED_STALLED:
		return qoe.Stalled{}
	case C.MBMS_OBSERVED_PAUSED:
		return qoe.Paused{}
	case C.MBMS_OBSERVED_FRAME_RECEIVED:
		return qoe.FrameReceived{Media: media, NPT: npt, Incomplete: bool(from.incomplete), Refresh: bool(from.refresh)}
	case C.MBMS_OBSERVED_FRAME_DECODED:
		return qoe.FrameDecoded{Media: media, NPT: npt, Corrupt: bool(from.corrupt), ErrorTracking: bool(from.error_tracking)}
	case C.MBMS_OBSERVED_FRAME_PLAYED:
		covers := in.duration("duration_us", from.duration_us, time.Microsecond)
		return qoe.FramePlayed{Media: media, NPT: npt, Bits: in.count("bits", from.bits), Duration: covers, Silence: bool(from.silence)}
	case C.MBMS_OBSERVED_CODEC_CHANGED:
		codec := qoe.Codec{Info: text(from.codec), ProfileLevel: text(from.profile_level), ImageSize: text(from.image_size)}
		return qoe.CodecChanged{Media: media, Codec: codec}
	case C.MBMS_OBSERVED_CELL_CHANGED:
		return qoe.CellChanged{ID: in.required("cell", from.cell)}
	case C.MBMS_OBSERVED_OBJECT_RECEIVED:
		return qoe.ObjectReceived{}
	case C.MBMS_OBSERVED_OBJECT_LOST:
		return qoe.ObjectLost{Size: int64(from.size), FailedBlocks: in.blocks(from.symbols_received, from.symbols_total)}
	}
	in.refuse("%d is not a type of observation", from._type)
	return nil
}

func (in *input) blocks(symbolsReceived, symbolsTotal C.mbms_numbers) (blocks []qoe.Block) {
	received, total := in.numbers("symbols_received", symbolsReceived), in.numbers("symbols_total", symbolsTotal)
	if len(received) != len(total) {
		in.refuse("symbols_received has %d blocks, and symbols_total has %d", len(received), len(total))
		return nil
	}
	for i := range total {
		in.within("a count of symbols", int64(max(received[i], total[i])), math.MaxInt32)
		blocks = append(blocks, qoe.Block{Received: int(received[i]), Total: int(total[i])})
	}
	return blocks
}

//export mbms_session_add_dash_report
func mbms_session_add_dash_report(p *C.mbms_session, document *C.const_void, length C.size_t) C.mbms_result {
	return changeSession(p, func(_ *client, session *mbms.Session, now time.Time) error {
		var in input
		data := in.document("document", unsafe.Pointer(document), length)
		return in.then(func() error { return session.AddDASHReport(now, data) })
	})
}

//export mbms_client_set_management_object
func mbms_client_set_management_object(p *C.mbms_client, object *C.const_management_object, size C.size_t) C.mbms_result {
	return changeClient(p, func(c *client, now time.Time) error {
		var in input
		from := readStruct(&in, "management object", (*C.mbms_management_object)(object), size)
		if in.err != nil {
			return in.err
		}
		return c.core.SetManagementObject(now, qoe.ManagementObject{
			Enabled: bool(from.enabled), APN: text(from.apn), Format: text(from.format), Rules: text(from.rules),
			Session: text(from.session), Speech: text(from.speech), Video: text(from.video), Text: text(from.text),
		})
	})
}
