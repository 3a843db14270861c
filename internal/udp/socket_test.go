package udp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"syscall"
	"testing"
	"time"
)

// patience only bounds a test that has already failed.
const patience = time.Minute

var anySource netip.Addr

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// set changes a variable until the test ends.
func set[T any](t *testing.T, variable *T, value T) {
	original := *variable
	*variable = value
	t.Cleanup(func() { *variable = original })
}

// eachReader runs a test with the portable reader, and with that of the system.
func eachReader(t *testing.T, test func(*testing.T)) {
	for _, batches := range slices.Compact([]bool{false, hasBatchReader}) {
		t.Run(fmt.Sprint("batches=", batches), func(t *testing.T) {
			set(t, &readsBatches, batches)
			test(t)
		})
	}
}

// listener is a Socket, and what its Receive has handed over.
type listener struct {
	*Socket
	t         *testing.T
	datagrams chan string // closed when Receive has returned
	troubles  chan error
}

func listen(t *testing.T, address netip.AddrPort, source netip.Addr, interfaceName string) *listener {
	t.Helper()
	socket, err := Listen(address, source, interfaceName)
	check(t, err)
	t.Cleanup(func() { socket.Close() })
	return &listener{Socket: socket, t: t, datagrams: make(chan string), troubles: make(chan error, 10)}
}

func onLoopback(t *testing.T) *listener {
	return listen(t, netip.MustParseAddrPort("127.0.0.1:0"), anySource, "")
}

// start calls Receive, which waits while a datagram has not been taken.
func (l *listener) start() *listener {
	go func() {
		defer close(l.datagrams)
		l.Receive(func(batch *Batch) {
			for batch.Len() > 0 {
				_, datagram := batch.Next()
				l.datagrams <- string(datagram)
			}
			for _, trouble := range batch.Troubles {
				l.troubles <- trouble
			}
			if batch.Dropped > 0 {
				l.troubles <- fmt.Errorf("dropped %d", batch.Dropped)
			}
		})
	}()
	l.t.Cleanup(func() {
		l.Close()
		for range l.datagrams {
		}
	})
	return l
}

func (l *listener) send(datagrams ...string) {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(l.Addr()))
	check(l.t, err)
	defer conn.Close()
	for _, datagram := range datagrams {
		_, err := conn.Write([]byte(datagram))
		check(l.t, err)
	}
}

func next[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(patience):
		t.Fatal("nothing has come")
	}
	return value
}

func (l *listener) want(datagrams ...string) {
	l.t.Helper()
	for i, want := range datagrams {
		if got := next(l.t, l.datagrams); got != want {
			l.t.Fatalf("datagram %d has %d bytes, %.20q; want %d, %.20q", i, len(got), got, len(want), want)
		}
	}
}

// eventually waits for something that no channel tells of.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for end := time.Now().Add(patience); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(end) {
			t.Fatal("never:", what)
		}
	}
}

func numbered(count, size int) (datagrams []string) {
	for i := range count {
		datagrams = append(datagrams, fmt.Sprintf("%0*d", size, i))
	}
	return datagrams
}

func TestDatagramsOfEverySizeComeWholeAndInOrder(t *testing.T) {
	eachReader(t, func(t *testing.T) {
		l := onLoopback(t)
		datagrams := slices.Concat(numbered(100, 3), []string{""}, numbered(2, 9000))
		if runtime.GOOS == "linux" {
			datagrams = append(datagrams, numbered(1, 65507)...) // the most that IPv4 carries
		}
		l.send(datagrams...)
		l.start().want(datagrams...)
		l.send("after a pause")
		l.want("after a pause")
	})
}

func TestTheSocketIsReadWhileABatchIsBeingHandled(t *testing.T) {
	eachReader(t, func(t *testing.T) {
		set(t, &ReceiveBuffer, 32<<10)
		l := onLoopback(t)
		waiting := func() int {
			l.inbox.mu.Lock()
			defer l.inbox.mu.Unlock()
			return l.inbox.waiting.Len()
		}
		stuck := make(chan bool)
		go l.Receive(func(*Batch) {
			select {
			case stuck <- true:
				<-t.Context().Done()
			case <-t.Context().Done():
			}
		})
		l.send("first")
		next(t, stuck)

		datagrams := numbered(200, 1400) // over four times what the socket holds
		for sent := 10; sent <= len(datagrams); sent += 10 {
			l.send(datagrams[sent-10 : sent]...)
			eventually(t, "they are read", func() bool { return waiting() == sent })
		}
	})
}

// dyingReader fails as a socket does that the system has destroyed.
type dyingReader struct{ reader }

func (dyingReader) fill(*inbox, bool) error { return syscall.ECONNABORTED }

func TestASocketThatDiesIsOpenedAgainOnItsPort(t *testing.T) {
	eachReader(t, func(t *testing.T) {
		l := onLoopback(t)
		l.conn.reader = dyingReader{l.conn.reader}
		l.start()
		if trouble := next(t, l.troubles); !errors.Is(trouble, ErrInterrupted) || !errors.Is(trouble, syscall.ECONNABORTED) {
			t.Errorf("trouble: %v", trouble)
		}
		eventually(t, "it is open again", func() bool { return l.current() != nil })
		l.send("again")
		l.want("again")
		if len(l.troubles) > 0 {
			t.Errorf("a second trouble: %v", <-l.troubles)
		}
	})
}

func TestCloseEndsReceiveAndFreesThePort(t *testing.T) {
	eachReader(t, func(t *testing.T) {
		l := onLoopback(t).start()
		l.send("one")
		l.want("one")
		check(t, l.Close())
		listen(t, l.Addr(), anySource, "")
		if next(t, l.datagrams) != "" || !errors.Is(l.Close(), net.ErrClosed) {
			t.Error("it is not closed")
		}
	})
}
