package host_test

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/unicast"
)

// tlsServer is on 127.0.0.1, and counts the connections that are made to it.
type tlsServer struct {
	*httptest.Server
	connections atomic.Int32
	httpVersion atomic.Int32
}

func startTLS(t *testing.T, handler http.Handler, http2 bool) *tlsServer {
	s := new(tlsServer)
	s.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		s.httpVersion.Store(int32(request.ProtoMajor))
		handler.ServeHTTP(w, request)
	}))
	s.Config.ErrorLog = log.New(io.Discard, "", 0)
	s.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			s.connections.Add(1)
		}
	}
	s.EnableHTTP2 = http2
	s.StartTLS()
	t.Cleanup(s.Close)
	return s
}

// 9.3.6.0: the requests of a repair session share a TCP connection. 9.4.4: so does
// the report that follows it.
func TestARepairSessionAndItsReportUseOneConnection(t *testing.T) {
	for _, version := range []int32{1, 2} {
		t.Run(fmt.Sprint("HTTP ", version), func(t *testing.T) {
			w := &world{t: t}
			server := startTLS(t, &w.bmsc, version == 2)
			// Neither an answer that is short nor an error's body may cost the connection.
			w.bmsc.Script("", mbmstest.Short(1), mbmstest.RepairError(3))
			h := w.host(host.Config{Transport: server.Client().Transport})
			files := []mbmstest.File{noiseFile("a", 40), noiseFile("b", 9), noiseFile("c", 2), noiseFile("d", 30)}
			files[3].Alternates[0] = []fdt.Alternate{{URL: server.URL + "/d"}}
			w.halfBroadcast(h, withRAck(repairAfter(0, server.URL+"/repair"), server.URL+"/report"), files...)
			check(t, h.Finish(patient(t)))

			w.wantFiles(mbms.Repaired, files...)
			if requests, reports := len(w.bmsc.Requests()), len(w.bmsc.Reports()); requests < len(files)+2 || reports != 1 {
				t.Errorf("%d requests, of which %d reports", requests, reports)
			}
			if connections, spoken := server.connections.Load(), server.httpVersion.Load(); connections != 1 || spoken != version {
				t.Errorf("%d connections, in HTTP %d", connections, spoken)
			}
		})
	}
}

func TestEachRepairSessionHasAConnectionOfItsOwn(t *testing.T) {
	w := &world{t: t}
	server := startTLS(t, &w.bmsc, false)
	h := w.host(host.Config{Transport: server.Client().Transport})
	for _, names := range [][]string{{"a", "b"}, {"c", "d"}} {
		w.halfBroadcast(h, repairAfter(0, server.URL), noiseFile(names[0], 4), noiseFile(names[1], 4))
		check(t, h.Finish(patient(t)))
	}
	if requests, connections := len(w.bmsc.Requests()), server.connections.Load(); requests != 4 || connections != 2 {
		t.Errorf("%d requests on %d connections", requests, connections)
	}
}

func TestATransportThatChoseHTTP2ByItselfStillSpeaksIt(t *testing.T) {
	w, transport := &world{t: t}, new(http.Transport)
	server := startTLS(t, &w.bmsc, true)
	transport.CloseIdleConnections() // its first use, which gives it a TLS configuration
	transport.TLSClientConfig.RootCAs = server.Client().Transport.(*http.Transport).TLSClientConfig.RootCAs
	h, file := w.host(host.Config{Transport: transport}), noiseFile("a", 4)
	w.halfBroadcast(h, repairAfter(0, server.URL), file)
	check(t, h.Finish(patient(t)))
	if w.wantFiles(mbms.Repaired, file); server.httpVersion.Load() != 2 {
		t.Errorf("the request came in HTTP %d", server.httpVersion.Load())
	}
}

// 9.3.8: a server to which no connection can be made is not responding.
func TestAnUntrustedCertificateIsAFailedServer(t *testing.T) {
	for _, spare := range []bool{true, false} {
		t.Run(fmt.Sprint("another server ", spare), func(t *testing.T) {
			w := &world{t: t}
			untrusted := startTLS(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
				t.Error("a request reached the untrusted server")
			}), false)
			servers := []string{untrusted.URL}
			if spare {
				plain := httptest.NewServer(&w.bmsc)
				defer plain.Close()
				servers = append(servers, plain.URL)
			}
			config := w.complete(host.Config{})
			config.Transport = nil // the default, which trusts only the system's roots
			h, err := host.New(config)
			check(t, err)
			defer h.Close()
			a, b := noiseFile("a", 4), noiseFile("b", 4)
			session := w.halfBroadcast(h, repairAfter(0, servers...), a, b)
			check(t, h.Finish(patient(t)))

			if tries, failures := untrusted.connections.Load(), stats(t, h, session).Failures; tries != 1 || failures != 1 {
				t.Errorf("the server was tried %d times, and counts as %d failures", tries, failures)
			}
			if spare {
				w.wantFiles(mbms.Repaired, a, b)
				return
			}
			done := w.outcome(a)
			if _, named := errors.AsType[*tls.CertificateVerificationError](done.Err); done.Status != mbms.Failed || !named || !errors.Is(done.Err, repair.ErrNoServer) {
				t.Errorf("outcome: %v", done)
			}
		})
	}
}

