package combinator

import (
	"context"
	"errors"
	"iter"
	"sync/atomic"

	"github.com/async/async/internal/call"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/fifo"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/panics"
	"github.com/async/async/internal/settings"
)

// Stream is [Map] for a sequence of any length. It returns an iterator over fn of
// each item, in input order, with at most limit items started and not yet yielded.
// The loop blocks for each result, and lends its slot if it is in a task.
//
// Once a call fails, or ctx ends, no more items start. The results before that one
// are yielded, then its error, and the loop ends. However the loop ends, by break,
// return or panic too, it cancels the calls that remain and waits for them.
//
// A sequence that ends because ctx has ended gives ctx's error last.
//
// items is read on the loop's goroutine, so no result is yielded while it blocks. For
// live input, use package stream.
//
// Each call is a task of its own, which the executor may refuse, and its context ends
// when it returns. Stream panics if limit is under 1.
func Stream[T, U any](ctx context.Context, items iter.Seq[T], limit int, fn func(context.Context, T) (U, error)) iter.Seq2[U, error] {
	checkMap(ctx, "combinator.Stream", 1, limit, fn == nil)
	misuse.Nil(items == nil, "combinator.Stream", "items")
	return func(yield func(U, error) bool) {
		s := newStream(ctx, fn, yield)
		defer func() { _ = s.close(nil) }()
		for item := range items {
			if s.failed.Load() == nil {
				s.start(item)
			}
			for s.window.Len() == limit || s.ready() || s.failed.Load() != nil {
				if !s.next() {
					return
				}
			}
		}
		cutShort := ending.Over(ctx)
		for s.window.Len() > 0 {
			if !s.next() {
				return
			}
		}
		if cutShort {
			var zero U
			yield(zero, ending.Of(ctx))
		}
	}
}

// A stream is one loop over a Stream. All that is not atomic is fixed, or belongs to the
// loop's goroutine.
type stream[T, U any] struct {
	caller   context.Context
	ctx      *settings.Cancelable // the parent of each item's
	inline   settings.Cancelable  // see placeContext
	settings *settings.Settings
	site     *call.Site
	fn       func(context.Context, T) (U, error)
	yield    func(U, error) bool
	window   fifo.Queue[*streamItem[T, U]] // started and not yet yielded
	started  int
	member   bool // of the scope
	closed   bool
	failed   atomic.Pointer[streamItem[T, U]] // of the items that have failed, the first in order
	wake     chan struct{}                    // gets a token when the item that the loop waits for is done
}

func newStream[T, U any](ctx context.Context, fn func(context.Context, T) (U, error), yield func(U, error) bool) *stream[T, U] {
	base, set, name := settings.Enter(ctx)
	s := &stream[T, U]{caller: ctx, settings: set, fn: fn, yield: yield, wake: make(chan struct{}, 1)}
	s.site, s.member = call.NewSite(ctx, set, name, "Stream", fn, monitor.Future), set.Scope.Join()
	s.site.Pace(0)
	_, detached := frame.Current(ctx)
	s.ctx = placeContext(&s.inline, detached)
	s.ctx.Init(base, set)
	return s
}

func (s *stream[T, U]) start(input T) {
	it := &streamItem[T, U]{stream: s, input: input, index: s.started}
	it.ctx.Init(s.ctx, s.settings)
	it.Context = &it.ctx
	s.started++
	s.window.Push(it)
	if err := ending.Err(s.caller); err != nil {
		it.Reject(err)
		return
	}
	s.site.Advance()
	s.site.Queued(s.settings)
	call.Submit(s.caller, s.settings, it, nil)
}

// ready reports whether the oldest item has its result.
func (s *stream[T, U]) ready() bool {
	return s.window.Len() > 0 && (*s.window.Front()).state.Load() == itemDone
}

// pop waits for the oldest item, and returns its outcome.
func (s *stream[T, U]) pop() (outcome[U], holdings) {
	it := s.window.Pop()
	if it.state.CompareAndSwap(itemPending, itemAwaited) {
		frame.Lend(s.caller, s.site.Monitored(), func() { <-s.wake })
	}
	o, held := it.outcome, it.held
	it.outcome, it.held = outcome[U]{}, nil // so that a context which is kept keeps neither
	return o, held
}

