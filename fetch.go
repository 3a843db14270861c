package mbms

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/unicast"
)

// An FDT has one server and stands for many files, so a failure is not final. The
// back-off starts again after 1, 4 and 16 minutes.
const (
	maxFDTRetries = 3
	firstFDTRetry = time.Minute
)

// fdtFetch is a request for the FDT of an occurrence (9.3.9.3).
type fdtFetch struct {
	URL     string          `json:"url"`
	Window  announce.Window `json:"window"` // of the occurrence
	Retries int             `json:"retries,omitzero"`
	// Again says that it has failed, and is to be handed to repair once more.
	Again  bool  `json:"again,omitzero"`
	Period int64 `json:"period"`

	period *period
}

// Fetch gets a whole file by file repair, after the back-off and whatever
// [Config.Want] says (7.4.2). A [FileDone] gives the outcome.
func (s *Service) Fetch(now time.Time, uri string) error {
	session, now, err := s.beginFetch(now)
	switch {
	case err != nil:
		return err
	case uri == "":
		return errors.New("the file's URI is empty")
	}
	if object := session.table.ByURI(uri); object == nil || !fileOf(object).stage.active() {
		session.fetch(now, now, []fdt.File{{URI: uri, ContentLength: -1}}, session.periodOf(now, 0), true)
	}
	return nil
}

// FetchSet is like [Service.Fetch], for all the files of an FDT instance or of a
// group (9.3.6.1). [SetFetched] says when the last has come.
func (s *Service) FetchSet(now time.Time, set repair.Set) error {
	session, now, err := s.beginFetch(now)
	switch {
	case err != nil:
		return err
	case s.ID() == "":
		return errors.New("a request for a set of files needs the service's ID")
	}
	return session.repair.FetchSet(now, set)
}

func (s *Service) beginFetch(now time.Time) (*Session, time.Time, error) {
	if s.closed {
		return nil, now, ErrEnded
	}
	now = s.client.begin(now)
	session := s.unicastSession(now, announce.Channel{})
	if !session.offersRepair() {
		return nil, now, repair.ErrNotOffered
	}
	return session, now, nil
}

// fetcher returns the session that should get files that it did not hear of: one
// that is joined, or else one that stands for the delivery method.
func (s *Service) fetcher(now time.Time, suits func(announce.Channel) bool) *Session {
	for _, session := range s.sessions {
		if session.joined && session.carriesFiles() && suits(session.channel) {
			return session
		}
	}
	for _, channel := range s.description.Channels {
		if !channel.Streaming && suits(channel) {
			return s.unicastSession(now, channel)
		}
	}
	return s.unicastSession(now, announce.Channel{})
}

func (s *Session) carriesFiles() bool { return s.parent == nil && !s.channel.Streaming }

func (s *Service) unicastSession(now time.Time, channel announce.Channel) *Session {
	for _, session := range s.sessions {
		if session.unicastOnly && session.channel.SDPURI == channel.SDPURI && session.channel.TSI == channel.TSI {
			return session
		}
	}
	session := s.newSession(s.client.newID(), channel)
	session.unicastOnly = true
	session.reconfigure(now)
	return session
}

// fetch hands repair files of which no packet was heard, in the versions that were
// sent until a time: all of them if asked is set, and otherwise those that are wanted.
func (s *Session) fetch(now, sent time.Time, descriptions []fdt.File, p *period, asked bool) {
	files := make([]*file, len(descriptions))
	for i, description := range descriptions {
		files[i] = s.newUnheard(now, description)
		files[i].since, files[i].current = sent, sent.Add(-clockSkew)
		files[i].asked = asked || s.hostWants(description)
		s.joinGroups(files[i])
	}
	for _, f := range files {
		if f.stage == unwanted && s.wants(f) {
			s.start(now, f, p)
			s.transmissionEnded(now, f)
		}
	}
	for _, f := range files {
		s.retire(now, f)
	}
}

func (s *Session) fetchFDT(now time.Time, o *announce.Occurrence) {
	if err := s.repair.FetchFDT(now, o.FDTInstanceURI); err != nil {
		s.warn(now, fmt.Errorf("the FDT at %s is not fetched: %w", o.FDTInstanceURI, err))
		return
	}
	p := s.periodOf(now, keyOf(o))
	s.fetches = append(s.fetches, &fdtFetch{URL: o.FDTInstanceURI, Window: announce.Window{Start: o.Start, End: o.Stop}, Period: p.ID, period: p})
	p.repairs++
	s.await(now, p)
}

func (s *Session) cancelFetches() {
	s.fetches = slices.DeleteFunc(s.fetches, func(fetch *fdtFetch) bool {
		cancelled := s.service.cancelled[fetch.period.Occurrence]
		if cancelled {
			s.repair.CancelFDT(fetch.URL)
			fetch.period.repairs--
		}
		return cancelled
	})
}

// fdtFetched takes no heed of expiry, which concerns packets (7.2.9).
func (s *Session) fdtFetched(now time.Time, url string, document []byte, err error) {
	i := slices.IndexFunc(s.fetches, func(fetch *fdtFetch) bool { return fetch.URL == url })
	if i < 0 {
		return
	}
	fetch := s.fetches[i]
	if err != nil && fetch.Retries < maxFDTRetries && mayPass(err) {
		fetch.Retries, fetch.Again = fetch.Retries+1, true
		s.client.touch()
		s.serverFailed(now, fmt.Errorf("fetching the FDT at %s, which will be tried again: %w", url, err))
		return
	}
	s.fetches = slices.Delete(s.fetches, i, i+1)
	fetch.period.repairs--

	var instance *fdt.Instance
	if err == nil {
		instance, err = s.parseFDT(now, document)
	}
	if err != nil {
		s.serverFailed(now, fmt.Errorf("fetching the FDT at %s: %w", url, err))
		return
	}
	newest := make(map[string]uint64)
	for _, file := range instance.Files {
		newest[file.URI] = max(newest[file.URI], file.TOI)
	}
	missed := slices.DeleteFunc(instance.Files, func(file fdt.File) bool {
		return file.TOI != newest[file.URI] || s.service.knows(now, &file, fetch.Window)
	})
	s.fetch(now, fetch.Window.End, missed, fetch.period, false)
	s.refuse(now, instance.Refused, func(time.Time) *period { return fetch.period })
}

// mayPass reports whether a failure is of the kind that a later try may not meet.
func mayPass(err error) bool {
	if refusal, ok := errors.AsType[*unicast.StatusError](err); ok {
		return refusal.Status >= http.StatusInternalServerError
	}
	return !errors.Is(err, unicast.ErrURL) && !errors.Is(err, ErrLimit) && !errors.Is(err, repair.ErrNotOffered)
}

// fetchAgain is apart from the hook, in which a request would have no back-off.
func (s *Session) fetchAgain(now time.Time) {
	for _, fetch := range slices.Clone(s.fetches) {
		if fetch.Again {
			fetch.Again = false
			if err := s.repair.FetchFDT(now.Add(firstFDTRetry<<(2*min(max(fetch.Retries-1, 0), maxFDTRetries))), fetch.URL); err != nil {
				s.fdtFetched(now, fetch.URL, nil, err)
			}
		}
	}
}

// memberFetched takes in a file that the answer to [Service.FetchSet] brings.
func (s *Session) memberFetched(now time.Time, member *repair.File) bool {
	f := s.newUnheard(now, *member.Description)
	f.asked, f.repair = true, member
	if s.start(now, f, s.periodOf(now, 0)); f.stage != collecting {
		return false
	}
	f.update(repairing, f.period, true)
	s.await(now, f.period)
	return true
}
