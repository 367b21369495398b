package future

import (
	"context"
	"time"

	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/work"
)

// FromChan returns a future of the first value received from ch. It is rejected
// with [ErrChanClosed] if ch closes with none, or with ctx's error if that ends
// first. A value that is received is never dropped.
//
// FromChan does not block. While the future is pending it holds one goroutine,
// outside any pool.
func FromChan[T any](ctx context.Context, ch <-chan T) *Future[T] {
	misuse.Context(ctx, "future.FromChan")
	misuse.Nil(ch == nil, "future.FromChan", "channel ch")
	p := newPromise[T](ctx, driven)
	if err := work.Ended(ctx); err != nil {
		p.Reject(err)
		return &p.f
	}
	received := func(v T, ok bool) {
		if ok {
			p.Resolve(v)
		} else {
			p.Reject(ErrChanClosed)
		}
	}
	select {
	case v, ok := <-ch:
		received(v, ok)
	default:
		go func() {
			select {
			case v, ok := <-ch:
				received(v, ok)
			case <-ctx.Done():
				p.Reject(work.Ended(ctx))
			}
		}()
	}
	return &p.f
}

// After returns a future that is fulfilled with the time once d has passed, or at
// once if d is not positive. If ctx ends first, it is rejected with ctx's error and
// its timer is stopped. After does not block, and holds no goroutine.
func After(ctx context.Context, d time.Duration) *Future[time.Time] {
	misuse.Context(ctx, "future.After")
	p := NewPromise[time.Time](ctx)
	if d > 0 {
		p.f.stopOnSettle(time.AfterFunc(d, func() { p.Resolve(time.Now()) }).Stop)
	} else {
		// On Go 1.26, timers that are due when set can crash the race detector in a
		// testing/synctest bubble.
		p.Resolve(time.Now())
	}
	return &p.f
}
