package report

import (
	"fmt"
	"time"

	"github.com/go-mbms/mbms/internal/xmldoc"
)

// maxDASHBytes limits the DASH reports that wait in one session.
const maxDASHBytes = xmldoc.DefaultMaxBytes

// wantsDASH applies 9.4.8.2: a device must be in both samples, and have a
// reception report still to come.
func (p *procedure) wantsDASH() bool {
	return p.sampled() && p.Rules.DASH != nil && p.DASHDraw.Within(p.Rules.DASH.Percentage) &&
		(p.open != nil || !(p.Closed || p.session.Released))
}

func (p *procedure) checkDASH(document []byte) error {
	size := int64(len(document)) + totalSize(p.DASH)
	for waiting := range p.reports.view {
		size += totalSize(waiting.DASH)
	}
	if size > maxDASHBytes {
		return fmt.Errorf("%w: more than %d bytes of DASH reports would be waiting", ErrLimit, maxDASHBytes)
	}
	if _, err := xmldoc.Parse(document, "", xmldoc.Limits{}); err != nil {
		return fmt.Errorf("DASH report: %w", err)
	}
	return nil
}

func (p *procedure) dropDASH(now time.Time, reason string) {
	if len(p.DASH) > 0 {
		p.notifyOmission(now, cancelled(fmt.Sprintf("%d DASH reports were dropped: %s", len(p.DASH), reason)))
		p.DASH = nil
	}
}

func totalSize(documents [][]byte) (size int64) {
	for _, document := range documents {
		size += int64(len(document))
	}
	return size
}
