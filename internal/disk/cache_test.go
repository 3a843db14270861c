package disk

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
)

// The plain twin of a part is a slice.
func TestPartsReadBackWhatWasWrittenInAnyOrder(t *testing.T) {
	onSync(t, func(*os.File) error { return nil })
	for seed := range uint64(4) {
		source := rand.NewChaCha8([32]byte{byte(seed)})
		random := rand.New(source)
		s, directory := newStore(t, true)
		parts, twins := make([]int64, 1+seed), make([][]byte, 1+seed)
		for i := range parts {
			parts[i] = partWith(t, s, "")
		}
		i, offset := 0, 0
		for range 3000 {
			// Most steps move a little way forward, as reception and decoding do.
			offset += random.IntN(3000)
			if random.IntN(5+20*int(seed)) == 0 {
				i, offset = random.IntN(len(parts)), random.IntN(5<<20)
			}
			data := make([]byte, 1+random.IntN(1<<random.IntN(17)))
			end := offset + len(data)
			switch {
			case random.IntN(300) == 0:
				check(t, s.Sync())
			case end <= len(twins[i]) && random.IntN(2) == 0:
				check(t, s.ReadAt(parts[i], data, int64(offset)))
				if !bytes.Equal(data, twins[i][offset:end]) {
					t.Fatalf("seed %d: %d bytes at %d are wrong", seed, len(data), offset)
				}
			default:
				source.Read(data)
				check(t, s.WriteAt(parts[i], data, int64(offset)))
				twins[i] = append(twins[i], make([]byte, max(end-len(twins[i]), 0))...)
				copy(twins[i][offset:], data)
			}
			offset = end % (5 << 20)
			if s.cache.chunks.Len() > maxChunks {
				t.Fatalf("seed %d: the cache has %d chunks", seed, s.cache.chunks.Len())
			}
		}
		check(t, s.Sync())
		for i, part := range parts {
			if onDisk, err := os.ReadFile(filepath.Join(directory, partsDir, partName(part))); !bytes.Equal(onDisk, twins[i]) {
				t.Errorf("seed %d: part %d is wrong on the disk: %v", seed, i, err)
			}
		}
	}
}

func TestTheCacheGrowsOnlyForAFileThatIsWrittenInManyPlaces(t *testing.T) {
	const symbols, symbolSize = 4000, 1408
	for subBlocks, most := range map[int]int{1: usualChunks, 44: 2 * 44, 176: maxChunks} {
		s, _ := newStore(t, false)
		part, piece, peak := partWith(t, s, ""), make([]byte, symbolSize/subBlocks), 0
		for esi := range symbols {
			for subBlock := range subBlocks {
				check(t, s.WriteAt(part, piece, int64((subBlock*symbols+esi)*len(piece))))
				peak = max(peak, s.cache.chunks.Len())
			}
		}
		if peak > most || peak < min(subBlocks, maxChunks) {
			t.Errorf("with %d sub-blocks, the cache had %d chunks", subBlocks, peak)
		}
	}
}

func TestScatteredSymbolsLeaveTheCacheSmall(t *testing.T) {
	s, _ := newStore(t, false)
	part := partWith(t, s, "")
	for i := range int64(2 * maxChunks) {
		check(t, s.WriteAt(part, make([]byte, 1400), i*chunkSize))
		if s.cache.chunks.Len() > usualChunks {
			t.Fatalf("the cache has %d chunks", s.cache.chunks.Len())
		}
	}
}
