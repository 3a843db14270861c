package host

import (
	"context"
	"fmt"
	"sync"

	"github.com/go-mbms/mbms/unicast"
)

// flights are the requests under way. Their answers are read on goroutines of
// their own, which wait for each piece to be taken.
type flights struct {
	sync.WaitGroup
	pieces chan unicast.Piece
	cancel map[unicast.ID]context.CancelFunc
}

func (f *flights) start(ctx context.Context, s *sender, request *unicast.Request) {
	ctx, f.cancel[request.ID] = context.WithCancel(ctx)
	hand := func(piece unicast.Piece) bool {
		select {
		case f.pieces <- piece:
			return true
		case <-ctx.Done():
			return false
		}
	}
	f.Go(func() {
		defer contain(func(err error) { hand(unicast.Piece{ID: request.ID, Outcome: &unicast.Outcome{Err: err}}) })
		s.answer(ctx, request)(hand)
	})
}

func (f *flights) end(id unicast.ID) {
	if cancel := f.cancel[id]; cancel != nil {
		cancel()
		delete(f.cancel, id)
	}
}

// contain is deferred on the Host's own goroutines, where the caller could not
// recover from a panic in its transport or its Store.
func contain(report func(error)) {
	if cause := recover(); cause != nil {
		report(fmt.Errorf("panic: %v", cause))
	}
}
