package announce

import (
	"cmp"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/go-mbms/mbms/internal/xmldoc"
)

// ParseSchedule reads a schedule description within the default limits, and
// returns the schedules of all its services as one. [Parse] and [Service.Apply]
// give each service only its own. The error for a bad value wraps an
// [*adpd.ValueError].
func ParseSchedule(data []byte) (*Schedule, error) { return Limits{}.ParseSchedule(data) }

// ParseSchedule is like the function [ParseSchedule], within these limits.
func (l Limits) ParseSchedule(data []byte) (*Schedule, error) {
	document, err := l.parseSchedules(data)
	if err != nil {
		return nil, err
	}
	return document.all.result()
}

// schedules is a schedule description. A fault in one service's part spares
// the others.
type schedules struct {
	all       schedulePart
	byService map[string]*schedulePart // under "", what names no service
}

type schedulePart struct {
	schedule Schedule
	err      error
}

func (p *schedulePart) add(more *Schedule, err error) {
	p.schedule.add(more)
	p.err = cmp.Or(p.err, err)
}

func (p *schedulePart) result() (*Schedule, error) {
	if p.err != nil {
		return nil, p.err
	}
	schedule := p.schedule // a copy, so that it does not keep the whole document
	return &schedule, nil
}

// of returns the parts that name the service, or else those that name none. The
// schedule is nil if there are neither.
func (d *schedules) of(serviceID string) (s *Schedule, named bool, err error) {
	part, named := d.byService[serviceID]
	switch {
	case serviceID == "":
		part, named = &d.all, false
	case !named:
		part = d.byService[""]
		if part == nil {
			return nil, false, nil
		}
	}
	s, err = part.result()
	return s, named, err
}

func (l Limits) parseSchedules(data []byte) (*schedules, error) {
	root, err := xmldoc.Parse(data, "scheduleDescription", l.xml())
	if err != nil {
		return nil, fmt.Errorf("schedule: %w", err)
	}
	var r reader
	empty := schedulePart{schedule: Schedule{Update: r.Attr(root, "scheduleUpdate").Time()}}
	if err := r.takeFault("schedule"); err != nil {
		return nil, err
	}
	d := &schedules{all: empty, byService: make(map[string]*schedulePart)}
	for _, e := range xmldoc.Children(root, "serviceSchedule") {
		id := r.Attr(e, "serviceId").URI()
		if d.byService[id] == nil {
			d.byService[id] = new(empty)
		}
		part := r.serviceSchedule(e)
		err := r.takeFault("schedule")
		d.byService[id].add(part, err)
		d.all.add(part, err)
	}
	if len(d.byService) == 0 {
		d.byService[""] = new(empty)
	}
	d.all.err = cmp.Or(d.all.err, d.all.schedule.checkOverrides())
	for _, part := range d.byService {
		part.err = cmp.Or(part.err, part.schedule.checkOverrides())
	}
	return d, nil
}

func (r *reader) serviceSchedule(e *etree.Element) *Schedule {
	var s Schedule
	for _, child := range xmldoc.Children(e, "sessionSchedule") {
		s.Sessions = append(s.Sessions, r.scheduledSession(child))
	}
	for _, child := range xmldoc.Children(e, "sessionScheduleOverride") {
		o := Override{Index: r.Attr(child, "index").Required().Uint(math.MaxUint32), Cancelled: r.Attr(child, "cancelled").Bool()}
		if start, stop := r.Child(child, "start"), r.Child(child, "stop"); !o.Cancelled && start.Text+stop.Text != "" {
			o.Start, o.Stop = span(start.Required(), stop.Required())
		}
		s.Overrides = append(s.Overrides, o)
	}
	for _, child := range xmldoc.Children(e, "fileSchedule") {
		s.Files = append(s.Files, r.scheduledFile(child))
	}
	return &s
}

