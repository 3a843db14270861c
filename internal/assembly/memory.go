package assembly

const (
	// PageSize is the unit in which a Memory grows.
	PageSize = 2048
	// maxFreePages is how many pages are kept for the next FDT instance.
	maxFreePages = 64
)

// Memory is a Store for FDT instances. It takes a page at a time, so its size
// follows what has arrived. None of its methods fails.
type Memory struct {
	parts map[int64]map[int64]*[PageSize]byte
	free  []*[PageSize]byte
	last  int64
	size  int64
}

// Size returns how many bytes the parts take.
func (m *Memory) Size() int64 { return m.size }

func (m *Memory) Create() (int64, error) {
	if m.parts == nil {
		m.parts = make(map[int64]map[int64]*[PageSize]byte)
	}
	m.last++
	m.parts[m.last] = make(map[int64]*[PageSize]byte)
	return m.last, nil
}

func (m *Memory) WriteAt(part int64, p []byte, offset int64) error {
	for pages := m.parts[part]; len(p) > 0; {
		page := pages[offset/PageSize]
		if page == nil {
			if n := len(m.free); n > 0 {
				page, m.free = m.free[n-1], m.free[:n-1]
			} else {
				page = new([PageSize]byte)
			}
			pages[offset/PageSize] = page
			m.size += PageSize
		}
		n := copy(page[offset%PageSize:], p)
		p, offset = p[n:], offset+int64(n)
	}
	return nil
}

func (m *Memory) ReadAt(part int64, p []byte, offset int64) error {
	for pages := m.parts[part]; len(p) > 0; {
		n := min(len(p), int(PageSize-offset%PageSize))
		if page := pages[offset/PageSize]; page != nil {
			copy(p, page[offset%PageSize:])
		}
		p, offset = p[n:], offset+int64(n)
	}
	return nil
}

func (m *Memory) Remove(part int64) {
	for _, page := range m.parts[part] {
		m.size -= PageSize
		if len(m.free) < maxFreePages {
			m.free = append(m.free, page)
		}
	}
	delete(m.parts, part)
}
