// Package snapshot is the document in which a Client is saved. Each part defines its
// own saved state, and this package puts them together. Package journal stores it.
//
// The parts' states are embedded side by side, so each JSON key must be unique among them.
package snapshot

import (
	"encoding/json"

	"github.com/go-mbms/mbms/internal/journal"
)

// Open reads a snapshot or a journal, and checks what no single part can. torn says that
// the end was left out.
func Open(data []byte) (client *Client, torn bool, err error) {
	document, torn, err := journal.Read(data)
	if err != nil {
		return nil, false, err
	}
	client = new(Client)
	if err := json.Unmarshal(document, client); err != nil {
		return nil, false, err
	}
	return client, torn, client.validate()
}
