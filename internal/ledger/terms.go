package ledger

import (
	"errors"
	"strings"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/report/qoe"
)

// Terms are what the service announcement says about the session's reports.
type Terms struct {
	ServiceID string
	APN       string
	// ADPD may be nil.
	ADPD *adpd.Description
}

// SetTerms gives the terms for the periods that open from now on.
func (l *Ledger) SetTerms(terms Terms) {
	l.terms = terms
	for _, p := range l.periods {
		p.hasTerms = false
	}
}

// ApplyTerms gives the terms to every report that has not gone. If the SDP's stop
// time has moved, so has the end of the past periods that went by it, which resets
// the timers of their reports (9.3.4.4).
func (l *Ledger) ApplyTerms(now time.Time, stopMoved bool) {
	for _, p := range l.periods {
		if stopMoved && p != l.running && p.Occurrence == 0 && !p.AckOnly {
			p.End = l.config.Channel.Stop
			p.hasTerms = false
		}
		if !p.hasTerms {
			l.update(now, p)
		}
	}
}

func (l *Ledger) update(now time.Time, p *period) {
	if p.isEarly() {
		return
	}
	if p == l.running {
		l.lastEnd = p.End
	}
	p.report.Update(now, l.params(now, p))
	p.hasTerms = true
}

func (l *Ledger) params(now time.Time, p *period) report.Params {
	channel := l.config.Channel
	params := report.Params{
		Service: l.config.Service, ServiceID: l.terms.ServiceID, ADPD: l.terms.ADPD,
		SessionID: channel.SessionID(), Streaming: channel.Streaming, APN: l.terms.APN,
		End: p.End, Occurrence: p.Occurrence, AckOnly: p.AckOnly,
	}
	if p.AckOnly {
		return params
	}
	var err error
	params.QoE, err = qoeConfig(channel)
	if err != nil && err.Error() != l.qoeProblem {
		l.qoeProblem = err.Error()
		l.config.Listener.Warning(now, err)
	}
	return params
}

// qoeConfig reads what the SDP asks to be measured (8.3.2.1). A bad line spares the rest.
func qoeConfig(channel *announce.Channel) (qoe.Config, error) {
	var errs []error
	parse := func(lines []string) []qoe.Spec {
		if len(lines) == 0 {
			return nil
		}
		specs, err := qoe.ParseSpecs(strings.Join(lines, "\n"))
		errs = append(errs, err)
		return specs
	}
	config := qoe.Config{Session: parse(channel.QoE), Range: channel.Range, Download: !channel.Streaming}
	for _, media := range channel.Media {
		config.Media = append(config.Media, qoe.Media{
			SessionID: channel.MediaSessionID(media), Type: media.Type, Specs: parse(media.QoE), Range: media.Range,
			Codec: qoe.Codec{Info: media.Codec, ProfileLevel: media.ProfileLevel, ImageSize: media.ImageSize},
		})
	}
	if config.Download {
		config.Media = nil // A download session is measured as a whole.
	}
	return config, errors.Join(errs...)
}
