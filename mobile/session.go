package mobile

import (
	"bytes"
	"errors"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/face"
)

// Session is one FLUTE or RTP session of a [Service]. It outlives [Session.Leave] for
// as long as it has files to repair. Several objects may stand for the same one, so
// compare them with equals, which goes by ID.
type Session struct {
	// ID is unique within a Client, and lasts through a restart.
	ID int64

	client  *Client
	session *mbms.Session
}

func (c *Client) session(session *mbms.Session) *Session {
	if session == nil {
		return nil
	}
	return &Session{session.ID(), c, session}
}

func (c *Client) sessionList(sessions []*mbms.Session) *SessionList {
	return new(SessionList(listOf(sessions, c.session)))
}

func (s *Session) do(f func(now time.Time) error) error {
	if s == nil || s.client == nil {
		return detached("Session")
	}
	return s.client.do(func(now time.Time, _ *mbms.Client) error { return f(now) })
}

// tell is for a call that cannot fail.
func (s *Session) tell(f func(*mbms.Session, time.Time)) error {
	return s.do(func(now time.Time) error {
		f(s.session, now)
		return nil
	})
}

func lookAtSession[T any](s *Session, read func() T) (value T, err error) {
	if s == nil || s.client == nil {
		return value, detached("Session")
	}
	return look(s.client, func(*mbms.Client) T { return read() })
}

// Service returns the service that the session belongs to.
func (s *Session) Service() (*Service, error) {
	return lookAtSession(s, func() *Service { return s.client.service(s.session.Service()) })
}

// Channel returns where the session is received, as its latest SDP says.
func (s *Session) Channel() (*Channel, error) {
	return lookAtSession(s, func() *Channel { return newChannel(s.session.Channel()) })
}

// Joined reports whether the session takes packets or events from the air.
func (s *Session) Joined() (bool, error) {
	return lookAtSession(s, func() bool { return s.session.Joined() })
}

// Stats returns the counters.
func (s *Session) Stats() (*Stats, error) {
	return lookAtSession(s, func() *Stats { return new(Stats(s.session.Stats())) })
}

// Progress lists the files that are on their way, oldest first.
func (s *Session) Progress() (*ProgressList, error) {
	return lookAtSession(s, func() *ProgressList { return new(ProgressList(listOf(s.session.Progress(), newProgress))) })
}

// Packet takes one UDP datagram of the session: the first length bytes of buffer. It
// needs [Config.FilesDir]. Packets that cannot be used are counted in [Stats], and
// named in a warning.
func (s *Session) Packet(buffer []byte, length int32) error {
	datagram, err := datagramIn(buffer, length)
	if err != nil {
		return err
	}
	return s.feed(func(now time.Time) { s.session.Packet(now, datagram) })
}

// PacketTSI returns the TSI of a FLUTE datagram, for an app that has several sessions
// on one socket.
func PacketTSI(buffer []byte, length int32) (tsi int64, err error) {
	err = guard(func() error {
		datagram, err := datagramIn(buffer, length)
		if err != nil {
			return err
		}
		found, err := mbms.PacketTSI(datagram)
		tsi = int64(found)
		return err
	})
	return tsi, err
}

// datagramIn passes an empty datagram, since anyone can send one.
func datagramIn(buffer []byte, length int32) ([]byte, error) {
	if len(buffer) == 0 {
		return nil, missing("the buffer")
	}
	var r reader
	datagram := r.prefix(buffer, length)
	return datagram, r.err
}

// Receive has the library join the channel's address and feed the session itself,
// until the session is left or the Client is closed. It follows the session's SDP,
// and joins the broadcast repair sessions that are offered. It is not for an app
// with a [Driver].
//
// Name the interface by its index, in decimal, since Android 11 and later do not let
// Go look one up by name. An empty text leaves the choice to the system.
func (s *Session) Receive(networkInterface string) error {
	if s == nil || s.client == nil {
		return detached("Session")
	}
	return s.client.use(func() error {
		if s.client.filesDir == "" {
			return errors.New("datagrams need Config.FilesDir")
		}
		return s.client.engine.Receive(s.session, networkInterface)
	})
}

