// Package snapshot is the format in which a Client is saved: one header line, with
// the format's version and the CRC-32 of the rest, and then JSON. Each part defines
// its own saved state, and this package puts them together.
//
// Every release opens the snapshots of all earlier ones.
package snapshot

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
)

const (
	header  = "mbms snapshot %d %08x\n"
	version = 1
)

// Seal writes a snapshot.
func Seal(client *Client) ([]byte, error) {
	body, err := json.Marshal(client)
	if err != nil {
		return nil, err
	}
	return append(fmt.Appendf(nil, header, version, crc32.ChecksumIEEE(body)), body...), nil
}

// Open reads a snapshot, and checks what no single part can.
func Open(snapshot []byte) (*Client, error) {
	line, body, _ := bytes.Cut(snapshot, []byte("\n"))
	var written int
	var sum uint32
	// The version counts even if a later format has changed the rest of the line.
	n, _ := fmt.Sscanf(string(line[:min(len(line), 64)])+"\n", header, &written, &sum)
	switch {
	case n >= 1 && written > version:
		return nil, fmt.Errorf("its format is version %d, and this release reads up to version %d", written, version)
	case n < 2 || written < 1:
		return nil, errors.New("it does not start with a snapshot's header")
	case sum != crc32.ChecksumIEEE(body):
		return nil, errors.New("it is damaged or cut short: its checksum does not match")
	}
	client := new(Client)
	if err := json.Unmarshal(body, client); err != nil {
		return nil, err
	}
	return client, client.validate()
}
