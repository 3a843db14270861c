package repair_test

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
)

func serveTLS(t *testing.T, bmsc *mbmstest.BMSC) (server *httptest.Server, connections *atomic.Int32) {
	server, connections = httptest.NewUnstartedServer(bmsc), new(atomic.Int32)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			connections.Add(1)
		}
	}
	server.StartTLS()
	t.Cleanup(server.Close)
	return server, connections
}

func (d *device) runOver(t *testing.T, transport http.RoundTripper) {
	for request := d.take(); request != nil; request = d.take() {
		for piece := range request.Answer(transport.RoundTrip(request.HTTP(t.Context()))) {
			d.link.Deliver(d.now, piece)
		}
	}
}

// 9.3.6.0
func TestAWholeRepairSessionTakesOneTLSConnection(t *testing.T) {
	d := newDevice(t).with(func(c *repair.Config) { c.MaxRequestSize = 256 })
	server, connections := serveTLS(t, d.bmsc)
	d.update(func(s *repair.Settings) { s.ADPD = offering(0, 0, server.URL+"/repair") })
	d.bmsc.Script(server.URL+"/repair", nil, mbmstest.Redirect("/elsewhere"), mbmstest.Short(2), mbmstest.RepairError(3))
	d.add(d.missSet()...)
	d.miss(few, clip("i"))
	d.miss(everyOther, clip("j", func(f *mbmstest.File) { f.FEC = mbmstest.FEC{SymbolSize: 20} }))
	d.miss(everyOther, clip("k", at(server.URL), tagged("v1")))
	d.miss(everything, clip("l", large)).forgetLayout()
	d.runOver(t, server.Client().Transport)
	requests := len(d.trace())
	d.repaired(d.files...)
	equal(t, "connections", connections.Load(), 1)
	if requests < 12 || len(d.trace()) != requests {
		t.Errorf("%d of %d requests went over it", requests, len(d.trace()))
	}
}

// 9.1, 9.3.8
func TestAnUntrustedCertificateIsAFailedServer(t *testing.T) {
	d := newDevice(t)
	untrusted, connections := serveTLS(t, d.bmsc)
	plain := httptest.NewServer(d.bmsc)
	defer plain.Close()
	d.update(func(s *repair.Settings) { s.ADPD = offering(0, 0, untrusted.URL, plain.URL) })
	files := d.clips("fg")
	d.runOver(t, &http.Transport{TLSClientConfig: &tls.Config{RootCAs: x509.NewCertPool()}})
	d.repaired(files...)
	equal(t, "connections to it, and warnings", []int{int(connections.Load()), len(d.warnings)}, []int{1, 1})
	if _, ok := errors.AsType[*tls.CertificateVerificationError](errors.Join(d.warnings...)); !ok {
		t.Errorf("the cause is %v", d.warnings)
	}
}
