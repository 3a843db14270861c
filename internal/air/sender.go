package air

import (
	"hash/crc32"
	"slices"
	"strconv"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/serial"
)

// An order numbers FDT instances so that a later one is greater, across the wrap of
// their IDs and across restarts of the sender. Its low 20 bits are the instance ID,
// and its high bits count the runs. Zero stands for no instance.
const (
	runShift = 40
	// runOrigin leaves room in a run for the instances before the first that is heard.
	runOrigin = 1 << 30
)

const (
	// The fingerprints of a run's first instances are kept, since a restart repeats
	// their IDs first, and so are those of its latest.
	keptFirst, keptLatest = 16, 112

	// A sender whose every instance expired this long ago has had time to restart, or to
	// wrap, unheard.
	longSilence = 12 * time.Hour
	// This many newly made instances in a row, all with IDs behind the newest, are a
	// restart whose first instances the device never heard.
	restartStreak = 3
	// lifetimeJitter is how much the lifetimes of newly made instances may differ.
	lifetimeJitter = 5 * time.Second
)

// Sender is what is known of the runs of one channel's sender. It outlasts the
// sessions on that channel, and its exported fields are its saved state.
//
// Within a run, the instance with the higher ID is the later one (9.3.2). A run ends
// after the A flag, or with an instance that cannot be of it, as when an ID that was heard
// before brings other content. See judge, and place in describe.go.
type Sender struct {
	// ID is unique within a Client, and Channel names where the sender is heard.
	ID      int64  `json:"id"`
	Channel string `json:"channel"`

	// Run counts the runs that have ended.
	Run int64 `json:"run,omitzero"`
	// ClosedAt is when this run's A flag was last seen, if it has been. Packets that have
	// the flag are still of this run, and the first instance without it starts the next.
	ClosedAt time.Time `json:"closedAt,omitzero"`

	// Newest is the greatest order in this run, and Expires the latest expiry.
	Newest  int64     `json:"newest,omitzero"`
	Expires time.Time `json:"expires,omitzero"`
	// Heard has the ID and the fingerprint of this run's instances, as they came.
	Heard [][2]uint32 `json:"heard,omitzero"`
	// Forgotten is the range of the orders that have been dropped from Heard.
	Forgotten [2]int64 `json:"forgotten,omitzero"`
	Behind    streak   `json:"behind,omitzero"`
}

// streak is a row of instances that are behind the newest, and yet look newly made.
type streak struct {
	Length int `json:"length"`
	// Order, At and Expires are of the last of them.
	Order   int64     `json:"order"`
	At      time.Time `json:"at"`
	Expires time.Time `json:"expires"`
}

// history is how an FDT instance stands to those that were heard before it.
type history int

const (
	inRun     history = iota // It is new, or a repeat.
	rewritten                // It has the newest ID, and other content.
	restarted                // The sender has begun a new run.
)

// fingerprint tells an instance's repeats from other content under its ID. It is taken
// from what was parsed, so that it is the same for both ways in. It is saved, so the text
// that it sums must not change.
func fingerprint(instance *fdt.Instance) uint32 {
	text := strconv.AppendInt(make([]byte, 0, 128), instance.Expires.Unix(), 10)
	text = strconv.AppendBool(append(text, ' '), instance.Complete)
	text = strconv.AppendBool(append(text, ' '), instance.Full)
	text = strconv.AppendInt(append(text, ' '), int64(len(instance.Refused)), 10)
	sum := crc32.ChecksumIEEE(text)
	for i := range instance.Files {
		f := &instance.Files[i]
		text = strconv.AppendUint(append(text[:0], '|'), f.TOI, 10)
		text = append(append(text, ' '), f.URI...)
		text = strconv.AppendInt(append(text, ' '), f.ContentLength, 10)
		text = strconv.AppendInt(append(text, ' '), f.TransferLength, 10)
		text = append(append(text, ' '), f.MD5...)
		text = append(append(text, ' '), f.ETag...)
		sum = crc32.Update(sum, crc32.IEEETable, text)
	}
	return sum
}

// orderOf places an ID in the present run.
func (s *Sender) orderOf(id uint32) int64 {
	if s.Newest == 0 {
		return s.Run<<runShift + runOrigin + int64(id)
	}
	return s.Newest + serial.InstancesAhead(id, uint32(s.Newest))
}

// idOf returns the instance ID in an order.
func idOf(order int64) uint32 { return uint32(order % serial.InstanceIDs) }

func (s *Sender) inThisRun(order int64) bool { return order>>runShift == s.Run }

func (s *Sender) find(id uint32) int {
	return slices.IndexFunc(s.Heard, func(heard [2]uint32) bool { return heard[0] == id })
}

// heardBetween reports whether every instance between two orders is known to have been heard.
func (s *Sender) heardBetween(after, before int64) bool {
	for order := after + 1; order < before; order++ {
		if s.find(idOf(order)) < 0 {
			return false
		}
	}
	return true
}

// isRepeat reports whether this run has had the very same instance.
func (s *Sender) isRepeat(id, sum uint32) bool { return slices.Contains(s.Heard, [2]uint32{id, sum}) }

