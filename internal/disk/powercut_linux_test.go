package disk

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/runner"
	"github.com/go-mbms/mbms/mbmstest"
)

// powerCuts knows what of a directory has been synced, and so what a power cut may leave.
type powerCuts struct {
	t         *testing.T
	directory string
	// These have each file's content, and each directory's entries, at its last sync.
	content map[uint64][]byte
	entries map[uint64]map[string]*os.File
}

func inodeOf(info fs.FileInfo) uint64 { return info.Sys().(*syscall.Stat_t).Ino }

// pathOf reaches an open file whatever has become of its name.
func pathOf(file *os.File) string { return fmt.Sprint("/proc/self/fd/", file.Fd()) }

// list opens what a directory holds, so that no inode is used again during the test.
func (p *powerCuts) list(directory *os.File) map[string]*os.File {
	found, _ := os.ReadDir(pathOf(directory)) // it may have been removed
	entries := make(map[string]*os.File)
	for _, entry := range found {
		file, err := os.Open(pathOf(directory) + "/" + entry.Name())
		check(p.t, err)
		entries[entry.Name()] = file
	}
	return entries
}

func (p *powerCuts) noteSync(file *os.File) {
	kept, err := os.Open(pathOf(file))
	check(p.t, err)
	p.t.Cleanup(func() { kept.Close() })
	info, err := kept.Stat()
	check(p.t, err)
	if info.IsDir() {
		closeAll(p.entries[inodeOf(info)])
		p.entries[inodeOf(info)] = p.list(kept)
		return
	}
	p.content[inodeOf(info)], err = os.ReadFile(pathOf(kept))
	check(p.t, err)
}

func closeAll(entries map[string]*os.File) {
	for _, file := range entries {
		file.Close()
	}
}

// image writes what a power cut leaves. A file has the bytes of its last sync, and zeros
// up to its present size. A directory has the entries of its last sync, unless lucky
// says that its present ones have reached the disk anyway.
func (p *powerCuts) image(to string, lucky func() bool) {
	top, err := os.Open(p.directory)
	check(p.t, err)
	defer top.Close()
	p.copy(top, to, lucky, 2) // the Device finds the directories for the files and the state there
}

func (p *powerCuts) copy(from *os.File, to string, lucky func() bool, givenLevels int) {
	info, err := from.Stat()
	check(p.t, err)
	if !info.IsDir() {
		content := make([]byte, info.Size())
		copy(content, p.content[inodeOf(info)])
		check(p.t, os.WriteFile(to, content, 0o666))
		check(p.t, os.Chtimes(to, info.ModTime(), info.ModTime()))
		return
	}
	check(p.t, os.Mkdir(to, 0o777))
	entries := p.entries[inodeOf(info)]
	if givenLevels > 1 || lucky() {
		entries = p.list(from)
		defer closeAll(entries)
	}
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		p.copy(entries[name], filepath.Join(to, name), lucky, givenLevels-1)
	}
}

// receiver is a Device on a simulated clock and network.
type receiver struct {
	t *testing.T
	*Device
	runner *runner.Runner
	now    time.Time
	bmsc   *mbmstest.BMSC
	// afterTurn is called between any two steps.
	afterTurn func()
}

func newReceiver(t *testing.T, directory string, at time.Time, instances []*mbmstest.Instance) *receiver {
	device, err := Open(mbms.Config{}, filepath.Join(directory, "files"), filepath.Join(directory, "state"))
	check(t, err)
	r := &receiver{t: t, Device: device, now: at, bmsc: new(mbmstest.BMSC), afterTurn: func() {}}
	for _, instance := range instances {
		r.bmsc.Serve(instance)
	}
	r.runner = runner.New(runner.Config{Client: device.Client, Storage: device, Now: func() time.Time { return r.now }})
	return r
}

// hear feeds the packets of each instance, with a save after every third packet. It then
// leaves the session, and sees its repairs and reports through.
func (r *receiver) hear(instances []*mbmstest.Instance, lost mbmstest.Loss) {
	service := r.Client.Service("news")
	if service == nil {
		var err error
		service, err = r.Client.Add(r.now, announce.Service{ID: "news", ADPD: &adpd.Description{
			FileRepair:      &adpd.FileRepair{ServiceURIs: []string{"http://bmsc.example/repair"}},
			ReceptionReport: &adpd.ReceptionReport{ServiceURIs: []string{"http://bmsc.example/report"}},
		}})
		check(r.t, err)
	}
	session, err := service.Join(r.now, announce.Channel{HasTSI: true})
	check(r.t, err)
	count := 0
	for _, instance := range instances {
		for packet := range lost.Apply(instance.Packets()) {
			session.Packet(r.now, packet.Datagram())
			count++
			if count%3 == 0 {
				r.settle()
				r.save()
			}
		}
	}
	session.Leave(r.now)
	for next := r.now; !next.IsZero(); next = r.settle() {
		r.now = next
	}
	check(r.t, r.runner.Close())
}

func (r *receiver) settle() (next time.Time) {
	for {
		turn, err := r.runner.Step()
		check(r.t, err)
		r.afterTurn()
		for _, request := range turn.Requests {
			for piece := range r.bmsc.Answer(r.now, request) {
				r.runner.Deliver(piece)
			}
		}
		if !turn.Again && len(turn.Requests) == 0 {
			return turn.Next
		}
	}
}

func (r *receiver) save() {
	if write := r.Capture(false); write != nil {
		check(r.t, write())
	}
}

