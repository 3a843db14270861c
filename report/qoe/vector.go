package qoe

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// repeat stands in a vector of text for the entry before it (8.4.2.8, 8.4.2.10).
const repeat = "="

// attributes writes the periods of a series under the names of 9.5.3.
func (b batch) attributes(s *series, t *track) []Attribute {
	events := func(t tally) string { return strconv.FormatInt(t.Events, 10) }
	count := func(t tally) string { return strconv.FormatInt(t.Count, 10) }
	lost := func(t tally) string { return strconv.FormatInt(t.Lost, 10) }
	seconds := func(t tally) string { return decimal(t.Time.Seconds()) }

	switch s.metric {
	case rebuffering:
		return []Attribute{b.vector("totalRebufferingDuration", seconds), b.vector("numberOfRebufferingEvents", events)}
	case initialBuffering:
		return []Attribute{b.vector("initialBufferingDuration", seconds)}
	case contentAccess:
		return []Attribute{b.vector("contentAccessTime", seconds)}
	case networkResource:
		return b.texts("networkResourceCellId")
	case objectLoss:
		return []Attribute{b.vector("numberOfLostObjects", lost), b.vector("numberOfReceivedObjects", count)}
	case symbolUnderrun:
		return []Attribute{{"symbolCountUnderrun", b.distributions()}}
	case corruption:
		list := []Attribute{b.vector("totalCorruptionDuration", milliseconds), b.vector("numberOfCorruptionEvents", events)}
		if t.Corruption.Decoded { // T is present with method a alone (8.4.2.1)
			list = append(list, Attribute{"t", strconv.FormatBool(t.Corruption.ErrorTracking)})
		}
		return list
	case successiveLoss:
		return []Attribute{
			b.vector("totalNumberofSuccessivePacketLoss", lost),
			b.vector("numberOfSuccessiveLossEvents", events),
			b.vector("numberOfReceivedPackets", count),
		}
	case framerateDeviation:
		return []Attribute{b.vector("framerateDeviation", func(t tally) string {
			if t.Time == 0 {
				return "0" // the whole period was a pause
			}
			return decimal(s.spec.frameRate - t.perSecond())
		})}
	case jitter:
		return []Attribute{b.vector("totalJitterDuration", seconds), b.vector("numberOfJitterEvents", events)}
	case framerate:
		return []Attribute{b.vector("framerate", func(t tally) string { return decimal(t.perSecond()) })}
	case codecInfo:
		return b.texts("codecInfo")
	case codecProfileLevel:
		return b.texts("codecProfileLevel")
	case codecImageSize:
		return b.texts("codecImageSize")
	case codecBitrate:
		return []Attribute{b.vector("averageCodecBitrate", func(t tally) string { return decimal(t.perSecond() / 1000) })}
	case syncLoss:
		return []Attribute{b.vector("totalSyncLossDuration", seconds), b.vector("numberOfSyncLossEvents", events)}
	}
	return nil
}

func (b batch) vector(name string, format func(tally) string) Attribute {
	entries := make([]string, len(b.tallies))
	for i, t := range b.tallies {
		entries[i] = format(t)
	}
	return Attribute{name, strings.Join(entries, " ")}
}

// texts writes the text in force at the end of each period.
func (b batch) texts(name string) []Attribute {
	if len(b.labels) == 0 {
		return nil
	}
	entries := make([]string, len(b.tallies))
	labels := b.labels
	text, previous := labels[0].Text, ""
	for i := range entries {
		for ; len(labels) > 0 && labels[0].Period <= int64(i); labels = labels[1:] {
			text = labels[0].Text
		}
		entries[i] = text
		if text == previous {
			entries[i] = repeat
		}
		previous = text
	}
	return []Attribute{{name, strings.Join(entries, " ")}}
}

// distributions writes "{(-3,1)(-2,3)} {}" (8.4.2.12).
func (b batch) distributions() string {
	var out []byte
	bins := b.bins
	for i := range b.tallies {
		out = append(out, " {"...)
		for ; len(bins) > 0 && bins[0].Period == int64(i); bins = bins[1:] {
			out = fmt.Appendf(out, "(%d,%d)", bins[0].Lower, bins[0].Count)
		}
		out = append(out, '}')
	}
	return string(out[1:])
}

func (t tally) perSecond() float64 {
	if t.Time == 0 {
		return 0
	}
	return float64(t.Count) / t.Time.Seconds()
}

func milliseconds(t tally) string {
	return strconv.FormatInt(t.Time.Round(time.Millisecond).Milliseconds(), 10)
}

// decimal writes up to three places, as the example in 9.5.3.2 does.
func decimal(f float64) string {
	s := strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(f, 'f', 3, 64), "0"), ".")
	if s == "-0" {
		return "0"
	}
	return s
}
