package main

import (
	"bufio"
	"context"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// role is the variable that makes the test binary something else.
const role = "MBMS_RECEIVE_TEST_ROLE"

var roles = map[string]func(){"command": main}

func TestMain(m *testing.M) {
	if play := roles[os.Getenv(role)]; play != nil {
		play()
	}
	os.Exit(m.Run())
}

// process is the command in a process of its own, printing JSON.
type process struct {
	t *testing.T
	*exec.Cmd
	stdin          io.WriteCloser
	lines          *bufio.Scanner
	stdout, stderr strings.Builder
}

func (n *network) start(t *testing.T, args ...string) *process {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute) // for a test that has failed
	t.Cleanup(cancel)
	p := &process{t: t, Cmd: exec.CommandContext(ctx, os.Args[0], append([]string{"-json", "-out", n.path("out")}, args...)...)}
	p.Env, p.Stderr = append(os.Environ(), role+"=command", "GORACE=atexit_sleep_ms=0"), &p.stderr
	stdout, err := p.StdoutPipe()
	check(t, err)
	p.stdin, err = p.StdinPipe()
	check(t, err)
	p.lines = bufio.NewScanner(stdout)
	check(t, p.Start())
	t.Cleanup(func() { p.Wait() })
	return p
}

// next reports false once the process has ended.
func (p *process) next() (event printed, ok bool) {
	if !p.lines.Scan() {
		return event, false
	}
	p.stdout.WriteString(p.lines.Text() + "\n")
	return parseLine(p.t, p.lines.Text()), true
}

func (p *process) await(name string) printed {
	p.t.Helper()
	for {
		event, ok := p.next()
		if !ok {
			p.t.Fatalf("no %s event has come: %+v", name, p.wait())
		}
		if event.Event == name {
			return event
		}
	}
}

// wait gives the status -1 for a process that a signal has ended.
func (p *process) wait() result {
	for ok := true; ok; {
		_, ok = p.next()
	}
	p.Wait()
	return result{p.ProcessState.ExitCode(), p.stdout.String(), p.stderr.String()}
}
