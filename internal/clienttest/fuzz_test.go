package clienttest

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/journal/journaltest"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/report/qoe"
)

// FuzzPackets cuts its input into datagrams at each separator.
func FuzzPackets(f *testing.F) {
	separator := []byte("\xfe\xed\xfa\xce")
	for _, fec := range []mbmstest.FEC{{SymbolSize: 16}, {Raptor: true, SymbolSize: 16, SubBlocks: 2, Overhead: 50}} {
		file := mbmstest.File{URI: "a", Data: mbmstest.Noise(1, 90), FEC: fec, Gzip: fec.Raptor, CloseObject: true}
		f.Add(bytes.Join(datagramsOf(newRig(f, mbms.Config{}, nil).send(file)), separator))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		r := newRig(t, mbms.Config{IgnoreExpiry: true, Limits: mbms.Limits{MaxFileSize: 1 << 20}}, procedures())
		for datagram := range bytes.SplitSeq(input, separator) {
			r.session.Packet(r.Now, datagram)
		}
		r.session.Service().Close(r.Now)
		if r.Finish(); r.store.Parts() != 0 {
			t.Errorf("%d parts are left", r.store.Parts())
		}
	})
}

// FuzzRestore changes the JSON behind a good checksum. Whatever opens must run.
func FuzzRestore(f *testing.F) {
	for seed := range uint64(6) {
		p := newPuppet(f, seed%2 == 0, mbms.Config{})
		p.play(randomProgram(seed, 60))
		snapshot, _ := p.Client.Save()
		f.Add(documentOf(f, snapshot))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		config := mbms.Config{Random: backoff.Seeded(1), Limits: mbms.Limits{MaxFileSize: 1 << 20}}
		if bytes.Contains(body, []byte(`"stored":true`)) {
			config.Store = new(mbmstest.Store)
		}
		client, err := mbms.Restore(config, fmt.Appendf(nil, "mbms snapshot 1 %08x\n%s", crc32.ChecksumIEEE(body), body))
		if err != nil {
			if !names(err, mbms.ErrSnapshot, "") {
				t.Errorf("the error is not ErrSnapshot: %v", err)
			}
			return
		}
		device := mbmstest.NewDevice(config)
		device.Client, device.Now = client, client.Time()
		device.Run(time.Minute)
		for _, service := range client.Services() {
			service.Close(device.Now)
		}
		device.Run(time.Hour)
	})
}

// FuzzEvents reads its input as a host's calls, in any order.
func FuzzEvents(f *testing.F) {
	for seed := range fuzzSeeds() {
		f.Add(seed%2 == 0, randomProgram(seed, 120))
	}
	f.Fuzz(func(t *testing.T, stored bool, program []byte) {
		p := newPuppet(t, stored, mbms.Config{})
		p.play(program[:min(len(program), 600)])
		p.conclude()
	})
}

// FuzzChoices is FuzzEvents for a host that has a cache, and that chooses, cancels and
// forgets files.
func FuzzChoices(f *testing.F) {
	for seed := range fuzzSeeds() / 2 {
		f.Add(seed%2 == 0, randomProgram(seed, 120))
	}
	f.Fuzz(func(t *testing.T, stored bool, program []byte) {
		p := newPuppet(t, stored, mbms.Config{
			SkipExpired: true, Limits: mbms.Limits{CacheSize: 240},
			Want: func(_ string, file fdt.File) bool { return file.URI < puppetURI(2) },
		})
		p.chooses = true
		p.play(program[:min(len(program), 600)])
		p.Client.HoldRepair(p.Now, false)
		service := p.Client.Services()[0]
		if len(program) > 0 && program[0]%2 == 0 {
			service.Abort(p.Now)
			p.BMSC.Observe = func(request mbmstest.Request) {
				if request.Kind == mbmstest.ForSymbols || request.Kind == mbmstest.ForDocument {
					t.Errorf("after Abort: %s", request.URL)
				}
			}
		}
		p.concludeService(service)
	})
}

// choices are the calls of FuzzChoices.
func (p *puppet) choices(service *mbms.Service, arg int) []func() {
	now, uri := p.Now, puppetURI(arg)
	wantState := func(err error, holds func(mbms.FileInfo) bool) {
		if file, listed := service.File(uri); err == nil && listed && !holds(file) {
			p.t.Errorf("it is left as %+v", file)
		}
	}
	choose := func() {
		wantState(service.Choose(now, uri), func(f mbms.FileInfo) bool { return f.Wanted && f.State != mbms.FileUnwanted })
	}
	cancel := func() {
		wantState(service.Cancel(now, uri), func(f mbms.FileInfo) bool {
			return !f.Wanted && (f.State == mbms.FileCancelled || f.State == mbms.FileWhole)
		})
	}
	return []func(){
		choose, choose, cancel, cancel,
		func() { service.Forget(now, uri) },
		func() { service.ReceiveAgain(now, uri) },
		func() { p.Client.HoldRepair(now, arg%3 == 0) },
	}
}