// judge says how an instance stands to the present run. One that is behind the newest, and
// yet looks newly made, is also counted in Behind.
func (s *Sender) judge(now time.Time, id, sum uint32, expires time.Time) history {
	order := s.orderOf(id)
	if i := s.find(id); i >= 0 && order <= s.Newest {
		switch {
		case s.Heard[i][1] == sum:
			return inRun
		case order == s.Newest:
			return rewritten
		}
		return restarted
	}
	// A repeat of an old instance expires no later than it did the first time.
	if order >= s.Newest || !expires.After(s.Expires) {
		return inRun
	}
	wasHeard := s.Forgotten[0] <= order && order <= s.Forgotten[1]
	longSilent := !s.Expires.IsZero() && now.Sub(s.Expires) > longSilence
	if wasHeard || longSilent {
		return restarted
	}
	if length := s.Behind.extend(now, order, expires); length >= restartStreak {
		return restarted
	}
	return inRun
}

// extend returns the streak's new length. Instances that are made one after another
// come with rising IDs and at rising times, and have about the same lifetime left.
func (s *streak) extend(now time.Time, order int64, expires time.Time) int {
	sameLifetime := (expires.Sub(now) - s.Expires.Sub(s.At)).Abs() <= lifetimeJitter
	length := 1
	if order > s.Order && now.Sub(s.At) >= time.Second && sameLifetime {
		length = s.Length + 1
	}
	*s = streak{Length: length, Order: order, At: now, Expires: expires}
	return length
}

// hear records an instance of the present run, and returns its order.
func (s *Sender) hear(id, sum uint32, expires time.Time) int64 {
	order := s.orderOf(id)
	if order >= s.Newest {
		s.Newest, s.Behind = order, streak{}
	}
	if expires.After(s.Expires) {
		s.Expires = expires
	}
	if i := s.find(id); i >= 0 {
		s.Heard[i][1] = sum
		return order
	}
	s.Heard = append(s.Heard, [2]uint32{id, sum})
	if len(s.Heard) > keptFirst+keptLatest {
		s.forget(s.orderOf(s.Heard[keptFirst][0]))
		s.Heard = slices.Delete(s.Heard, keptFirst, keptFirst+1)
	}
	return order
}

func (s *Sender) forget(order int64) {
	if s.Forgotten[0] == 0 || order < s.Forgotten[0] {
		s.Forgotten[0] = order
	}
	s.Forgotten[1] = max(s.Forgotten[1], order)
}

func (s *Sender) restart() { *s = Sender{ID: s.ID, Channel: s.Channel, Run: s.Run + 1} }

// Recall brings a restored sender up to an order that was given out after it was saved, with
// what [Senders.Evidence] said of it then. That may be zero.
func (s *Sender) Recall(order int64, fingerprint uint32, expires time.Time) {
	if run := order >> runShift; run > s.Run {
		s.restart()
		s.Run = run
	}
	if !s.inThisRun(order) {
		return
	}
	s.Newest = max(s.Newest, order)
	if fingerprint != 0 {
		s.hear(idOf(order), fingerprint, expires)
	}
}

// maxSenders bounds the channels whose senders a service remembers.
const maxSenders = 16

// Senders are the senders that one service has heard, the least recently joined first.
type Senders []*Sender

// NameOf returns the [Sender.Channel] of a channel.
func NameOf(channel *announce.Channel) string {
	return channel.Source.String() + " " + channel.Group.String() + " " + strconv.FormatUint(channel.TSI, 10)
}

// On returns the sender that the session with an ID hears on a channel. That is the one
// known there, unless another session has it. A new sender takes the session's ID. If the
// session has made one before, as when it had yet to learn its TSI, that one moves here.
func (all *Senders) On(channel string, session int64, inUse func(*Sender) bool, newID func() int64) *Sender {
	sender := all.take(func(s *Sender) bool { return s.Channel == channel && !inUse(s) })
	if sender == nil {
		sender = all.take(func(s *Sender) bool { return s.ID == session && !inUse(s) })
	}
	switch {
	case sender != nil:
	case all.ByID(session) == nil:
		sender = &Sender{ID: session}
	default:
		sender = &Sender{ID: newID()}
	}
	sender.Channel = channel
	if len(*all) >= maxSenders {
		all.take(func(s *Sender) bool { return !inUse(s) })
	}
	*all = append(*all, sender)
	return sender
}

// take removes and returns the first sender that passes a test, or nil.
func (all *Senders) take(test func(*Sender) bool) *Sender {
	i := slices.IndexFunc(*all, test)
	if i < 0 {
		return nil
	}
	sender := (*all)[i]
	*all = slices.Delete(*all, i, i+1)
	return sender
}

// ByID returns the sender with an ID, or nil.
func (all Senders) ByID(id int64) *Sender {
	if i := slices.IndexFunc(all, func(s *Sender) bool { return s.ID == id }); i >= 0 {
		return all[i]
	}
	return nil
}

// Evidence returns what tells a repeat from a restart, after a crash: the fingerprint of a
// sender's instance with an order, and the run's latest expiry. They are zero if forgotten.
func (all *Senders) Evidence(sender, order int64) (fingerprint uint32, expires time.Time) {
	if s := all.ByID(sender); s != nil && s.inThisRun(order) {
		if i := s.find(idOf(order)); i >= 0 {
			return s.Heard[i][1], s.Expires
		}
	}
	return 0, time.Time{}
}
