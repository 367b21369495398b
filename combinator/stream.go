package combinator

import (
	"context"
	"errors"
	"iter"
	"sync/atomic"

	"github.com/async/async/internal/fifo"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/work"
)

// Stream is [Map] for a sequence of any length. It returns an iterator over fn of
// each item, in input order, with at most limit items started and not yet yielded.
// The loop blocks for each result, and lends its slot if it is in a task.
//
// Once a call fails, or ctx ends, no more items start. The results before that one
// are yielded, then its error, and the loop ends. However the loop ends, by break,
// return or panic too, it cancels the calls that remain and waits for them.
//
// items is read on the loop's goroutine, so no result is yielded while it blocks.
// Each call is a task of its own, which the executor may refuse, and its context ends
// when it returns. Stream panics if limit is under 1.
func Stream[T, U any](ctx context.Context, items iter.Seq[T], limit int, fn func(context.Context, T) (U, error)) iter.Seq2[U, error] {
	checkMap(ctx, "combinator.Stream", 1, limit, fn == nil)
	misuse.Nil(items == nil, "combinator.Stream", "items")
	return func(yield func(U, error) bool) {
		s := &stream[T, U]{fn: fn, yield: yield}
		s.ctx, s.cancel = context.WithCancelCause(ctx)
		defer func() { _ = s.close(ctx, nil) }()
		for item := range items {
			if !s.failed.Load() {
				s.start(item)
			}
			for s.window.Len() == limit || s.ready() || s.failed.Load() {
				if !s.next(ctx) {
					return
				}
			}
		}
		for s.window.Len() > 0 {
			if !s.next(ctx) {
				return
			}
		}
	}
}

// A stream is one loop over a Stream. All but failed belongs to the loop's goroutine.
type stream[T, U any] struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	fn     func(context.Context, T) (U, error)
	yield  func(U, error) bool
	window fifo.Queue[*engine[T, U, U]] // one for each item started and not yet yielded
	failed atomic.Bool
}

func (s *stream[T, U]) start(item T) {
	e := newEngine(s.ctx, raceRule(), asOne[U]{}, []T{item}, s.call)
	e.inner = true
	s.window.Push(e)
	e.start(1, false)
}

func (s *stream[T, U]) call(ctx context.Context, item T) (v U, err error) {
	succeeded := false
	defer func() {
		if !succeeded {
			s.failed.Store(true)
		}
	}()
	v, err = s.fn(ctx, item)
	succeeded = err == nil
	return v, err
}

// ready reports whether the oldest item has its result.
func (s *stream[T, U]) ready() bool {
	if s.window.Len() == 0 {
		return false
	}
	_, settled := (*s.window.Front()).promise.Future().Poll()
	return settled
}

// next yields the oldest item's result, and reports whether the loop goes on.
func (s *stream[T, U]) next(ctx context.Context) bool {
	v, err := s.window.Pop().wait(ctx)
	if err == nil {
		return s.yield(v, nil)
	}
	cutShort := work.Caused(ctx, err)
	if later := s.close(ctx, err); cutShort && later != nil {
		err = errors.Join(err, later) // the cancellation must not hide a real failure
	}
	s.yield(v, err)
	return false
}

// close cancels the items in the window, waits for them, and releases their values.
// It returns the first error among them that no cancellation caused.
func (s *stream[T, U]) close(ctx context.Context, cause error) (failure error) {
	s.cancel(cause)
	for s.window.Len() > 0 {
		e := s.window.Pop()
		if _, err := e.wait(ctx); failure == nil && err != nil && !work.Caused(s.ctx, err) {
			failure = err
		}
		e.kept.run(ctx)
	}
	return failure
}
