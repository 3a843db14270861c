package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/go-mbms/mbms"
)

const snapshotName = "snapshot"

// state is how a Client is written to its directory, and read back.
type state struct {
	directory string
}

// load returns the Client that was saved, or else a new one.
func (s *state) load(config mbms.Config) (*mbms.Client, error) {
	path := filepath.Join(s.directory, snapshotName)
	snapshot, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return mbms.NewClient(config), nil
	}
	if err != nil {
		return nil, err
	}
	client, err := mbms.Restore(config, snapshot)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return client, nil
}

// capture needs sole use of the Client. The function that it returns does not, and
// stores the state atomically.
func (s *state) capture(client *mbms.Client) (write func() error) {
	snapshot, err := client.Save()
	return func() error {
		if err != nil {
			return err
		}
		return replaceFile(filepath.Join(s.directory, snapshotName), snapshot)
	}
}

func replaceFile(path string, data []byte) error {
	temporary := path + ".new"
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	err = errors.Join(err, syncFile(file), file.Close())
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		os.Remove(temporary)
		return err
	}
	syncDirectory(os.Open(filepath.Dir(path)))
	return nil
}
