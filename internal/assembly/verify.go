package assembly

import (
	"bufio"
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"crypto/md5"
	"errors"
	"fmt"
	"hash"
	"io"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/limit"
	"github.com/go-mbms/mbms/repair"
)

// Verified is a file that is true to its description.
type Verified struct {
	Part, Size int64
	// MD5 is that of the bytes as they were transported, if a digest was expected.
	MD5 []byte
}

// Verify checks a file that has all its bytes, and undoes its Content-Encoding.
// It returns nil and no error when the budget is spent first. A wrong length or
// digest is a repair.ErrMismatch.
func (o *Object) Verify(w *Workspace, file *fdt.File, held repair.Result, budget *int64) (*Verified, error) {
	o.dropSpools(w)
	digest, hasDigest := file.Digest()
	if hasDigest {
		o.ExpectDigest()
	}
	var sum []byte
	if o.hash != nil {
		if err := o.hashUpTo(w, held.Size, budget); err != nil || o.hashed < held.Size {
			return nil, err
		}
		sum = o.hash.Sum(nil)
	}
	matches := !hasDigest || bytes.Equal(sum, digest[:])
	part, size := &o.Part, held.Size

	if file.ContentEncoding != "" && !held.Decoded {
		if done, err := o.inflate(w, file, held.Size, !matches, budget); !done {
			return nil, err
		}
		// The standard digests the transported bytes, and real senders the decoded ones.
		matches = matches || bytes.Equal(o.inflater.hash.Sum(nil), digest[:])
		part, size = &o.inflated, o.inflater.size
	}
	if file.ContentLength >= 0 && size != file.ContentLength {
		return nil, fmt.Errorf("%w: %d bytes in place of %d", repair.ErrMismatch, size, file.ContentLength)
	}
	if !matches {
		return nil, fmt.Errorf("%w: its MD5 is not %s", repair.ErrMismatch, file.MD5)
	}
	if *part == 0 { // an empty file
		if err := w.write(part, nil, 0); err != nil {
			return nil, err
		}
	}
	return &Verified{*part, size, sum}, nil
}

// Release gives up the verified part, which has been published, and removes the rest.
func (o *Object) Release(w *Workspace, published int64) {
	if o.Part == published {
		o.Part = 0
	} else {
		o.inflated = 0
	}
	o.Discard(w)
	o.hash = nil
}

type inflater struct {
	source *partReader
	reader io.Reader
	hash   hash.Hash
	size   int64
}

func (o *Object) inflate(w *Workspace, file *fdt.File, size int64, hashing bool, budget *int64) (done bool, err error) {
	if o.inflater == nil {
		source := &partReader{w: w, part: o.Part, size: size}
		reader, err := Decompress(bufio.NewReaderSize(source, int(min(size, 32<<10))), file.ContentEncoding)
		if err != nil {
			return false, corrupt(file, err)
		}
		o.inflater = &inflater{source: source, reader: reader, hash: md5.New()}
	}
	z := o.inflater
	for *budget > 0 {
		before := z.source.offset
		n, readErr := z.reader.Read(w.chunk())
		*budget -= int64(n) + z.source.offset - before
		switch {
		case file.ContentLength >= 0 && z.size+int64(n) > file.ContentLength:
			return false, fmt.Errorf("%w: it decodes to more than its %d bytes", repair.ErrMismatch, file.ContentLength)
		case z.size+int64(n) > w.MaxSize:
			return false, fmt.Errorf("%w: it decodes to more than %d bytes (MaxFileSize)", limit.Err, w.MaxSize)
		}
		if err := w.write(&o.inflated, w.chunk()[:n], z.size); err != nil {
			return false, err
		}
		if z.size += int64(n); hashing {
			z.hash.Write(w.chunk()[:n])
		}
		if readErr == io.EOF {
			return true, nil
		} else if readErr != nil {
			return false, corrupt(file, readErr)
		}
	}
	return false, nil
}

func corrupt(file *fdt.File, err error) error {
	if errors.Is(err, ErrStore) {
		return err
	}
	return fmt.Errorf("%w: bad %s data: %w", repair.ErrMismatch, file.ContentEncoding, err)
}

// Decompress takes "deflate" with its zlib wrapper or without, as senders differ.
func Decompress(r *bufio.Reader, encoding string) (io.Reader, error) {
	if encoding == "gzip" {
		member, err := gzip.NewReader(r)
		return &gzipReader{r, member}, err
	}
	if head, _ := r.Peek(2); len(head) == 2 && head[0]&0x0f == 8 && (int(head[0])<<8|int(head[1]))%31 == 0 {
		return zlib.NewReader(r)
	}
	return flate.NewReader(r), nil
}

// gzipReader ignores padding after the last member, as gunzip does.
type gzipReader struct {
	source *bufio.Reader
	member *gzip.Reader
}

func (g *gzipReader) Read(p []byte) (int, error) {
	g.member.Multistream(false)
	n, err := g.member.Read(p)
	if err == io.EOF {
		if magic, _ := g.source.Peek(2); string(magic) == "\x1f\x8b" {
			err = g.member.Reset(g.source)
		}
	}
	return n, err
}

type partReader struct {
	w                  *Workspace
	part, offset, size int64
}

func (r *partReader) Read(p []byte) (int, error) {
	if r.offset == r.size {
		return 0, io.EOF
	}
	p = p[:min(int64(len(p)), r.size-r.offset)]
	if err := r.w.read(r.part, p, r.offset); err != nil {
		return 0, err
	}
	r.offset += int64(len(p))
	return len(p), nil
}
