package mobile_test

import (
	"bytes"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/mobile"
)

const (
	fileURI    = "http://cdn.test/a.mp4"
	symbolSize = 1024 // mbmstest's default

	// No window has a random part, so each time follows from offsetTime (9.3.4).
	repairAfter10s = `<postFileRepair offsetTime="10" randomTimePeriod="0"><serviceURI>http://repair.test/</serviceURI></postFileRepair>`
	ackAfter20s    = `<postReceptionReport offsetTime="20" randomTimePeriod="0"><serviceURI>http://report.test/</serviceURI></postReceptionReport>`
	statsAfter20s  = `<postReceptionReport offsetTime="20" randomTimePeriod="0" reportType="StaR-all"><serviceURI>http://report.test/</serviceURI></postReceptionReport>`
)

// content has ten symbols.
var content = mbmstest.Noise(1, 10*symbolSize)

func adpd(procedures ...string) []byte {
	return []byte("<associatedProcedureDescription>" + strings.Join(procedures, "") + "</associatedProcedureDescription>")
}

// add adds the service "news".
func (a *app) add(procedures ...string) *mobile.Service {
	a.t.Helper()
	description := &mobile.Description{ID: "news"}
	ok(a.t, lend(adpd(procedures...), description.SetADPD))
	return must(a.client.Add(description))
}

// join adds that service, and joins the sender's session.
func (a *app) join(procedures ...string) *mobile.Session {
	a.t.Helper()
	return must(a.add(procedures...).Join(&mobile.Channel{Source: "192.0.2.1", TSI: 7}))
}

// serve has the sender describe files, and the BM-SC offer them.
func (a *app) serve(files ...mbmstest.File) *mbmstest.Instance {
	instance := must(a.sender.Send(time.Now().Add(time.Hour), files...))
	a.bmsc.Serve(instance)
	return instance
}

func (a *app) serveContent() *mbmstest.Instance {
	return a.serve(mbmstest.File{URI: fileURI, Data: content})
}

// broadcast sends the content as datagrams, less some of its symbols. They share one
// buffer, which is spoilt after each.
func (a *app) broadcast(session *mobile.Session, lost ...int) {
	a.t.Helper()
	instance := a.serveContent()
	var symbols []mbmstest.Symbol
	for _, esi := range lost {
		symbols = append(symbols, mbmstest.Symbol{ESI: esi})
	}
	buffer := make([]byte, 2048)
	for packet := range mbmstest.SymbolLoss(instance.Objects[0].File.TOI, symbols...).Apply(instance.Packets()) {
		ok(a.t, session.Packet(buffer, int32(copy(buffer, packet.Datagram()))))
		spoil(buffer)
	}
}

// owe leaves a repair of some symbols due in ten seconds.
func (a *app) owe(lost ...int) *mobile.Session {
	a.t.Helper()
	session := a.join(repairAfter10s)
	a.broadcast(session, lost...)
	ok(a.t, session.Leave())
	return session
}

// published checks that the one file is done, and that the disk has the content.
func (a *app) published(status string) *mobile.Event {
	a.t.Helper()
	done := a.one(mobile.EventFileDone)
	if data, err := os.ReadFile(done.Path); done.Status != status || !bytes.Equal(data, content) {
		a.t.Fatalf("%s, want %s; %d bytes on disk: %v", done, status, len(data), err)
	}
	return done
}

// lend passes bytes as Java does: they are good only until the call returns.
func lend(data []byte, call func([]byte) error) error {
	borrowed := bytes.Clone(data)
	defer spoil(borrowed)
	return call(borrowed)
}

func spoil(buffer []byte) {
	for i := range buffer {
		buffer[i] = '#'
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func errorOf[T any](_ T, err error) error { return err }

func ok(t *testing.T, errs ...error) {
	t.Helper()
	for i, err := range errs {
		if err != nil {
			t.Fatalf("call %d: %v", i+1, err)
		}
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func mentions(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %s in:\n%s", part, text)
		}
	}
}

// fails checks an error's message and, unless that is empty, its cause.
func fails(t *testing.T, err error, cause string, parts ...string) {
	t.Helper()
	if err == nil || (cause != "" && !mobile.HasCause(err, cause)) {
		t.Errorf("got %v, want an error with cause %q and %q", err, cause, parts)
		return
	}
	mentions(t, err.Error(), parts...)
}
