package mobile

import (
	"bytes"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/internal/face"
	"github.com/go-mbms/mbms/repair"
)

// The bearers of [Service.Consume].
const (
	BearerNone      = "none" // the service is not being consumed
	BearerBroadcast = "broadcast"
	BearerUnicast   = "unicast"
)

var bearers = map[string]consumption.Bearer{
	BearerNone: consumption.None, BearerBroadcast: consumption.Broadcast, BearerUnicast: consumption.Unicast,
}

// Service is one MBMS user service of a [Client]. Several objects may stand for the
// same one, so compare them with equals, which goes by ID.
type Service struct {
	// ID is the serviceId.
	ID string

	client  *Client
	service *mbms.Service
}

// service needs sole use of the mbms.Client.
func (c *Client) service(service *mbms.Service) *Service {
	if service == nil {
		return nil
	}
	return &Service{service.ID(), c, service}
}

func (c *Client) serviceList(services []*mbms.Service) *ServiceList {
	return new(ServiceList(listOf(services, c.service)))
}

func (s *Service) do(f func(now time.Time) error) error {
	if s == nil || s.client == nil {
		return detached("Service")
	}
	return s.client.do(func(now time.Time, _ *mbms.Client) error { return f(now) })
}

func lookAtService[T any](s *Service, read func() *T) (*T, error) {
	if s == nil || s.client == nil {
		return nil, detached("Service")
	}
	return look(s.client, func(*mbms.Client) *T { return read() })
}

// Description returns a copy of the description now in force.
func (s *Service) Description() (*Description, error) {
	return lookAtService(s, func() *Description { return newDescription(s.service.Description()) })
}

// Sessions returns the sessions that are joined or still have files, oldest first.
func (s *Service) Sessions() (*SessionList, error) {
	return lookAtService(s, func() *SessionList { return s.client.sessionList(s.service.Sessions()) })
}

// Update replaces the description, whatever the versions of its fragments. Timers
// are reset by 9.3.4.4, and a procedure that is no longer described is cancelled.
func (s *Service) Update(description *Description) error {
	return s.do(func(now time.Time) error {
		described, err := description.read()
		if err != nil {
			return err
		}
		return s.service.Update(now, described)
	})
}

// Metadata applies an ADPD, SDP, schedule, envelope or bundle. Its URI and type may
// be empty. The highest version wins (9.2), and a bad document leaves the earlier one
// in force. For those that come in band, see [Session.Metadata].
func (s *Service) Metadata(uri, contentType string, document []byte) error {
	if len(document) == 0 {
		return missing("the document")
	}
	return s.do(func(now time.Time) error { return s.service.Metadata(now, uri, contentType, bytes.Clone(document)) })
}

// Join starts to receive a session: one of the description's channels, or any other.
// It does not start consumption; see [Service.Consume]. Joining a channel that is
// joined, or was left with files or reports to finish, returns that same session.
func (s *Service) Join(channel *Channel) (session *Session, err error) {
	err = s.do(func(now time.Time) error {
		described, err := channel.read()
		if err != nil {
			return err
		}
		joined, err := s.service.Join(now, described)
		session = s.client.session(joined)
		return err
	})
	return session, err
}

// Consume says how the user consumes the service from now on, if at all (9.4A):
// [BearerBroadcast], [BearerUnicast] or [BearerNone]. Where the ADPD asks for MBMS
// SAIs, nothing is reported unless [Client.Locate] has given one that is among the
// description's ServiceAreas (9.4A.2).
func (s *Service) Consume(bearer string) error {
	on, known := bearers[bearer]
	if !known {
		return badArgument("%q is not a bearer", bearer)
	}
	return s.do(func(now time.Time) error { return s.service.Consume(now, on) })
}

// Register registers for unicast delivery (7.4.2), and applies the ADPD in the
// answer. It needs [Config.MSISDN]. [EventRegistrationDone] gives the outcome.
func (s *Service) Register() error {
	return s.do(func(now time.Time) error { return s.service.Register(now) })
}

// Deregister undoes [Service.Register]. [EventRegistrationDone] gives the outcome.
func (s *Service) Deregister() error {
	return s.do(func(now time.Time) error { return s.service.Deregister(now) })
}

// Fetch gets a whole file by file repair, after the back-off and whatever the
// [FileFilter] says (7.4.2). [EventFileDone] gives the outcome.
func (s *Service) Fetch(uri string) error { return s.changeFile(uri, (*mbms.Service).Fetch) }

// FetchGroup is like [Service.Fetch], for all the files of a group (9.3.6.1).
// [EventSetFetched] says when the last has come.
func (s *Service) FetchGroup(group string) error {
	if group == "" {
		return missing("the group")
	}
	return s.fetchSet(repair.Set{Group: group})
}

// FetchInstance is like [Service.FetchGroup], for the files of an FDT instance.
func (s *Service) FetchInstance(instanceID int32) error {
	var r reader
	if r.within("instanceID", int64(instanceID), face.MaxInstanceID); r.err != nil {
		return r.err
	}
	return s.fetchSet(repair.Set{Instance: uint32(instanceID)})
}

func (s *Service) fetchSet(set repair.Set) error {
	return s.do(func(now time.Time) error { return s.service.FetchSet(now, set) })
}

// Close stops consumption and the schedule, and leaves every session. The repairs
// and reports that are owed still follow.
func (s *Service) Close() error { return s.end((*mbms.Service).Close) }

// Abort is like [Service.Close], with no repairs: the files that lack symbols end as
// [StatusCancelled]. The reports that are owed still follow. It may come after Close.
func (s *Service) Abort() error { return s.end((*mbms.Service).Abort) }

func (s *Service) end(method func(*mbms.Service, time.Time)) error {
	return s.do(func(now time.Time) error {
		method(s.service, now)
		return nil
	})
}
