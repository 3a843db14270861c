package fdt

import "cmp"

// Complement returns the description of an object after a later entry for its TOI,
// which may leave out what an earlier one said (RFC 3926 3.3). It reports false if the
// two contradict each other, and so are of two objects.
func (f *File) Complement(later *File) (merged File, ok bool) {
	merged = merge(*f, *later)
	earlier := *f
	earlier.ContentEncoding = cmp.Or(f.ContentEncoding, later.ContentEncoding)
	if !earlier.SameContent(&merged) {
		return merged, false
	}
	before, err := f.Layout()
	after, _ := merged.Layout()
	return merged, err != nil || before == after
}

// merge keeps what only the earlier description said (RFC 3926 3.3).
func merge(earlier, later File) File {
	if later.ContentLength < 0 {
		later.ContentLength = earlier.ContentLength
	}
	later.TransferLength = cmp.Or(later.TransferLength, earlier.TransferLength)
	later.ContentEncoding = cmp.Or(later.ContentEncoding, earlier.ContentEncoding)
	later.MD5 = cmp.Or(later.MD5, earlier.MD5)
	later.ETag = cmp.Or(later.ETag, earlier.ETag)
	later.ContentType = cmp.Or(later.ContentType, earlier.ContentType)
	later.Cache = cmp.Or(later.Cache, earlier.Cache)
	later.KeyURI = cmp.Or(later.KeyURI, earlier.KeyURI)
	if len(later.Groups) == 0 {
		later.Groups = earlier.Groups
	}
	if len(later.Alternates[0])+len(later.Alternates[1]) == 0 {
		later.Alternates = earlier.Alternates
	}
	later.FEC = later.FEC.completedBy(earlier.FEC)
	return later
}