func TestTheCallersTransportGetsEveryRequestAsTheClientMadeIt(t *testing.T) {
	w := &world{t: t}
	w.bmsc.Script(serverA, mbmstest.Redirect(serverB))
	var announced []*unicast.Request
	h := w.host(host.Config{OnRequest: func(_ time.Time, request *unicast.Request) { announced = append(announced, request) }})
	file := noiseFile("a", 4)
	w.halfBroadcast(h, withRAck(repairAfter(0, serverA), reportServer), file)
	check(t, h.Finish(patient(t)))

	w.wantFiles(mbms.Repaired, file)
	seen := w.bmsc.Requests()
	if len(seen) != 3 || len(announced) != 3 {
		t.Fatalf("%d requests were sent, and %d announced", len(seen), len(announced))
	}
	for i, server := range []string{serverA, serverB, reportServer} {
		_, added := seen[i].Header["Idempotency-Key"]
		if !seen[i].To(server) || seen[i].URL != announced[i].URL || string(seen[i].Body) != string(announced[i].Body) || added {
			t.Errorf("request %d went to %s with %v, and was announced for %s", i, seen[i].URL, seen[i].Header, announced[i].URL)
		}
	}
}

func TestAPanicInTheTransportIsAFailedServer(t *testing.T) {
	w := &world{t: t}
	h := w.host(host.Config{Transport: transportFunc(func(*http.Request) (*http.Response, error) { panic("no modem") })})
	file := noiseFile("a", 4)
	w.halfBroadcast(h, repairAfter(0, serverA), file)
	check(t, h.Finish(patient(t)))
	if done := w.outcome(file); done.Status != mbms.Failed || !strings.Contains(done.Err.Error(), "no modem") {
		t.Errorf("outcome: %v", done)
	}
}

// 11.2.1: repair and reports go through the delivery method's access point.
func TestARequestGoesByTheTransportOfItsAccessPoint(t *testing.T) {
	for apn, want := range map[string]string{"mbms.example": "named", "MBMS.EXAMPLE": "named", "other": "default", "": "default"} {
		w := &world{t: t}
		var used []string
		by := func(name string) http.RoundTripper {
			return transportFunc(func(request *http.Request) (*http.Response, error) {
				used = append(used, request.Method+" "+name)
				return w.bmsc.RoundTrip(request)
			})
		}
		h := w.host(host.Config{Transport: by("default"), APNs: map[string]http.RoundTripper{"Mbms.Example": by("named")}})
		description := withRAck(repairAfter(0, serverA), reportServer)
		session := joined(t, h, description, announce.Channel{Delivery: announce.Delivery{AccessPointName: apn}})
		do(t, h, func(now time.Time) {
			w.feed(now, session, noiseFile("a", 2))
			session.Leave(now)
		})
		check(t, h.Finish(patient(t)))
		if got, want := strings.Join(used, ", "), "GET "+want+", POST "+want; got != want {
			t.Errorf("APN %q: %s, want %s", apn, got, want)
		}
	}
}

// 9.3.8: a server that does not answer in time is not responding.
func TestASilentServerIsLeftForTheNext(t *testing.T) {
	for limit, want := range map[time.Duration]time.Duration{0: 30 * time.Second, 7 * time.Second: 7 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			w, began := &world{t: t}, time.Now()
			h := w.host(host.Config{
				Client: mbms.Config{Limits: mbms.Limits{Silence: limit}},
				Transport: transportFunc(func(request *http.Request) (*http.Response, error) {
					if request.URL.Host == "a.example" {
						return hang(request)
					}
					return w.bmsc.RoundTrip(request)
				}),
			})
			file := noiseFile("a", 4)
			w.halfBroadcast(h, repairAfter(0, serverA, serverB), file)
			check(t, h.Finish(patient(t)))
			w.wantFiles(mbms.Repaired, file)
			if waited := w.outcome(file).Time.Sub(began); waited != want {
				t.Errorf("the first server was given %v, want %v", waited, want)
			}
		})
	}
}