// next yields the oldest item's result, and reports whether the loop goes on.
func (s *stream[T, U]) next() bool {
	o, held := s.pop()
	if o.err == nil {
		held.deliver(s.caller)
		return s.yield(o.value, nil)
	}
	cutShort := ending.Caused(s.caller, o.err)
	if later := s.close(o.err); cutShort && later != nil {
		o.err = errors.Join(o.err, later) // the cancellation must not hide a real failure
	}
	frame.Note(s.caller, o.err, o.origin)
	s.yield(o.value, o.err)
	return false
}

// close cancels the items in the window, waits for them, and drops their values. It returns
// the first error among them that is more than a cancellation.
func (s *stream[T, U]) close(cause error) (failure error) {
	if s.closed {
		return nil
	}
	s.closed = true
	s.ctx.Cancel(cause)
	for s.window.Len() > 0 {
		o, held := s.pop()
		if failure == nil && o.err != nil && !o.unrun && !ending.Only(s.ctx, o.err, nil) {
			failure = o.err
		}
		held.drop(s.caller)
	}
	call.NoteCancelled(s.caller, s.site.Monitored(), cause)
	if s.site.Close(cause, 0); s.member {
		s.settings.Scope.Leave()
	}
	return failure
}

// Notify takes the progress of a call.
func (s *stream[T, U]) Notify(update any) { frame.Notify(s.caller, update) }

// The states of a streamItem.
const (
	itemPending = iota
	itemAwaited
	itemDone
)

// A streamItem is one call: a job, its context, and then its outcome.
type streamItem[T, U any] struct {
	panics.Recoverer
	frame.Frame
	ctx    settings.Cancelable
	stream *stream[T, U] // nil once it is done, so that a kept context keeps no more
	input  T
	index  int

	state   atomic.Int32 // itemDone hands the fields below to the loop
	outcome outcome[U]
	held    holdings
}

func (it *streamItem[T, U]) Run(context.Context) {
	s, run := it.stream, it.Running()
	if failed := s.failed.Load(); failed != nil && failed.index < it.index { // it was queued, and will not be yielded
		it.End()
		it.outcome.unrun = true
		it.Reject(context.Canceled)
		return
	}
	run.Role, run.Progress = frame.Item, s
	call.Run(&it.Frame, s.settings, s.site, it)
}

func (it *streamItem[T, U]) Call(ctx context.Context) error {
	v, err := it.stream.fn(ctx, it.input)
	if err == nil {
		it.outcome.value = v
	}
	return err
}

func (it *streamItem[T, U]) Finish(o call.Outcome) bool {
	if it.held = it.Take(); o.Err == nil {
		it.held.returned(it.stream.caller)
		it.ctx.End(decided)
	} else {
		it.fail()
		it.ctx.Cancel(o.Err)
		it.held.drop(it.stream.caller)
		it.held = nil
	}
	it.End()
	it.finish(o.Err, o.Origin)
	return false
}

func (it *streamItem[T, U]) Reject(err error) {
	it.fail()
	it.ctx.End(decided)
	it.finish(err, origin.Of(it.stream.fn))
}

// fail keeps the items after it from starting.
func (it *streamItem[T, U]) fail() {
	for failed := &it.stream.failed; ; {
		if old := failed.Load(); old != nil && old.index < it.index || failed.CompareAndSwap(old, it) {
			return
		}
	}
}

func (it *streamItem[T, U]) finish(err error, from origin.PC) {
	var zero T
	s := it.stream
	it.stream, it.input, it.outcome.err, it.outcome.origin = nil, zero, err, from
	if it.state.Swap(itemDone) == itemAwaited {
		s.wake <- struct{}{}
	}
}

func (it *streamItem[T, U]) Describe() (origin.PC, int) { return origin.Of(it.stream.fn), it.index }
func (*streamItem[T, U]) IsHandler() bool               { return false }
