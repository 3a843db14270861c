package assembly

const (
	pageSize = 2048
	// maxFreePages is how many pages are kept for the next FDT instance.
	maxFreePages = 64
)

// memory is a Store for FDT instances. It takes a page at a time, so its size
// follows what has arrived. None of its methods fails.
type memory struct {
	parts map[int64]map[int64]*[pageSize]byte
	free  []*[pageSize]byte
	last  int64
	size  int64
}

func (m *memory) Create() (int64, error) {
	if m.parts == nil {
		m.parts = make(map[int64]map[int64]*[pageSize]byte)
	}
	m.last++
	m.parts[m.last] = make(map[int64]*[pageSize]byte)
	return m.last, nil
}

func (m *memory) WriteAt(part int64, p []byte, offset int64) error {
	for pages := m.parts[part]; len(p) > 0; {
		page := pages[offset/pageSize]
		if page == nil {
			if n := len(m.free); n > 0 {
				page, m.free = m.free[n-1], m.free[:n-1]
			} else {
				page = new([pageSize]byte)
			}
			pages[offset/pageSize] = page
			m.size += pageSize
		}
		n := copy(page[offset%pageSize:], p)
		p, offset = p[n:], offset+int64(n)
	}
	return nil
}

func (m *memory) ReadAt(part int64, p []byte, offset int64) error {
	for pages := m.parts[part]; len(p) > 0; {
		n := min(len(p), int(pageSize-offset%pageSize))
		if page := pages[offset/pageSize]; page != nil {
			copy(p, page[offset%pageSize:])
		}
		p, offset = p[n:], offset+int64(n)
	}
	return nil
}

func (m *memory) Remove(part int64) {
	for _, page := range m.parts[part] {
		if m.size -= pageSize; len(m.free) < maxFreePages {
			m.free = append(m.free, page)
		}
	}
	delete(m.parts, part)
}
