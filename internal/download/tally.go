package download

import (
	"time"

	"github.com/go-mbms/mbms/internal/digest"
	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/report/qoe"
)

// tally tells the ledger how a file stands after FEC and before repair (9.4.1). If
// the air alone has brought more since it was first told, that is corrected.
func (s *Set) tally(now time.Time, f *file, received bool) {
	onlyFromAir := f.hasBytes && f.repairBytes == 0 && f.stage != checkingRepair
	if s.config.Ledger.Tallied(f.id) && !onlyFromAir {
		return
	}
	reception := f.reception()
	reception.Received = received
	if symbols := f.symbols(); symbols != nil {
		layout := symbols.Layout()
		lost := max(layout.Symbols()-f.sourceSymbols, 0)
		s.stats.SymbolsLost += lost - f.lostSymbols
		f.lostSymbols = lost
		for sbn := 0; !received && sbn < layout.Blocks(); sbn++ {
			if !symbols.BlockComplete(sbn) {
				block := qoe.Block{Received: symbols.Received(sbn), Total: layout.BlockLength(sbn)}
				reception.FailedBlocks = append(reception.FailedBlocks, block)
			}
		}
	}
	s.config.Ledger.Tally(now, f.id, reception)
}

// reception names the file for the ledger.
func (f *file) reception() report.File {
	description := &f.object.File
	return report.File{URI: description.URI, MD5: digest.Base64(description.MD5), Size: description.Size()}
}