func randomProgram(seed uint64, calls int) []byte {
	random := rand.New(rand.NewPCG(seed, 1))
	program := make([]byte, 2*calls)
	for i := range program {
		program[i] = byte(random.Uint32())
	}
	return program
}

// puppet is a device whose every call is chosen by a byte, with another as its argument.
type puppet struct {
	*mbmstest.Device
	t       testing.TB
	store   *mbmstest.Store
	start   time.Time
	objects []*mbmstest.Object
	// owed has the files that have started, and have no outcome yet.
	owed     map[int64]bool
	verdicts []mbms.VerdictNeeded
	journal  journaltest.Follower
	chooses  bool
}

func newPuppet(t testing.TB, stored bool, config mbms.Config) *puppet {
	p := &puppet{t: t, store: new(mbmstest.Store), owed: make(map[int64]bool)}
	config.HostVerifies = true
	config.MSISDN = "1"
	config.Limits.MaxFiles = 6
	if stored {
		config.Store = p.store
	}
	p.Device = mbmstest.NewDevice(config)
	p.Observe, p.start = p.observe, p.Now
	p.BMSC.RegistrationADPD, _ = procedures().Marshal()
	service, _ := p.Client.Add(p.Now, p.description(0))
	service.Join(p.Now, announce.Channel{HasTSI: true})
	return p
}

func (p *puppet) observe(event mbms.Event) {
	switch e := event.(type) {
	case mbms.FileStarted:
		p.owed[e.File.ID] = true
	case mbms.Warning:
		if strings.Contains(e.String(), "internal fault") {
			p.t.Error(e)
		}
	case mbms.VerdictNeeded:
		p.verdicts = append(p.verdicts, e)
	case mbms.FileDone:
		delete(p.owed, e.File.ID)
		if data, ok := p.store.File(e.File.URI); e.Path != "" && (!ok || len(data) != int(e.Size) || !bytes.Equal(data, puppetData(len(data)))) {
			p.t.Errorf("%v, with the wrong bytes", e)
		}
	}
	if event.String() == "" {
		p.t.Errorf("%T has no text", event)
	}
}

func puppetData(size int) []byte { return mbmstest.Noise(uint64(size), size) }

func puppetURI(arg int) string { return fmt.Sprint("http://cdn.example/", arg%4) }

func (p *puppet) description(arg int) announce.Service {
	service := announce.Service{ID: "news", UnicastURIs: []string{"http://join.example/"}, ADPD: spread(time.Duration(arg%3) * time.Minute)}
	service.ADPD.ReceptionReport.Type = adpd.ReportType(arg % 4)
	service.ADPD.ReceptionReport.ReportInterval = time.Duration(arg%2) * time.Hour
	service.ADPD.ConsumptionReport = &adpd.ConsumptionReport{ServiceURIs: []string{reportURL}}
	if arg%7 == 6 {
		service.ADPD = nil
	}
	if arg >= 128 {
		service.Schedule = &announce.Schedule{
			Sessions: []announce.ScheduledSession{{
				Start: p.start, Stop: p.start.Add(time.Duration(5+arg%20) * time.Minute), Every: time.Hour, Count: 20,
				HasIndex: arg%5 > 0, FDTInstanceURI: "http://fdt.example/",
			}},
			Overrides: []announce.Override{{Index: uint64(arg % 9), Cancelled: true}},
			Files: []announce.ScheduledFile{{
				URI: puppetURI(arg), Cancelled: arg%6 == 0, Windows: []announce.Window{{End: p.Now.Add(time.Duration(arg-140) * time.Second)}},
			}},
		}
	}
	return service
}

func (p *puppet) play(program []byte) {
	for ; len(program) >= 2; program = program[2:] {
		service, arg := p.Client.Services()[0], int(program[1])
		sessions := service.Sessions()
		if len(sessions) == 0 {
			service.Join(p.Now, announce.Channel{HasTSI: true, Stop: p.Now.Add(time.Duration(arg) * time.Minute)})
			continue
		}
		calls := p.calls(service, sessions[arg/16%len(sessions)], arg)
		if p.chooses {
			calls = append(calls, p.choices(service, arg)...)
		}
		calls[int(program[0])%len(calls)]()
		if err := journaltest.Check(&p.journal, p.Client); err != nil {
			p.t.Fatal(err)
		}
	}
}

