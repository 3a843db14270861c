package udp

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// watchLinks signals whenever an interface, an address or a route has changed. Tests
// replace it.
var watchLinks = func() (changes <-chan struct{}, stop func(), err error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, nil, err
	}
	const groups = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR | unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		unix.Close(fd)
		return nil, nil, err
	}
	notices, changed := os.NewFile(uintptr(fd), "netlink"), make(chan struct{}, 1)
	go func() {
		var notice [1]byte // what it says does not matter
		for {
			// ENOBUFS means that notices were missed.
			if _, err := notices.Read(notice[:]); err != nil && !errors.Is(err, unix.ENOBUFS) {
				return
			}
			signal(changed)
		}
	}()
	return changed, func() { notices.Close() }, nil
}

// Package net looks an interface up by listing them all, which Android does not let an
// app do. These two ask for the one.

func indexOfInterface(name string) (int, error) {
	request, err := unix.NewIfreq(name)
	if err == nil {
		err = askOfInterface(unix.SIOCGIFINDEX, request)
	}
	if err != nil {
		return 0, err
	}
	return int(request.Uint32()), nil
}

func nameOfInterface(index int) (string, error) {
	request, _ := unix.NewIfreq("")
	request.SetUint32(uint32(index))
	if err := askOfInterface(unix.SIOCGIFNAME, request); err != nil {
		return "", err
	}
	return request.Name(), nil
}

func askOfInterface(question uint, request *unix.Ifreq) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	return unix.IoctlIfreq(fd, question, request)
}
