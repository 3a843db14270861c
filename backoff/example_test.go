package backoff_test

import (
	"fmt"
	"time"

	"github.com/go-mbms/mbms/backoff"
)

// halfway scripts the delay, and leaves the other draws to a real source.
type halfway struct{ backoff.Random }

func (halfway) Delay(period time.Duration) time.Duration { return period / 2 }

func Example() {
	random := halfway{backoff.NewRandom()}
	ended := time.Date(2030, 1, 31, 18, 0, 0, 0, time.UTC)
	window := backoff.Window{Offset: 5 * time.Second, Period: time.Minute}

	var timer backoff.Timer
	timer.Start(ended, window, time.Time{}, random)
	fmt.Println("ask at", timer.Deadline().Format(time.TimeOnly))

	// Ten seconds later, a new description widens the window.
	window.Period = 10 * time.Minute
	if timer.Update(ended.Add(10*time.Second), window, time.Time{}, random) {
		fmt.Println("ask at", timer.Deadline().Format(time.TimeOnly), "instead")
	}
	// Output:
	// ask at 18:00:35
	// ask at 18:05:15 instead
}

func ExampleChoose() {
	random := backoff.NewRandom()
	byteRange := []string{"https://cdn.example.com/clip.mp4"}
	symbol := []string{"https://bmsc.example.com/repair"}

	failed := make(map[string]bool)
	for {
		server, ok := backoff.Choose(random, func(server string) bool { return failed[server] }, byteRange, symbol)
		if !ok {
			break
		}
		fmt.Println("try", server)
		failed[server] = true
	}
	// Output:
	// try https://cdn.example.com/clip.mp4
	// try https://bmsc.example.com/repair
}
