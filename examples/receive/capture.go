package main

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	gzipMagic   = "\x1f\x8b"
	pcapngMagic = "\n\r\r\n"
	// maxFrame is the snapshot length that counts, since writers exceed their own.
	maxFrame = 256 << 10
)

// capture reads the UDP datagrams of a pcap or pcapng file, which may be gzipped.
type capture struct {
	frames gopacket.ZeroCopyPacketDataSource
	link   layers.LinkType // of a pcap file
	at     time.Time       // of the latest frame
	unwrapper
}

func newCapture(file io.Reader) (*capture, error) {
	buffered := bufio.NewReaderSize(file, maxFrame)
	if magic, _ := buffered.Peek(len(gzipMagic)); string(magic) == gzipMagic {
		inflated, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, err
		}
		buffered = bufio.NewReader(inflated)
	}
	c := &capture{at: time.Now()}
	var err error
	if magic, _ := buffered.Peek(len(pcapngMagic)); string(magic) == pcapngMagic {
		c.frames, err = pcapgo.NewNgReader(buffered, pcapgo.NgReaderOptions{WantMixedLinkType: true, SkipUnknownVersion: true})
	} else {
		var reader *pcapgo.Reader
		if reader, err = pcapgo.NewReader(buffered); err == nil {
			reader.SetSnaplen(maxFrame)
			c.frames, c.link = reader, reader.LinkType()
		}
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("it is too short")
	}
	if err != nil {
		return nil, fmt.Errorf("not a pcap or pcapng file: %w", err)
	}
	return c, nil
}

// next moves on by a frame, and returns its datagram if it has one. The payload is
// valid until the next call.
func (c *capture) next() (d *datagram, err error) {
	defer func() {
		if cause := recover(); cause != nil { // pcapgo trusts some lengths and resolutions
			d, err = nil, fmt.Errorf("the capture is damaged: %v", cause)
		}
	}()
	frame, info, err := c.frames.ZeroCopyReadPacketData()
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF), err == io.EOF && info.CaptureLength > 0:
		return nil, errors.New("the capture is truncated: it ends inside a packet")
	case err == io.EOF:
		return nil, err
	case err != nil:
		return nil, fmt.Errorf("the capture is damaged: %w", err)
	}
	// A pcapng frame may have no time, or one that no report could carry.
	if year := info.Timestamp.Year(); year >= 1970 && year < 9000 {
		c.at = info.Timestamp
	}
	link := c.link
	if len(info.AncillaryData) > 0 {
		link, _ = info.AncillaryData[0].(layers.LinkType)
	}
	return c.unwrap(c.at, frame, link), nil
}

// shareRead returns how much of a file has been read, as the start of a line.
func shareRead(file *os.File) string {
	offset, _ := file.Seek(0, io.SeekCurrent)
	if info, err := file.Stat(); err == nil && offset < info.Size() {
		return fmt.Sprintf("%2d%% of the capture; ", 100*offset/info.Size())
	}
	return ""
}
