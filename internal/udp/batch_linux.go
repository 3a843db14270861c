package udp

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"runtime"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// On 32-bit x86, Android's own library makes socket calls through socketcall, so an app
// may not be allowed the direct ones.
const hasBatchReader = runtime.GOOS != "android" || runtime.GOARCH != "386"

const (
	slots = 64 // datagrams for each call
	// longestGather is how long datagrams may pile up in a socket whose buffer is ample.
	// With a smaller one it is shorter, so that a sudden 100 Mbit/s fills half at most.
	longestGather = 100 * time.Millisecond
	ampleBuffer   = 4 << 20
	// bufferOverhead is about what the kernel charges for a datagram besides its bytes.
	bufferOverhead = 1024
)

// batchReader reads with recvmmsg. Its cost is in wake-ups more than in calls, so it
// takes two steps to have few:
//
//   - Go's poller wakes a thread for every datagram of a socket that it knows, even if no
//     goroutine waits. So it knows only an epoll instance, in which the socket is armed
//     when the air has gone quiet. While datagrams keep coming, a timer collects them.
//   - An ordinary system call wakes the runtime's monitor thread. So the calls here are
//     raw, which is safe because none of them can block.
type batchReader struct {
	filter filter
	poller *os.File // the epoll instance
	raw    syscall.RawConn
	buffer int // the bytes that the kernel holds for the socket

	// charged is what the last drain took of the buffer. It belongs to the caller of fill.
	charged int

	mu       sync.Mutex // held while the rest is in use, and never while waiting
	socket   int        // -1 once it is closed
	drops    uint32     // the kernel's count, as last read
	memory   []byte     // outside Go's heap, so that only the pages that datagrams reach are resident
	messages [slots]message
	slots    [slots]slot
}

// message is struct mmsghdr.
type message struct {
	header unix.Msghdr
	length uint32
}

// slot is what a message points to, but for the datagram.
type slot struct {
	control [8]uint64 // aligned, and enough for either kind of packet information
	vector  unix.Iovec
	sender  unix.RawSockaddrInet6
}

// newBatchReader takes a socket away from Go's poller, and closes the original.
func newBatchReader(original *net.UDPConn, f filter) (reader, error) {
	defer original.Close()
	r := &batchReader{filter: f, socket: -1}
	if err := r.open(original); err != nil {
		r.close(nil)
		return nil, err
	}
	for i := range r.slots {
		s, header := &r.slots[i], &r.messages[i].header
		s.vector.Base = &r.memory[i*maxDatagram]
		s.vector.SetLen(maxDatagram)
		header.Iov = &s.vector
		header.SetIovlen(1)
		header.Name = (*byte)(unsafe.Pointer(&s.sender))
		header.Control = (*byte)(unsafe.Pointer(&s.control))
		r.resetMessage(i)
	}
	return r, nil
}

func (r *batchReader) open(original *net.UDPConn) error {
	raw, err := original.SyscallConn()
	if err != nil {
		return err
	}
	raw.Control(func(fd uintptr) { r.socket, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	if err != nil {
		r.socket = -1
		return os.NewSyscallError("fcntl", err)
	}
	r.buffer, _ = unix.GetsockoptInt(r.socket, unix.SOL_SOCKET, unix.SO_RCVBUF)

	r.memory, err = unix.Mmap(-1, 0, slots*maxDatagram, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return os.NewSyscallError("mmap", err)
	}
	unix.Madvise(r.memory, unix.MADV_NOHUGEPAGE)

	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return os.NewSyscallError("epoll_create1", err)
	}
	err = errors.Join(
		unix.SetNonblock(epoll, true), // which has package os poll it
		unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, r.socket, &unix.EpollEvent{Events: unix.EPOLLONESHOT}))
	r.poller = os.NewFile(uintptr(epoll), "epoll")
	if err != nil {
		return os.NewSyscallError("epoll_ctl", err)
	}
	r.raw, err = r.poller.SyscallConn()
	return err
}

// resetMessage restores the lengths that the kernel has changed.
func (r *batchReader) resetMessage(i int) {
	header := &r.messages[i].header
	header.Namelen = unix.SizeofSockaddrInet6
	header.SetControllen(int(unsafe.Sizeof(r.slots[i].control)))
}

func (r *batchReader) fill(to *inbox, gather bool) (err error) {
	switch {
	case r.charged == 0:
		err = r.await()
	case gather && r.charged < r.buffer/4:
		time.Sleep(longestGather * time.Duration(min(r.buffer, ampleBuffer)) / ampleBuffer)
	}
	if err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.charged, err = r.drain(to)
	return err
}

