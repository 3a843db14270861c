package world

import (
	"errors"
	"slices"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/mbmstest"
)

// This file is the host: it does its duties to the Client, and decides nothing.

// fileRef names a file in a way that lasts through a restart.
type fileRef struct{ session, file int64 }

type verdictRequest struct {
	session int64
	file    mbms.File
}

// snapshot is the Client's state, with what goes back to it in a crash.
type snapshot struct {
	data  []byte
	known *knowledge
}

// clock is what the device's clock shows.
func (w *world) clock() time.Time { return w.now.Add(w.clockError) }

func (w *world) sessionByID(id int64) *mbms.Session {
	for _, service := range w.services {
		for _, session := range service.Sessions() {
			if session.ID() == id {
				return session
			}
		}
	}
	return nil
}

// session returns the session that the host feeds from a channel. Joining one that is
// joined only finds it.
func (w *world) session(ch *channel) *mbms.Session {
	if w.sessions[ch] == nil {
		var err error
		w.sessions[ch], err = w.client.Service(ch.service).Join(w.clock(), announce.Channel{TSI: ch.sender.TSI, HasTSI: true})
		must(err)
	}
	return w.sessions[ch]
}

func (w *world) poll() {
	for polls := 0; ; polls++ {
		if polls == 1000 {
			w.demand(everythingEnds, false, "the Client always has more to do at once")
		}
		out := w.client.Poll(w.clock())
		for _, event := range out.Events {
			w.tellEvent(event)
			w.checkEvent(event)
			if needed, ok := event.(mbms.VerdictNeeded); ok {
				w.verdicts = append(w.verdicts, verdictRequest{needed.Session.ID(), needed.File})
			}
		}
		for _, id := range out.Cancel {
			w.answers = slices.DeleteFunc(w.answers, func(a *answer) bool { return a.id == id })
			if w.arriving != nil && w.arriving.id == id {
				w.arriving = nil
			}
		}
		for _, request := range out.Requests {
			w.send(request)
		}
		w.next = never
		if !out.Next.IsZero() {
			w.next = out.Next.Add(-w.clockError)
		}
		if len(w.verdicts) > 0 && !w.lateVerdicts {
			w.giveVerdicts()
		} else if w.next.After(w.now) {
			return
		}
	}
}

// settle does all that needs no time to pass.
func (w *world) settle() {
	w.poll()
	for len(w.answers) > 0 && !w.answers[0].due.After(w.now) {
		a := w.answers[0]
		w.answers, w.arriving = w.answers[1:], a
		if a.learn != nil {
			a.learn()
		}
		for piece := range a.pieces {
			w.client.Deliver(w.clock(), piece)
			w.poll()
			if w.arriving == nil {
				break
			}
		}
	}
}

// runUntil lets time pass, up to a true time or until stop says so.
func (w *world) runUntil(end time.Time, stop func() bool) {
	for w.settle(); w.now.Before(end) && (stop == nil || !stop()); w.settle() {
		wake := []time.Time{end, w.next}
		if len(w.answers) > 0 {
			wake = append(wake, w.answers[0].due)
		}
		w.now = slices.MinFunc(wake, time.Time.Compare)
	}
}

func (w *world) run(span time.Duration) { w.runUntil(w.now.Add(span), nil) }

func (w *world) giveVerdicts() {
	waiting := w.verdicts
	w.verdicts = nil
	for _, v := range waiting {
		var cause error
		if v.file.MD5 != "" && w.hostCopy(v.file) != w.described(v.file) {
			cause = errors.New("the digest is wrong")
			w.described(v.file).suspect = true
		}
		if session := w.sessionByID(v.session); session != nil {
			w.tell("the host's verdict on file %d is %v", v.file.ID, cause)
			// The file may have been superseded meanwhile, and the call is then refused.
			_ = session.Verdict(w.clock(), v.file.ID, cause)
		}
	}
}

// feed gives a packet to the device, by its way in. What the device refuses, such as a
// symbol of a TOI that it takes for another object, is no fault of its own.
func (w *world) feed(ch *channel, p mbmstest.Packet) {
	session, now := w.session(ch), w.clock()
	if w.store != nil {
		session.Packet(now, p.Datagram())
		return
	}
	if p.Instance != nil {
		_ = session.FDT(now, p.Instance.ID, p.Instance.FDT)
	}
	if p.TOI != 0 {
		_ = session.Symbol(now, p.TOI, p.SBN, p.ESI)
	}
	if p.CloseObject {
		session.CloseObject(now, p.TOI)
	}
	if p.CloseSession {
		session.CloseSession(now)
	}
}

func (w *world) save() {
	w.poll()
	data, err := w.client.Save()
	must(err)
	if w.journal != nil {
		w.checkJournal()
		data = slices.Clone(w.journal.Saved())
	}
	w.saved = snapshot{data, w.known.clone()}
	for _, air := range w.saved.known.channels {
		air.early = nil // A snapshot has no packets.
	}
	clear(w.changedSinceSave)
	if w.store != nil {
		clear(w.store.recent)
	}
}

// restore starts a new process from the last snapshot.
func (w *world) restore() {
	w.crashed()
	if w.store != nil {
		clear(w.store.asked)
	}
	var err error
	w.client, err = mbms.Restore(w.config, w.saved.data)
	must(err)
	if w.store != nil {
		w.store.sweep()
	}
	w.services = w.client.Services()
	w.answers, w.verdicts = nil, nil
	clear(w.sessions)
	if w.unicastDown {
		w.client.SetUnicast(w.clock(), false)
	}
}

// setClock steps the device's clock. A host that sees the step tells the Client of it.
// It saves at once, since a device that forgets a step cannot tell it from time off.
func (w *world) setClock(clockError time.Duration, seen bool) {
	step := clockError - w.clockError
	w.clockError = clockError
	if seen {
		w.client.ClockSet(w.clock(), step)
	}
	w.save()
}