func (r *receiver) reports() (bodies []byte) {
	for _, report := range r.bmsc.Reports() {
		bodies = append(bodies, report.Body...)
	}
	return bodies
}

// No file has a digest, so a symbol that is recorded and lost would spoil it.
func TestAPowerCutLeavesNoWrongFileAndLosesNoReport(t *testing.T) {
	scratch, _ := inMemory(t)
	var sender mbmstest.Sender
	var instances []*mbmstest.Instance
	versions := make(map[string][]string) // by path, the newest last
	for i, names := range [][]string{{"h/index", "h/v/1", "h/v/2"}, {"h/index", "g/large"}} {
		var files []mbmstest.File
		for j, name := range names {
			data := mbmstest.Noise(uint64(10*i+j), 500+(2+5*i)*j*1024)
			files = append(files, mbmstest.File{URI: "http://" + name, Data: data, NoMD5: true})
			versions[name] = append(versions[name], string(data))
		}
		instance, err := sender.Send(now.Add(24*time.Hour), files...)
		check(t, err)
		instances = append(instances, instance)
	}

	type cut struct {
		image   string
		at      time.Time
		reports []byte
	}
	var cuts []cut
	disk := &powerCuts{t, filepath.Join(scratch, "live"), make(map[uint64][]byte), make(map[uint64]map[string]*os.File)}
	r := newReceiver(t, disk.directory, now, instances)
	random := rand.New(rand.NewPCG(1, 2))
	r.afterTurn = func() {
		for _, luck := range []float64{0, 0.5, 1} {
			image := filepath.Join(scratch, fmt.Sprint(len(cuts)))
			disk.image(image, func() bool { return random.Float64() < luck })
			cuts = append(cuts, cut{image, r.now, r.reports()})
		}
	}
	onSync(t, func(file *os.File) error {
		r.afterTurn()
		disk.noteSync(file)
		return nil
	})
	r.hear(instances, func(packet mbmstest.Packet) bool { return packet.TOI != 0 && packet.ESI == 3 })
	r.afterTurn()
	onSync(t, func(*os.File) error { return nil })

	for i, c := range cuts {
		if testing.Short() && i%10 != 0 {
			continue
		}
		files := filepath.Join(c.image, "files")
		for name, content := range published(t, files) {
			if !slices.Contains(versions[name], content) {
				t.Errorf("cut %d: %s has wrong bytes", i, name)
			}
		}
		// The newest version of each file comes round again.
		restarted := newReceiver(t, c.image, c.at.Add(time.Minute), instances)
		restarted.hear(instances, func(packet mbmstest.Packet) bool { return packet.TOI == instances[0].Objects[0].File.TOI })
		reports, found := append(c.reports, restarted.reports()...), published(t, files)
		for name, contents := range versions {
			if found[name] != contents[len(contents)-1] {
				t.Errorf("cut %d: %s ends with %d bytes that are not its newest", i, name, len(found[name]))
			}
			if !bytes.Contains(reports, []byte("http://"+name)) {
				t.Errorf("cut %d: %s is never acknowledged", i, name)
			}
		}
	}
	t.Log(len(cuts), "cuts")
}

// Each file is heard once, so only the state can bring its acknowledgement. The journal
// is kept short, so that it is compacted too.
func TestAPowerCutLosesNoReportThatWasSaved(t *testing.T) {
	scratch, _ := inMemory(t)
	var files []mbmstest.File
	for i := range 4 {
		files = append(files, mbmstest.File{URI: fmt.Sprint("http://h/", i), Data: mbmstest.Noise(uint64(i), 3000), CloseObject: true})
	}
	instance, err := new(mbmstest.Sender).Send(now.Add(time.Hour), files...)
	check(t, err)
	instances := []*mbmstest.Instance{instance}

	var images []string
	var sent [][]byte
	disk := &powerCuts{t, filepath.Join(scratch, "live"), make(map[uint64][]byte), make(map[uint64]map[string]*os.File)}
	r := newReceiver(t, disk.directory, now, instances)
	r.afterTurn = func() {
		if r.state.file != nil { // the first save has the FDT instance
			for _, lucky := range []bool{false, true} {
				images, sent = append(images, filepath.Join(scratch, fmt.Sprint(len(images)))), append(sent, r.reports())
				disk.image(images[len(images)-1], func() bool { return lucky })
			}
		}
	}
	compactions := 0
	onSync(t, func(file *os.File) error {
		if filepath.Base(file.Name()) == snapshotName+".new" {
			compactions++
		} else if filepath.Base(file.Name()) == snapshotName {
			r.state.maxSize = min(r.state.maxSize, r.state.size+3000)
		}
		r.afterTurn()
		disk.noteSync(file)
		return nil
	})
	r.hear(instances, func(packet mbmstest.Packet) bool { return packet.TOI > 2 && packet.ESI == 1 })
	onSync(t, func(*os.File) error { return nil })
	if compactions < 4 { // the first and the last save are not compactions
		t.Errorf("the file was replaced %d times", compactions)
	}

	for i, image := range images {
		restarted := newReceiver(t, image, now.Add(time.Minute), instances)
		restarted.hear(nil, nil)
		reports := append(sent[i], restarted.reports()...)
		for _, file := range files {
			if !bytes.Contains(reports, []byte(file.URI)) {
				t.Errorf("cut %d: %s is never acknowledged", i, file.URI)
			}
		}
	}
	t.Log(len(images), "cuts")
}