// await returns once the socket has a datagram or an error.
func (r *batchReader) await() error {
	var errno syscall.Errno
	armed := false
	err := r.raw.Read(func(epoll uintptr) (done bool) {
		event := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLONESHOT}
		if armed {
			// Taking the event disarms the socket.
			n, _, _ := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, epoll, uintptr(unsafe.Pointer(&event)), 1, 0, 0, 0)
			return n != 0
		}
		armed = true
		r.mu.Lock()
		defer r.mu.Unlock()
		_, _, errno = unix.RawSyscall6(unix.SYS_EPOLL_CTL, epoll, unix.EPOLL_CTL_MOD, uintptr(r.socket), uintptr(unsafe.Pointer(&event)), 0, 0)
		return errno != 0
	})
	if err != nil {
		return net.ErrClosed
	}
	if errno != 0 {
		return os.NewSyscallError("epoll_ctl", errno)
	}
	return nil
}

// drain moves what the socket holds to an inbox. It returns about how much of the
// socket's buffer that took.
func (r *batchReader) drain(to *inbox) (charged int, err error) {
	if r.socket < 0 {
		return 0, net.ErrClosed
	}
	admitted, received := 0, 0
	for more := true; more; {
		n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(r.socket), uintptr(unsafe.Pointer(&r.messages)), slots, unix.MSG_DONTWAIT, 0, 0)
		if errno != 0 {
			if errno != unix.EAGAIN && errno != unix.EINTR {
				err = os.NewSyscallError("recvmmsg", errno)
			}
			break
		}
		for i := range int(n) {
			datagram := r.memory[i*maxDatagram:][:r.messages[i].length]
			if from, ok := r.origin(i); ok {
				to.add(from, datagram)
				admitted++
			}
			charged += len(datagram) + bufferOverhead
			r.resetMessage(i)
		}
		received += int(n)
		more = n == slots && charged < r.buffer && !to.isFull()
	}
	dropped := 0
	if received > 2 { // fewer cannot have filled the buffer
		dropped = r.newDrops()
	}
	if admitted > 0 || dropped > 0 {
		to.announce(dropped)
	}
	return charged, err
}

// origin returns the sender of a message, and whether the filter admits it.
func (r *batchReader) origin(i int) (from netip.Addr, admitted bool) {
	s := &r.slots[i]
	if s.sender.Family == unix.AF_INET {
		from = netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(&s.sender)).Addr)
	} else {
		from = netip.AddrFrom16(s.sender.Addr).Unmap()
	}

	var to netip.Addr
	var interfaceIndex uint32
	control := unsafe.Slice((*byte)(unsafe.Pointer(&s.control)), r.messages[i].header.Controllen)
	if len(control) >= unix.SizeofCmsghdr {
		header, data, _, _ := unix.ParseOneSocketControlMessage(control)
		switch {
		case header.Level == unix.IPPROTO_IP && header.Type == unix.IP_PKTINFO && len(data) >= unix.SizeofInet4Pktinfo:
			interfaceIndex = binary.NativeEndian.Uint32(data)
			to = netip.AddrFrom4([4]byte(data[8:]))
		case header.Level == unix.IPPROTO_IPV6 && header.Type == unix.IPV6_PKTINFO && len(data) >= unix.SizeofInet6Pktinfo:
			to = netip.AddrFrom16([16]byte(data))
			interfaceIndex = binary.NativeEndian.Uint32(data[16:])
		}
	}
	return from, r.filter.admits(from, to, int(interfaceIndex))
}

// newDrops returns how many datagrams the kernel has dropped since the last call. Before
// Linux 4.12 it is always zero.
func (r *batchReader) newDrops() int {
	var counters [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(counters))
	_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(r.socket), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&counters)), uintptr(unsafe.Pointer(&size)), 0)
	if errno != 0 {
		return 0
	}
	dropped := counters[unix.SK_MEMINFO_DROPS] - r.drops
	r.drops = counters[unix.SK_MEMINFO_DROPS]
	return int(dropped)
}

func (r *batchReader) close(rest *inbox) error {
	if r.poller != nil {
		r.poller.Close()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if rest != nil {
		r.drain(rest)
	}
	if r.memory != nil {
		unix.Munmap(r.memory)
		r.memory = nil
	}
	if r.socket < 0 {
		return nil
	}
	err := unix.Close(r.socket)
	r.socket = -1
	return os.NewSyscallError("close", err)
}
