package mbms

import (
	"time"

	"github.com/go-mbms/mbms/internal/download"
	"github.com/go-mbms/mbms/repair"
)

// listener turns what a session's parts say into events.
type listener struct{ *Session }

func (s listener) FileStarted(now time.Time, file download.File) {
	s.client.emit(FileStarted{s.origin(now), File(file)})
}

func (s listener) FileDone(now time.Time, done download.Done) {
	if Status(done.Status).Whole() {
		s.expectMetadata(&done.File.File)
	}
	s.client.emit(FileDone{
		Origin: s.origin(now), File: File(done.File), Status: Status(done.Status), Err: done.Err, Path: done.Path, Size: done.Size,
		DigestChecked: done.DigestChecked, Decoded: done.Decoded, AirBytes: done.AirBytes, RepairBytes: done.RepairBytes,
	})
}

func (s listener) RepairScheduled(now time.Time, file download.File, due time.Time) {
	s.client.emit(RepairScheduled{s.origin(now), File(file), due})
}

func (s listener) CacheControlChanged(now time.Time, file download.File) {
	s.client.emit(CacheControlChanged{s.origin(now), File(file)})
}

func (s listener) Warning(now time.Time, err error) { s.warn(now, err) }

func (s listener) ServerFailed(now time.Time, cause error) {
	s.failures++
	s.warn(now, cause)
}

func (s listener) DASHMetricsWanted(now time.Time, metrics []string) {
	s.client.emit(DASHMetricsWanted{s.origin(now), metrics})
}

func (s listener) RepairData(now time.Time, file download.File, data repair.Data) {
	s.client.emit(RepairData{s.origin(now), File(file), data})
}

func (s listener) Discard(now time.Time, file download.File) {
	s.client.emit(Discard{s.origin(now), File(file)})
}

func (s listener) VerdictNeeded(now time.Time, file download.File, held repair.Result) {
	s.client.emit(VerdictNeeded{s.origin(now), File(file), held.Size, held.Decoded})
}

func (s listener) Metadata(now time.Time, file download.File, document []byte) {
	s.storedMetadata(now, &file.File, document)
}

func (s listener) SessionEnded(at time.Time, left bool, reason string) {
	s.client.emit(SessionEnded{s.origin(at), left, reason})
}

func (s listener) OfferEnded(now time.Time, waited bool) { s.repair.EndBroadcast(now, waited) }
