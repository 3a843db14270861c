//go:build !linux

package udp

import (
	"errors"
	"net"
)

const hasBatchReader = false

func newBatchReader(*net.UDPConn, filter) (reader, error) { return nil, errors.ErrUnsupported }

func watchLinks() (changes <-chan struct{}, stop func(), err error) {
	return nil, nil, errors.ErrUnsupported
}

func indexOfInterface(name string) (int, error) {
	found, err := net.InterfaceByName(name)
	if err != nil {
		return 0, err
	}
	return found.Index, nil
}

func nameOfInterface(index int) (string, error) {
	found, err := net.InterfaceByIndex(index)
	if err != nil {
		return "", err
	}
	return found.Name, nil
}