// span reads two times, and fails if the second is before the first.
func span(from, to xmldoc.Value) (start, stop time.Time) {
	start, stop = from.Time(), to.Time()
	if !stop.IsZero() && stop.Before(start) {
		to.Fail(fmt.Errorf("before the start, %s", start.Format(time.RFC3339)))
	}
	return start, stop
}

func (r *reader) scheduledSession(e *etree.Element) ScheduledSession {
	start, index := r.Child(e, "start").Required(), r.Child(e, "index")
	s := ScheduledSession{
		Until:          r.recurrence(e, "StopTime").Time(),
		Index:          index.Uint(math.MaxUint32),
		HasIndex:       index.Text != "",
		FDTInstanceURI: r.Child(e, "FDTInstanceURI").URI(),
		SDPURI:         r.Attr(e, "sessionDescriptionURI").URI(),
	}
	s.Start, s.Stop = span(start, r.Child(e, "stop").Required())
	// numberOfTimes counts the reoccurrences, so it leaves out the first occurrence.
	if times := r.Child(e, "numberOfTimes"); times.Text != "" {
		s.Count = times.Uint(math.MaxUint32) + 1
	}

	const day = 24 * time.Hour
	switch pattern := r.recurrence(e, "Pattern"); strings.ToLower(pattern.Text) {
	case "":
	case "daily":
		s.Every = day
	case "weekly":
		s.Every = 7 * day
	case "monthly":
		s.Monthly = true
		_, s.UTCOffset, _ = xmldoc.ParseZonedDateTime(start.Text)
	default:
		pattern.Fail(errors.New("not daily, weekly or monthly"))
	}

	// Scheduled-and-periodic datacasting recurs at its interval, up to one of
	// the two bounds (11.2A.1.2).
	datacast := r.Only(e, "recurrenceAndMonitoring")
	if r.Attr(datacast, "mode").Bool() && (s.Count > 0 || !s.Until.IsZero()) {
		interval := r.Child(datacast, "interval").Required()
		s.Every = interval.Duration().Round(time.Second)
		s.Monthly, s.UTCOffset = false, 0
		if s.Every == 0 {
			interval.Fail(errors.New("less than a second"))
		}
	}
	return s
}

// recurrence reads an element as the schema spells it, or as a dictionary does.
func (r *reader) recurrence(e *etree.Element, suffix string) xmldoc.Value {
	if value := r.Child(e, "reoccurrence"+suffix); value.Text != "" {
		return value
	}
	return r.Child(e, "reoccurence"+suffix)
}

func (r *reader) scheduledFile(e *etree.Element) ScheduledFile {
	f := ScheduledFile{
		URI:         r.Child(e, "fileURI").Required().Text,
		MD5:         xmldoc.Convert(r.Attr(e, "fileMD5"), parseMD5),
		SessionID:   canonicalSessionID(r.Attr(e, "sessionId").Text),
		Cancelled:   r.Attr(xmldoc.Child(e, "fileURI"), "cancelled").Bool(),
		UnicastOnly: r.Attr(e, "unicastOnly").Bool(),
	}
	for _, info := range xmldoc.Children(e, "deliveryInfo") {
		last := r.Attr(info, "end")
		if last.Text == "" {
			last = r.Attr(info, "stop") // as L.2.6 calls it
		}
		start, end := span(r.Attr(info, "start"), last)
		f.Windows = append(f.Windows, Window{start, end})
	}
	slices.SortStableFunc(f.Windows, func(a, b Window) int { return a.Start.Compare(b.Start) })
	return f
}

func parseMD5(text string) (string, error) {
	sum, err := decodeBase64(text)
	if err != nil || len(sum) != md5.Size {
		return "", errors.New("not a 16-byte digest in base64")
	}
	return base64.StdEncoding.EncodeToString(sum), nil
}

// canonicalSessionID spells an IPv6 source as [Channel.SessionID] does, so that
// the two can be compared.
func canonicalSessionID(id string) string {
	colon := strings.LastIndexByte(id, ':')
	source, err := lastAddress(id[:max(colon, 0)])
	if err != nil {
		return id
	}
	return source.String() + id[colon:]
}
