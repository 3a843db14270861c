package air

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/fdt"
)

const (
	tsi = 7
	// Two digests from RFC 1321 A.5.
	md5A = "kAFQmDzST7DWlj99KOF/cg=="
	md5B = "1B2M2Y8AsgTpgAmY7PhCfg=="
	// The close flags, as they stand in an LCT header (RFC 3451 5.1).
	flagA, flagB = 2, 1
)

// rig is a joined Channel with its Receiver, which writes down what it is told. It names
// an object by its URI, with a prime for each earlier object at that URI.
type rig struct {
	*Channel
	t        *testing.T
	now      time.Time
	made     map[string]int
	log      []string
	warnings []error
}

func newRig(t *testing.T, config Config) *rig {
	r := &rig{t: t, now: epoch, made: make(map[string]int)}
	config.Documents.MaxBytes = max(config.Documents.MaxBytes, 1<<16)
	if config.MaxBacklog == 0 {
		config.MaxBacklog = 1 << 16
	}
	config.Listener = r
	r.Channel = New(config)
	r.SetReceiver(receiver{r})
	r.SetFlagWait(nil)
	r.Join()
	return r
}

type receiver struct{ *rig }

func (r receiver) note(format string, args ...any) {
	r.log = append(r.log, fmt.Sprintf(format, args...))
}

func (r receiver) Described(_ time.Time, _ int64, objects []*fdt.Object, _ []*fdt.ValueError) {
	for _, object := range objects {
		if uri := object.File.URI; object.Value == nil {
			object.Value = uri + strings.Repeat("'", r.made[uri])
			r.made[uri]++
			r.note("new %s", object.Value)
		}
	}
}

func (r receiver) Receive(_ time.Time, object *fdt.Object, _, esi int, _ []byte) error {
	if r.LacksLayout(object) {
		return fdt.ErrNoLayout
	}
	r.note("%s[%d]", object.Value, esi)
	return nil
}

func (r receiver) LacksLayout(object *fdt.Object) bool {
	_, err := object.File.Layout()
	return err != nil
}

func (r receiver) Ended(at time.Time, object *fdt.Object) {
	r.note("%s ended at %v", object.Value, at.Sub(epoch))
}

func (r receiver) LayoutFound(_ time.Time, object *fdt.Object) { r.note("%s laid out", object.Value) }
func (r receiver) Lapsed(_ time.Time, object *fdt.Object)      { r.note("%s lapsed", object.Value) }
func (r receiver) Left(time.Time)                              { r.note("left") }
func (receiver) Wants(*fdt.Object, int, int) bool              { return true }
func (receiver) Collecting(*fdt.Object) bool                   { return true }
func (receiver) AwaitsRepair(*fdt.Object) bool                 { return false }
func (receiver) AwaitsExpiry() bool                            { return true }

// entry describes a file of four symbols.
func entry(toi uint64, uri, md5 string) fdt.File {
	return fdt.File{TOI: toi, URI: uri, MD5: md5, ContentLength: 16, FEC: fdt.FEC{SymbolSize: 4, MaxBlockLength: 8}}
}

// describe applies an instance that expires some time after the epoch, and returns its order.
func (r *rig) describe(id uint32, expires time.Duration, files ...fdt.File) int64 {
	r.t.Helper()
	r.Resume(r.now)
	order, err := r.Describe(r.now, id, &fdt.Instance{Expires: epoch.Add(expires), Files: files})
	if err != nil {
		r.t.Fatal(err)
	}
	return order
}

// datagram has the header of 7.2.7, with a TSI and a TOI of 16 bits each.
func datagram(flags byte, toi uint16, extensions []byte, esi uint16, symbol string) []byte {
	p := []byte{0x10, 0x10 | flags, byte(3 + len(extensions)/4), 0, 0, 0, 0, 0, 0, tsi}
	p = append(binary.BigEndian.AppendUint16(p, toi), extensions...)
	return append(binary.BigEndian.AppendUint32(p, uint32(esi)), symbol...)
}

// extFTI is that of an object without FEC (RFC 5445 3.2).
func extFTI(length, symbolSize int) []byte {
	return []byte{64, 4, 0, 0, 0, 0, byte(length >> 8), byte(length), 0, 0, byte(symbolSize >> 8), byte(symbolSize), 0, 0, 0, 8}
}

func (r *rig) send(flags byte, toi, esi uint16) Heard {
	return r.Packet(r.now, tsi, datagram(flags, toi, nil, esi, "data"))
}

// until lets time pass, and has each deadline act at its own time.
func (r *rig) until(after time.Duration) {
	r.now = epoch.Add(after)
	for at := r.Deadline(true); !at.IsZero() && !at.After(r.now); at = r.Deadline(true) {
		r.ApplyFlags(at)
		r.Expire(at)
	}
}

// expect checks what the receiver has been told since it was last called.
func (r *rig) expect(want string) {
	r.t.Helper()
	if got := strings.Join(r.log, ", "); got != want {
		r.t.Errorf("the receiver was told %q, want %q", got, want)
	}
	r.log = nil
}

func (r *rig) expectDropped(want int64) {
	r.t.Helper()
	if got := r.Dropped(); got != want {
		r.t.Errorf("%d packets were dropped, want %d: %v", got, want, r.warnings)
	}
}

func (r *rig) Warning(_ time.Time, err error) { r.warnings = append(r.warnings, err) }