// FDT applies an FDT instance that the app has received, whose ID comes from EXT_FDT.
// One that has expired is refused with [CauseExpired], unless [Config.IgnoreExpiry]
// is set.
func (s *Session) FDT(instanceID int32, document []byte) error {
	var r reader
	r.within("instanceID", int64(instanceID), face.MaxInstanceID)
	switch {
	case r.err != nil:
		return r.err
	case len(document) == 0:
		return missing("the document")
	case s == nil || s.client == nil:
		return detached("Session")
	}
	return guard(func() error {
		// Outside the lock, so that a large instance holds up no other session.
		instance, err := s.client.fdtLimits.Parse(time.Now(), bytes.Clone(document))
		if err != nil {
			return err
		}
		return s.do(func(now time.Time) error { return s.session.FDT(now, uint32(instanceID), instance) })
	})
}

// Wants reports whether the app should keep a symbol that it has received. Ask before
// storing it: it may be one that is held, or of a file that is finished, unwanted, or
// being replaced by a copy from a server.
func (s *Session) Wants(toi int64, sbn, esi int32) (bool, error) {
	return lookAtSession(s, func() bool { return s.session.Wants(uint64(toi), int(sbn), int(esi)) })
}

// Symbol says that the app has received a source or repair symbol, and holds it. It
// is for a Client without [Config.FilesDir]. The TOI is unsigned. A symbol may come
// before its FDT instance, and may be given twice.
func (s *Session) Symbol(toi int64, sbn, esi int32) error {
	return s.do(func(now time.Time) error { return s.session.Symbol(now, uint64(toi), int(sbn), int(esi)) })
}

// Metadata applies a file of this session that is an ADPD, SDP, schedule, envelope or
// bundle, for a Client without [Config.FilesDir]. Its TOI tells a new delivery from a
// carousel's repeat (L.2.7).
func (s *Session) Metadata(toi int64, uri, contentType string, document []byte) error {
	if len(document) == 0 {
		return missing("the document")
	}
	return s.do(func(now time.Time) error {
		return s.session.Metadata(now, uint64(toi), uri, contentType, bytes.Clone(document))
	})
}

// CloseObject says that an object's B flag was seen, and that its last symbol has
// been fed.
func (s *Session) CloseObject(toi int64) error {
	return s.tell(func(session *mbms.Session, now time.Time) { session.CloseObject(now, uint64(toi)) })
}

// CloseSession says that the A flag was seen, and that the last symbol has been fed.
// The session stays joined, and a later FDT instance starts it again.
func (s *Session) CloseSession() error { return s.tell((*mbms.Session).CloseSession) }

// Leave says that nothing more will be received. The session is complete (9.4.2),
// and its repairs and reports follow.
func (s *Session) Leave() error { return s.tell((*mbms.Session).Leave) }

// Verdict answers [EventVerdictNeeded]. A file that is not good is discarded, and
// fetched whole from each server once.
func (s *Session) Verdict(fileID int64, good bool) error {
	var cause error
	if !good {
		cause = errors.New("the app found it bad")
	}
	return s.do(func(now time.Time) error { return s.session.Verdict(now, fileID, cause) })
}

// Retry has a file that failed repaired once more, after a new back-off and with
// every server.
func (s *Session) Retry(fileID int64) error {
	return s.do(func(now time.Time) error { return s.session.Retry(now, fileID) })
}

// JoinRepair answers [EventRepairOffered]: the app will receive that channel. It
// returns the session to feed, which is this one if the repair is sent on its own
// channel.
func (s *Session) JoinRepair() (carrier *Session, err error) {
	err = s.do(func(now time.Time) error {
		joined, err := s.session.JoinRepair(now)
		carrier = s.client.session(joined)
		return err
	})
	return carrier, err
}

// DeclineRepair answers [EventRepairOffered]: the app cannot receive that channel, or
// no longer can. Unicast repair goes on.
func (s *Session) DeclineRepair() error { return s.tell((*mbms.Session).DeclineRepair) }

// AddDASHReport hands over a report of the app's player, to ride along with the
// reception report for the same period (9.4.8). See [EventDASHMetricsWanted].
func (s *Session) AddDASHReport(document []byte) error {
	if len(document) == 0 {
		return missing("the document")
	}
	return s.do(func(now time.Time) error { return s.session.AddDASHReport(now, bytes.Clone(document)) })
}
