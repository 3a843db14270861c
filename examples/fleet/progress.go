package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"
)

// showProgress keeps a bar on w, if that is a terminal, until hide is called.
func showProgress(w io.Writer, total int64, finished func() int64) (hide func()) {
	if !isTerminal(w) {
		return func() {}
	}
	const erase = "\r\x1b[K"
	began, stop := time.Now(), make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() {
		for tick := time.Tick(200 * time.Millisecond); ; {
			select {
			case <-tick:
				fmt.Fprint(w, erase, progressBar(finished(), total, time.Since(began)))
			case <-stop:
				fmt.Fprint(w, erase)
				return
			}
		}
	})
	return func() {
		close(stop)
		drawing.Wait()
	}
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}

func progressBar(done, total int64, elapsed time.Duration) string {
	const width = 30
	share := float64(done) / float64(total)
	bar := fmt.Sprintf("[%-*s] %3d%%  %s devices", width, strings.Repeat("=", int(share*width)), int(100*share), formatCount(done))
	if done == 0 {
		return bar
	}
	return fmt.Sprintf("%s, %s left", bar, formatSeconds(int64(elapsed.Seconds()*(1-share)/share)))
}
