package future

import (
	"context"

	"github.com/async/async/internal/cell"
)

// This file adapts each kind of handler to cell.Handler.

// either returns the role of a link, given those for a failure and for a value.
func either(failed bool, onFailure, onValue cell.Role) cell.Role {
	if failed {
		return onFailure
	}
	return onValue
}

//nolint:unparam // it returns what a handler does
func adopting[T any](f *Future[T]) (zero T, _ *cell.Future[T], err error) {
	if f == nil {
		err = ErrNilFuture
	}
	return zero, f.inner(), err
}

type thenFunc[T, U any] struct {
	recoverer
	fn func(context.Context, T) (U, error)
}

func (thenFunc[T, U]) Role(failed bool) cell.Role { return either(failed, cell.Passes, cell.Runs) }
func (h thenFunc[T, U]) Func() any                { return h.fn }

func (h thenFunc[T, U]) Call(ctx context.Context, f *cell.Future[T]) (U, *cell.Future[U], error) {
	v, err := h.fn(ctx, *f.Value())
	return v, nil, err
}

// A passer is the absence of a handler. It is never called.
type passer[T, U any] struct{ thenFunc[T, U] }

func (passer[T, U]) Role(bool) cell.Role { return cell.Passes }

type composeFunc[T, U any] struct {
	recoverer
	fn func(context.Context, T) *Future[U]
}

func (composeFunc[T, U]) Role(failed bool) cell.Role { return either(failed, cell.Passes, cell.Runs) }
func (h composeFunc[T, U]) Func() any                { return h.fn }

func (h composeFunc[T, U]) Call(ctx context.Context, f *cell.Future[T]) (U, *cell.Future[U], error) {
	return adopting(h.fn(ctx, *f.Value()))
}

type catchFunc[T any] struct {
	recoverer
	fn func(context.Context, error) (T, error)
}

func (catchFunc[T]) Role(failed bool) cell.Role { return either(failed, cell.Observes, cell.Passes) }
func (h catchFunc[T]) Func() any                { return h.fn }

func (h catchFunc[T]) Call(ctx context.Context, f *cell.Future[T]) (T, *cell.Future[T], error) {
	v, err := h.fn(ctx, f.Cell().Observe())
	return v, nil, err
}

type fallbackFunc[T any] struct {
	recoverer
	fn func(context.Context, error) *Future[T]
}

func (fallbackFunc[T]) Role(failed bool) cell.Role { return either(failed, cell.Observes, cell.Passes) }
func (h fallbackFunc[T]) Func() any                { return h.fn }

func (h fallbackFunc[T]) Call(ctx context.Context, f *cell.Future[T]) (T, *cell.Future[T], error) {
	return adopting(h.fn(ctx, f.Cell().Observe()))
}

type handleFunc[T, U any] struct {
	recoverer
	fn func(context.Context, T, error) (U, error)
}

func (handleFunc[T, U]) Role(failed bool) cell.Role { return either(failed, cell.Observes, cell.Runs) }
func (h handleFunc[T, U]) Func() any                { return h.fn }

func (h handleFunc[T, U]) Call(ctx context.Context, f *cell.Future[T]) (U, *cell.Future[U], error) {
	v, err := h.fn(ctx, *f.Value(), f.Cell().Observe())
	return v, nil, err
}

type flattener[T any] struct{ recoverer }

func (flattener[T]) Role(failed bool) cell.Role { return either(failed, cell.Passes, cell.Unwraps) }
func (flattener[T]) Func() any                  { return nil }

func (flattener[T]) Call(_ context.Context, f *cell.Future[*Future[T]]) (T, *cell.Future[T], error) {
	return adopting(*f.Value())
}