func (p *puppet) calls(service *mbms.Service, session *mbms.Session, arg int) []func() {
	now := p.Now
	feed := func(instance *mbmstest.Instance) {
		p.BMSC.Serve(instance)
		p.BMSC.ServeDocument(fmt.Sprint("http://fdt.example/", arg%3), "application/fdt+xml", instance.XML)
		p.Receive(session, mbmstest.RandomLoss(uint64(arg), float64(arg%3)/3).Apply(instance.Packets()))
	}
	send := func() {
		file := mbmstest.File{URI: puppetURI(arg), Data: puppetData(arg), Gzip: arg%5 == 0, CloseObject: arg%3 == 1, Groups: []string{"g"}[:arg%2]}
		file.FEC = mbmstest.FEC{SymbolSize: 16, BlockLength: 6, Raptor: arg%2 == 1, Overhead: 30 * (arg % 2)}
		if arg%4 == 1 && p.chooses {
			file.Cache.Expires = now.Add(time.Duration(arg) * time.Second)
		}
		if arg%8 == 0 {
			file.TOI = 1
		}
		if instance, err := p.Sender.Send(now.Add(time.Duration(arg)*time.Second), file); err == nil {
			p.objects = append(p.objects, instance.Objects...)
			feed(instance)
		}
	}
	again := func() {
		if len(p.objects) > 0 {
			feed(p.Sender.Describe(now.Add(time.Duration(arg)*time.Second), p.objects[max(len(p.objects)-1-arg%3, 0)]))
		}
	}
	wait := func() { p.Run(time.Duration(arg*arg) * time.Second / 16) }
	return []func(){
		send, send, send, again, again, wait, wait, wait,
		func() { p.Now = now.Add(time.Duration(arg-128) * time.Minute) },
		func() { session.CloseSession(now) },
		func() { session.CloseObject(now, uint64(len(p.objects))) },
		func() { session.Leave(now) },
		func() {
			service.Join(now, announce.Channel{HasTSI: true, Stop: now.Add(time.Duration(arg-20) * time.Minute)})
		},
		func() { service.Update(now, p.description(arg)) },
		func() { service.Consume(now, consumption.Bearer(arg%3)) },
		func() { p.Client.SetUnicast(now, arg%3 > 0) },
		func() { session.Retry(now, int64(arg%32)) },
		func() { p.judge(arg%4 == 0) },
		func() { service.Fetch(now, puppetURI(arg)) },
		func() { service.FetchSet(now, repair.Set{Group: "g"}) },
		func() { []func(time.Time) error{service.Register, service.Deregister}[arg%2](now) },
		func() { session.Observe(now, qoe.CellChanged{ID: fmt.Sprint("24001000", arg%3)}) },
		func() { p.BMSC.Script("", mbmstest.Status([]int{404, 500, 501, 503}[arg%4])) },
		func() {
			sdp := fmt.Appendf(nil, "v=0\r\ns=%d\r\nt=0 0\r\na=flute-tsi:0\r\nm=application 4001 FLUTE/UDP 0\r\nc=IN IP4 233.252.0.1\r\n", arg)
			p.BMSC.Script(repairURL, mbmstest.RedirectToBroadcast("http://sdp.example/r.sdp", sdp))
		},
		func() { session.JoinRepair(now) },
		func() { session.DeclineRepair(now) },
		func() {
			p.Run(0)
			p.verdicts = nil // they are asked for again
			if err := p.Restart(time.Duration(arg) * time.Second); err != nil {
				p.t.Fatal(err)
			}
		},
	}
}

func (p *puppet) judge(bad bool) {
	for _, needed := range p.verdicts {
		var cause error
		if bad {
			cause = repair.ErrMismatch
		}
		needed.Session.Verdict(p.Now, needed.File.ID, cause)
	}
	p.verdicts = nil
}

// conclude checks that everything ends, and that nothing is left behind.
func (p *puppet) conclude() { p.concludeService(p.Client.Services()[0]) }

func (p *puppet) concludeService(service *mbms.Service) {
	p.Client.SetUnicast(p.Now, true)
	service.Close(p.Now)
	p.judge(false)
	p.Observe = func(event mbms.Event) {
		p.observe(event)
		p.judge(false)
	}
	p.Run(10 * 24 * time.Hour)
	if next := p.Client.Poll(p.Now).Next; !next.IsZero() {
		p.t.Errorf("a timer still runs, until %s", next)
	}
	if len(p.owed) > 0 || p.store.Parts() > 0 || len(service.Sessions()) > 0 {
		p.t.Errorf("files %v have no outcome; %d parts and %d sessions are left", p.owed, p.store.Parts(), len(service.Sessions()))
	}
}

// fuzzSeeds returns how many random programs a fuzz target starts from.
func fuzzSeeds() uint64 {
	if testing.Short() {
		return uint64(*seeds / 10)
	}
	return uint64(*seeds)
}
