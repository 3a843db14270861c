package download

import (
	"cmp"
	"crypto/md5"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/journal"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/unicast"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

const (
	// Two versions of a file, each of three symbols.
	v1, v2     = "aaaabbbbcccc", "xxxxyyyyzzzz"
	symbolSize = 4
	backOff    = 10 * time.Second
	keepFailed = time.Hour
)

func uriOf(name string) string { return "http://a.example/" + name }

func digestOf(data string) string {
	sum := md5.Sum([]byte(data))
	return base64.StdEncoding.EncodeToString(sum[:])
}

// entry describes a file that has a digest, and a byte-range server at its own URI.
func entry(toi uint64, name, data string, groups ...string) fdt.File {
	return fdt.File{
		TOI: toi, URI: uriOf(name), ContentLength: int64(len(data)), MD5: digestOf(data), Groups: groups,
		FEC: fdt.FEC{SymbolSize: symbolSize, MaxBlockLength: 8}, Alternates: [2][]fdt.Alternate{{{URL: uriOf(name)}}},
	}
}

// device is what the sessions of one service share, with the host and the servers.
type device struct {
	t        *testing.T
	now      time.Time
	restarts bool
	lastID   int64
	link     *unicast.Link
	peers    *Peers
	storage  *Storage
	sessions []*rig

	// store is nil if the host holds the bytes. They are then in held, by the file's ID.
	store *memoryStore
	held  map[int64][]byte
	// verdicts are those that the host owes. It gives them unless it is slow.
	verdicts []func()
	slow     bool
	// published has what the host has been given, and served what the servers have, by URI.
	published, served map[string]string
	ignoresRanges     bool

	// log has each notice and request, and cause the error in the last notice that had one.
	log   []string
	cause error
}

// rig is one session: a Set with a real repair procedure, and fakes for the rest.
type rig struct {
	*Set
	*device
	channel  channel
	ledger   ledger
	schedule schedule
	settings repair.Settings
	// fileOn has the ID of the file that the host adds each TOI's symbols to.
	fileOn map[uint64]int64
}

// stories runs a story through both kinds of content: each as it is, and with a restart
// after every expectation.
func stories(t *testing.T, story func(*rig)) {
	for name, stored := range map[string]bool{"in a store": true, "with the host": false} {
		t.Run(name, func(t *testing.T) { storiesOf(t, stored, story) })
	}
}

func storiesOf(t *testing.T, stored bool, story func(*rig)) {
	for name, restarts := range map[string]bool{"running on": false, "with restarts": true} {
		t.Run(name, func(t *testing.T) {
			d := &device{t: t, now: epoch, restarts: restarts, link: unicast.NewLink(unicast.Config{}), peers: NewPeers(100)}
			d.held = make(map[int64][]byte)
			d.published, d.served = make(map[string]string), make(map[string]string)
			d.storage = WithHost(true, true)
			if stored {
				d.store = &memoryStore{parts: make(map[int64]bool), files: make(map[int64]File), published: d.published}
				d.storage = WithStore(d.store, d.store, 1<<20, 1<<20)
			}
			story(d.newSession())
			d.expectNothingLeft()
		})
	}
}

func (d *device) NewID() int64 {
	d.lastID++
	return d.lastID
}

func (*device) Wants(file fdt.File) bool { return !strings.HasPrefix(file.URI, uriOf("unwanted")) }

func (*device) Evidence(_, _ int64) (uint32, time.Time) { return 0, time.Time{} }

func (d *device) newSession() *rig {
	r := &rig{device: d, fileOn: make(map[uint64]int64)}
	r.channel = channel{sender: d.NewID(), objects: make(map[uint64]*fdt.Object), orders: make(map[uint64]int64)}
	r.ledger = ledger{tallied: make(map[int64]bool), active: make(map[int64]bool)}
	r.Set = New(Config{
		Channel: &r.channel, Ledger: &r.ledger, Window: &r.schedule, Broadcast: noBroadcast{},
		Peers: d.peers, Storage: d.storage, Senders: d, Owner: d, Listener: host{r},
		Limits: Limits{MaxFileSize: 100, MaxFiles: 10, KeepFailed: keepFailed},
	})
	r.channel.set = r.Set
	r.UseRepair(repair.New(r.repairConfig()))
	r.offerRepair(true)
	d.sessions = append(d.sessions, r)
	return r
}

func (r *rig) repairConfig() repair.Config {
	return repair.Config{Link: r.link, Random: backoff.Seeded(1), Hooks: r.Hooks(), Stager: r.storage.Stager()}
}

func (r *rig) offerRepair(offered bool) {
	r.settings = repair.Settings{}
	if offered {
		r.settings.ADPD = &adpd.Description{FileRepair: &adpd.FileRepair{OffsetTime: backOff, ServiceURIs: []string{"http://repair.example/"}}}
	}
	r.SetRepairOffered(offered)
	r.repair.Update(r.now, r.settings)
	r.RetryUnoffered(r.now)
}

// host is the rig's Listener. It logs only what is the same for both kinds of content.
type host struct{ *rig }

func (h host) note(file File, what any) {
	h.log = append(h.log, fmt.Sprint(path.Base(file.URI), " ", what))
}

func (h host) FileStarted(_ time.Time, file File) {
	if _, known := h.held[file.ID]; !known {
		h.note(file, "started")
		h.held[file.ID] = nil
	}
	h.fileOn[file.TOI] = file.ID
}

func (h host) FileDone(_ time.Time, done Done) {
	h.note(done.File, done.Status)
	h.cause = cmp.Or(done.Err, h.cause)
	if h.store == nil && (done.Status == Received || done.Status == Repaired) {
		h.published[done.File.URI], h.held[done.File.ID] = string(h.held[done.File.ID]), nil
	}
}

func (h host) RepairScheduled(_ time.Time, file File, _ time.Time) { h.note(file, "awaits repair") }
func (h host) CacheControlChanged(time.Time, File)                 {}
func (h host) Warning(_ time.Time, err error)                      { h.log, h.cause = append(h.log, "warning"), err }
func (h host) Discard(_ time.Time, file File)                      { h.held[file.ID] = nil }

func (h host) RepairData(_ time.Time, file File, data repair.Data) {
	h.write(file.ID, int(data.Offset), data.Bytes)
}

func (h host) VerdictNeeded(_ time.Time, file File, _ repair.Result) {
	h.verdicts = append(h.verdicts, func() { h.judge(file) })
}

func (h host) Metadata(_ time.Time, file File, document []byte) {
	h.note(file, "is metadata "+string(document))
}

func (d *device) write(file int64, offset int, p []byte) {
	data := d.held[file]
	data = append(data, make([]byte, max(offset+len(p)-len(data), 0))...)
	copy(data[offset:], p)
	d.held[file] = data
}

func (r *rig) judge(file File) {
	var cause error
	if file.MD5 != "" && file.MD5 != digestOf(string(r.held[file.ID])) {
		cause = errors.New("its digest is wrong")
	}
	if err := r.Verdict(r.now, file.ID, cause); err != nil {
		r.t.Error(err)
	}
}

// describe applies the FDT instance with an order.
func (r *rig) describe(order int64, files ...fdt.File) {
	var objects []*fdt.Object
	for _, file := range files {
		object := cmp.Or(r.channel.objects[file.TOI], &fdt.Object{File: file})
		if object.State == fdt.Expired && order > r.channel.orders[file.TOI] {
			object.State = fdt.Sending
		}
		object.Lapsed = false
		r.channel.objects[file.TOI] = object
		r.channel.orders[file.TOI] = max(r.channel.orders[file.TOI], order)
		objects = append(objects, object)
	}
	r.Described(r.now, order, objects, nil)
}

// send gives some symbols of an object.
func (r *rig) send(toi uint64, data string, symbols ...int) {
	r.t.Helper()
	object := r.channel.objects[toi]
	for _, esi := range symbols {
		payload := []byte(data[esi*symbolSize:][:symbolSize])
		if r.store == nil {
			if r.Set.Wants(object, 0, esi) {
				r.write(r.fileOn[toi], esi*symbolSize, payload)
			}
			payload = nil
		}
		if err := r.Receive(r.now, object, 0, esi, payload); err != nil {
			r.t.Error(err)
		}
	}
}

// expire ends an object's transmission with its description.
func (r *rig) expire(toi uint64) {
	object := r.channel.objects[toi]
	object.Lapsed = true
	r.channel.EndWindow(r.now, object)
	r.Lapsed(r.now, object)
}

// wait lets time pass, once what is due now has been done.
func (d *device) wait(span time.Duration) {
	d.settle()
	d.now = d.now.Add(span)
	d.settle()
}

// settle does the slow work, gives verdicts and answers requests, until none is left.
func (d *device) settle() {
	for busy := true; busy; {
		if !d.slow {
			d.storage.Work(d.now, 1<<30)
			for ; len(d.verdicts) > 0; d.verdicts = d.verdicts[1:] {
				d.verdicts[0]()
			}
		}
		for _, r := range d.sessions {
			r.ForgetFailed(d.now)
			r.TrimBacklog(d.now)
			r.repair.Poll(d.now)
		}
		requests, _ := d.link.Take()
		for _, request := range requests {
			for piece := range request.Answer(d.serve(request.HTTP(d.t.Context())), nil) {
				d.link.Deliver(d.now, piece)
			}
		}
		busy = len(requests) > 0
	}
}

// serve is the byte-range server, and a symbol server that has only whole files. It logs
// the requests that it can answer.
func (d *device) serve(request *http.Request) *http.Response {
	query, recorder := request.URL.Query(), httptest.NewRecorder()
	uri := cmp.Or(query.Get("fileURI"), request.URL.String())
	data, ok := d.served[uri]
	if !ok || query.Has("SBN") {
		http.NotFound(recorder, request)
		return recorder.Result()
	}
	d.log = append(d.log, strings.TrimSpace("GET "+path.Base(uri)+" "+request.Header.Get("Range")))
	switch {
	case query.Has("fileURI"): // 9.3.7.2a
		recorder.Header().Set("Content-Type", "multipart/related; boundary=part")
		fmt.Fprintf(recorder, "--part\r\nContent-Location: %s\r\n\r\n%s\r\n--part--\r\n", uri, data)
	default:
		if d.ignoresRanges {
			request.Header.Del("Range")
		}
		recorder.Header().Set("ETag", cmp.Or(request.Header.Get("If-Match"), request.Header.Get("If-Range")))
		http.ServeContent(recorder, request, "", time.Time{}, strings.NewReader(data))
	}
	return recorder.Result()
}

// expect checks what has happened since it was last called.
func (d *device) expect(want string) {
	d.t.Helper()
	d.settle()
	if got := strings.Join(d.log, ", "); got != want {
		d.t.Errorf("got %q, want %q (the last error: %v)", got, want, d.cause)
	}
	d.log = nil
	if d.restarts {
		d.reboot()
	}
}

func (d *device) reboot() {
	d.verdicts, d.storage.queue, d.storage.pending = nil, nil, nil
	for _, r := range d.sessions {
		if err := r.restore(); err != nil {
			d.t.Fatal(err)
		}
	}
	for _, r := range d.sessions {
		r.Recover(d.now)
	}
}

func (r *rig) restore() error {
	var saved struct{ Files []SavedFile }
	files, err := journal.Marshal(func(root *journal.Node) {
		root.Put(struct{}{})
		r.SaveTo(root.Member("Files"), func(at *journal.Node, file SavedFile) { at.Put(file) })
	})
	procedure, procedureErr := r.repair.MarshalJSON()
	if err := errors.Join(err, procedureErr, json.Unmarshal(files, &saved)); err != nil {
		return err
	}

	old := r.Set
	old.Detach()
	r.Set = New(old.config)
	r.channel.set = r.Set
	r.SetRepairOffered(old.repairOffered)
	r.RestoreStats(old.Stats())
	r.FollowUnicast(old.PausedAt(), old.PausedAt().IsZero())
	for _, file := range saved.Files {
		r.channel.objects[file.Object.File.TOI] = file.Object
		if err := r.Restore(&file); err != nil {
			return err
		}
	}
	r.repair, err = repair.Restore(r.repairConfig(), r.settings, procedure, r.UnderRepair)
	return err
}

func (d *device) expectPublished(name, want string) {
	d.t.Helper()
	if got := d.published[uriOf(name)]; got != want {
		d.t.Errorf("the host has %q as %s, want %q", got, name, want)
	}
}

func (d *device) expectCause(want error) {
	d.t.Helper()
	if !errors.Is(d.cause, want) {
		d.t.Errorf("the cause is %v, want %v", d.cause, want)
	}
}

func (r *rig) expectReported(want string) {
	r.t.Helper()
	if got := strings.Join(r.ledger.log, ", "); got != want {
		r.t.Errorf("the ledger was told %q, want %q", got, want)
	}
	r.ledger.log = nil
}

func (r *rig) idOf(name string) int64 {
	info, _ := r.Info(uriOf(name))
	return info.File.ID
}

// expectNothingLeft ends every story. Once the sessions are left and have had their time,
// no file is known or awaited, and no byte is held.
func (d *device) expectNothingLeft() {
	d.t.Helper()
	for _, r := range d.sessions {
		for _, object := range r.channel.objects {
			r.channel.EndWindow(d.now, object)
		}
		r.Left(d.now)
	}
	d.wait(backOff)
	d.wait(keepFailed)
	for _, r := range d.sessions {
		if !r.Empty() || r.unfinished != 0 || r.onAir != 0 || len(r.groups) != 0 || len(r.ledger.active) != 0 {
			d.t.Errorf("files are left: %v, and %v in the ledger", r.files, r.ledger.active)
		}
	}
	for file, data := range d.held {
		if len(data) > 0 {
			d.t.Errorf("the host was never told to drop file %d", file)
		}
	}
	if d.store != nil && len(d.store.parts) > 0 {
		d.t.Errorf("the store still has the parts %v", d.store.parts)
	}
}
