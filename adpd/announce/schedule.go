package announce

import (
	"fmt"
	"time"
)

// Schedule says when a service's sessions and files are sent (11.2A). A nil
// Schedule has no occurrences.
type Schedule struct {
	Sessions  []ScheduledSession `json:"sessions,omitzero"`
	Overrides []Override         `json:"overrides,omitzero"`
	Files     []ScheduledFile    `json:"files,omitzero"`
	// Update is when the host should look for a newer schedule, or zero.
	Update time.Time `json:"update,omitzero"`
}

// ScheduledSession is a sessionSchedule: a first occurrence, and how it recurs.
type ScheduledSession struct {
	Start time.Time `json:"start"`
	Stop  time.Time `json:"stop"`

	// Every is the time from one start to the next, in whole seconds.
	Every time.Duration `json:"every,omitzero"`
	// Monthly replaces Every. A day that a month lacks becomes its last day, in
	// the calendar that is UTCOffset ahead of UTC.
	Monthly   bool          `json:"monthly,omitzero"`
	UTCOffset time.Duration `json:"utcOffset,omitzero"`
	// Count is the most occurrences, with the first, and none but the first
	// starts at or after Until. Zero sets no such bound.
	Count uint64    `json:"count,omitzero"`
	Until time.Time `json:"until,omitzero"`

	// Index is that of the first occurrence. Without HasIndex, no Override
	// applies, and nothing is appended to FDTInstanceURI.
	Index          uint64 `json:"index,omitzero"`
	HasIndex       bool   `json:"hasIndex,omitzero"`
	FDTInstanceURI string `json:"fdtInstanceURI,omitzero"`
	// SDPURI names the one channel concerned. If it is empty, all are.
	SDPURI string `json:"sdpURI,omitzero"`
}

// Override cancels or moves the occurrence with its Index. A zero time stays as
// it was. Of several with one Index, the last counts.
type Override struct {
	Index     uint64    `json:"index"`
	Cancelled bool      `json:"cancelled,omitzero"`
	Start     time.Time `json:"start,omitzero"`
	Stop      time.Time `json:"stop,omitzero"`
}

// ScheduledFile is a fileSchedule.
type ScheduledFile struct {
	URI string `json:"uri"`
	// MD5 is in base64, like an FDT's Content-MD5, or empty.
	MD5 string `json:"md5,omitzero"`
	// SessionID, if given, is the [Channel.SessionID] that carries the file.
	SessionID string `json:"sessionId,omitzero"`
	Cancelled bool   `json:"cancelled,omitzero"`
	// UnicastOnly marks a file that is never broadcast (7.7).
	UnicastOnly bool `json:"unicastOnly,omitzero"`
	// Windows are in order of Start. They do not recur with the session.
	Windows []Window `json:"windows,omitzero"`
}

// Window is one transmission of a file. A time that is not given is zero.
type Window struct {
	Start time.Time `json:"start,omitzero"`
	End   time.Time `json:"end,omitzero"`
}

// Occurrence is one transmission of a session, with any override applied.
type Occurrence struct {
	// Index counts from zero where the schedule gives none.
	Index     uint64    `json:"index"`
	HasIndex  bool      `json:"hasIndex,omitzero"`
	Start     time.Time `json:"start"`
	Stop      time.Time `json:"stop"`
	Cancelled bool      `json:"cancelled,omitzero"`
	// FDTInstanceURI locates this occurrence's FDT (9.3.9.3), or is empty.
	FDTInstanceURI string `json:"fdtInstanceURI,omitzero"`
	// SDPURI names the one channel concerned. If it is empty, all are.
	SDPURI string `json:"sdpURI,omitzero"`
}

// Covers reports whether the occurrence is one of this channel.
func (o Occurrence) Covers(ch Channel) bool { return o.SDPURI == "" || o.SDPURI == ch.SDPURI }

// add appends another part of the same service's schedule.
func (s *Schedule) add(part *Schedule) {
	s.Sessions = append(s.Sessions, part.Sessions...)
	s.Overrides = append(s.Overrides, part.Overrides...)
	s.Files = append(s.Files, part.Files...)
}

// maxOverridden bounds the work of listing occurrences, since one override may
// apply to an occurrence of every session.
const maxOverridden = 100_000

func (s *Schedule) checkOverrides() error {
	overrides, total := sortOverrides(s.Overrides), 0
	for i := range s.Sessions {
		total += len(newSeries(&s.Sessions[i], overrides).overrides)
		if total > maxOverridden {
			return fmt.Errorf("overrides apply to more than %d occurrences: %w", maxOverridden, ErrLimit)
		}
	}
	return nil
}
