package qoe

import (
	"slices"
	"time"
)

const (
	// maxDropout is the largest jump forward that one packet is believed for
	// (RFC 3550, A.1).
	maxDropout = 3000
	// maxMisorder is how far behind a packet may be and still fill its gap. It
	// is generous because FEC hands over a block's lost packets at its end.
	maxMisorder = 3000
	// numberingCycle is how many sequence numbers there are.
	numberingCycle = 1 << 16
	// longestGap bounds a run of lost packets, so that sums cannot overflow.
	longestGap = 1 << 40
)

// sequence finds runs of lost RTP packets (8.4.2.4). A run is counted as soon
// as it shows, and corrected if one of its packets turns up. Sequence numbers
// are extended past 16 bits.
type sequence struct {
	Known   bool          `json:"known,omitempty"`
	SSRC    uint32        `json:"ssrc,omitempty"`
	Lowest  int64         `json:"lowest,omitempty"`
	Highest int64         `json:"highest,omitempty"`
	At      time.Duration `json:"at,omitempty"` // when Highest arrived; negative if before the start
	Rate    packetRate    `json:"rate,omitzero"`
	// Gaps are the runs that a late packet could still fill, in order.
	Gaps []gap `json:"gaps,omitempty"`
	// Stray is the number of the last packet, if HasStray. It was so far
	// from the others that it counts only if the next packet follows it (RFC 3550, A.1).
	HasStray bool   `json:"hasStray,omitempty"`
	Stray    uint16 `json:"stray,omitempty"`
}

// packetRate is how fast the sequence number has lately advanced: by Packets in Time.
type packetRate struct {
	Packets int64         `json:"packets"`
	Time    time.Duration `json:"time"`
}

const (
	// rateMemory is about how far back a packetRate looks.
	rateMemory = 2 * time.Minute
	// steadyRate is how long it takes for the bursts of single frames to even out.
	steadyRate = time.Second
)

func (r *packetRate) add(packets int64, d time.Duration) {
	r.Packets = min(r.Packets+packets, longestGap)
	r.Time += d
	for r.Time > rateMemory {
		r.Packets = (r.Packets + 1) / 2
		r.Time /= 2
	}
}

// expected returns how many packets the sender sends in a time, or -1 if that is not
// known.
func (r packetRate) expected(d time.Duration) int64 {
	if r.Time == 0 {
		return -1
	}
	return int64(min(float64(r.Packets)*(float64(d)/float64(r.Time)), longestGap/2))
}

// mayHaveWrapped reports whether so long has passed since the last packet that 16
// bits no longer tell how far the numbering has advanced.
func (q *sequence) mayHaveWrapped(now time.Duration) bool {
	return q.Rate.Time >= steadyRate && q.Rate.expected(now-q.At) >= numberingCycle/2
}

// outage returns how far the numbering advanced in an outage that ended with the
// given number. It reports false if the sender must have started again, because it
// could not have sent so many packets in the time, even at twice its rate.
func (q *sequence) outage(now time.Duration, number uint16) (advance int64, ok bool) {
	advance = int64(number - uint16(q.Highest))
	expected := q.Rate.expected(now - q.At)
	if expected < 0 {
		return advance, advance < numberingCycle/2
	}
	if q.mayHaveWrapped(now) {
		// Of the advances that end with this number, take the one nearest to expected.
		advance += (expected - advance + numberingCycle/2) / numberingCycle * numberingCycle
	}
	return advance, advance > 0 && advance <= 2*expected
}

// gap is a run of lost packets, taken to have been due at even steps so that a
// long outage is shared among its periods.
type gap struct {
	First int64         `json:"first"`
	Count int64         `json:"count"`
	Due   time.Duration `json:"due"` // of the first
	Step  time.Duration `json:"step"`
	// Reported marks a run that is in a report, at least in part. It cannot be corrected.
	Reported bool `json:"reported,omitempty"`
}

func (o RTPPacket) apply(m *Meter) error {
	t, err := m.track(o.Media)
	if err != nil {
		return err
	}
	m.packetArrived()
	if s := t.Series.get(successiveLoss); s.open(m.Clock.Elapsed) && !m.Playback.Paused {
		t.Sequence.receive(s, m.Clock.Elapsed, o)
	} else {
		t.Sequence = sequence{} // or the packets left out would later seem lost
	}
	return nil
}

