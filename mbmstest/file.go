package mbmstest

import (
	"encoding/binary"
	"io"

	"github.com/go-mbms/mbms/fdt"
)

// File is a file to broadcast. Only URI is required.
type File struct {
	URI  string
	Data []byte
	// Reader stands in for Data, and is read as packets and answers need it. The
	// file is then never whole in memory, unless Gzip is set.
	Reader *io.SectionReader

	// TOI defaults to one that the sender has not used.
	TOI uint64
	// ContentType defaults to application/octet-stream.
	ContentType string
	Gzip        bool
	// NoMD5 leaves Content-MD5 out of the FDT.
	NoMD5 bool
	// ETag is the File-ETag.
	ETag   string
	Groups []string
	// Alternates are Alternate-Content-Location-1 and -2. A [BMSC] serves byte
	// ranges there.
	Alternates [2][]fdt.Alternate
	Cache      fdt.CacheControl
	FEC        FEC
	// CloseObject sets the B flag in the file's last packet.
	CloseObject bool
}

// FEC says how a file is cut into symbols and packets. The zero value is Compact
// No-Code (RFC 5445).
type FEC struct {
	// Raptor selects RFC 5053.
	Raptor bool
	// SymbolSize defaults to 1024 bytes.
	SymbolSize int
	// BlockLength is the most source symbols in a block. The default is 1024.
	BlockLength int
	// SymbolsPerPacket defaults to 1.
	SymbolsPerPacket int
	// SubBlocks is Raptor's N. The default is 1.
	SubBlocks int
	// Overhead is how many Raptor repair symbols follow each block, as a percentage
	// of its source symbols, rounded up. A block of fewer than 4 has none.
	Overhead int
}

// Noise returns bytes that look random, and depend on the seed alone.
func Noise(seed uint64, size int) []byte {
	data := make([]byte, max(size, 0))
	noise(seed).ReadAt(data, 0)
	return data
}

// NoiseReader reads the same bytes as [Noise] returns, and holds none of them.
func NoiseReader(seed uint64, size int64) *io.SectionReader {
	return io.NewSectionReader(noise(seed), 0, max(size, 0))
}

type noise uint64

func (seed noise) ReadAt(p []byte, offset int64) (int, error) {
	var word [8]byte
	key := splitMix(uint64(seed), 0)
	for done := 0; done < len(p); {
		at := uint64(offset) + uint64(done)
		binary.LittleEndian.PutUint64(word[:], splitMix(key, at/8))
		done += copy(p[done:], word[at%8:])
	}
	return len(p), nil
}

// splitMix returns output i of SplitMix64, which can be read in any order.
func splitMix(seed, i uint64) uint64 {
	z := seed + (i+1)*0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}