func (q *sequence) receive(s *series, now time.Duration, p RTPPacket) {
	ahead := int64(int16(p.Sequence - uint16(q.Highest)))
	number := q.Highest + ahead
	confirms := q.HasStray && p.Sequence != q.Stray && p.Sequence-q.Stray <= maxDropout
	q.HasStray = false
	switch {
	case !q.Known || p.SSRC != q.SSRC:
		q.restart(s, now, p.SSRC, p.Sequence)
	case ahead == 1: // however long it took, the sender was only silent
		q.extend(s, now, number)
	case ahead > maxDropout || ahead < -maxMisorder || q.mayHaveWrapped(now):
		if !confirms {
			q.HasStray = true
			q.Stray = p.Sequence
			return
		}
		// Two packets agree: there was an outage, or the sender started again.
		if advance, ok := q.outage(now, q.Stray); ok {
			q.extend(s, now, q.Highest+advance)
		} else {
			q.restart(s, now, p.SSRC, q.Stray)
		}
		q.receive(s, now, p)
	case ahead > 0:
		q.extend(s, now, number)
	case number < q.Lowest: // overtaken by the first to arrive
		s.record(now, tally{Count: 1})
		q.insert(s, 0, gap{First: number + 1, Count: q.Lowest - number - 1, Due: now})
		q.Lowest = number
	default:
		q.fill(s, now, number)
	}
}

func (q *sequence) restart(s *series, now time.Duration, ssrc uint32, number uint16) {
	*q = sequence{Known: true, SSRC: ssrc, Lowest: int64(number), Highest: int64(number), At: now}
	s.record(now, tally{Count: 1})
}

// forSuccessor returns the state for a meter that starts at now. The runs so far are
// the earlier meter's, and are kept only to tell a late packet from a duplicate.
func (q sequence) forSuccessor(now time.Duration) sequence {
	if !q.Known {
		return sequence{}
	}
	q.At = max(q.At-now, -maxElapsed)
	q.Gaps = slices.Clone(q.Gaps)
	for i, g := range q.Gaps {
		q.Gaps[i] = gap{First: g.First, Count: g.Count, Reported: true}
	}
	return q
}

// extend takes a packet beyond all the others.
func (q *sequence) extend(s *series, now time.Duration, number int64) {
	s.record(now, tally{Count: 1})
	since := min(max(q.At, s.startOf(s.Taken)), now)
	step := (now - since) / time.Duration(number-q.Highest)
	q.insert(s, len(q.Gaps), gap{First: q.Highest + 1, Count: number - q.Highest - 1, Due: since + step, Step: step})
	if !q.mayHaveWrapped(now) { // a long silence says nothing of the rate
		q.Rate.add(number-q.Highest, now-q.At)
	}
	q.Highest = number
	q.At = now
	for len(q.Gaps) > 0 && q.Gaps[0].First+q.Gaps[0].Count <= number-maxMisorder {
		q.Gaps = q.Gaps[1:]
	}
}

// fill takes a packet that is late, or else a duplicate.
func (q *sequence) fill(s *series, now time.Duration, number int64) {
	i := slices.IndexFunc(q.Gaps, func(g gap) bool { return g.First <= number && number < g.First+g.Count })
	if i < 0 {
		return
	}
	s.record(now, tally{Count: 1})
	g := q.Gaps[i]
	g.Reported = g.Reported || g.Due < s.startOf(s.Taken)
	g.addToPeriods(s, -1)
	q.Gaps = slices.Delete(q.Gaps, i, i+1)

	before, after := g, g
	before.Count = number - g.First
	after.First, after.Count = number+1, g.Count-before.Count-1
	after.Due += g.Step * time.Duration(before.Count+1)
	q.insert(s, i, after)
	q.insert(s, i, before)
}

func (q *sequence) insert(s *series, i int, g gap) {
	if g.Count > 0 {
		q.Gaps = slices.Insert(q.Gaps, i, g)
		g.addToPeriods(s, +1)
	}
}

// addToPeriods adds a run to its periods, or with a sign of -1 takes it out again.
func (g gap) addToPeriods(s *series, sign int64) {
	if g.Reported {
		return
	}
	s.add(g.Due, tally{Events: sign})
	for due, left := g.Due, g.Count; left > 0; {
		n := left
		if g.Step > 0 {
			n = min(left, int64((s.startOf(s.period(due)+1)-due-1)/g.Step)+1)
		}
		s.add(due, tally{Lost: sign * n})
		due, left = due+g.Step*time.Duration(n), left-n
	}
}
