package work

import (
	"context"
	"fmt"
	"sync"
)

// A Frame is the context given to one function: the context that it was started
// under, and the slot that it runs in.
type Frame struct {
	context.Context // fixed before the function starts

	// Mu guards Slot once the function has started, and whatever else lapses when it
	// returns. The job's own goroutine may read those without it. Mu is taken before
	// a pool's lock.
	Mu   sync.Mutex
	Slot Slot // nil once the function has returned
}

type frameKey struct{}

// Self returns f, for the types that embed it.
func (f *Frame) Self() *Frame { return f }

// Value implements [context.Context].
func (f *Frame) Value(key any) any {
	if _, ok := key.(frameKey); ok {
		return f
	}
	return f.Context.Value(key)
}

// String keeps fmt from reading the fields of a job that is running.
func (f *Frame) String() string { return fmt.Sprint(f.Context) }

func (f *Frame) parent() context.Context { return f.Context }

// End notes that the function has returned, and returns the slot that it had, if
// any. Mu is held.
func (f *Frame) End() Slot {
	slot := f.Slot
	if slot != nil {
		f.Slot = nil
		slot.End()
	}
	return slot
}

// Current returns the frame of the function that ctx descends from, or nil.
func Current(ctx context.Context) *Frame {
	f, _ := ctx.Value(frameKey{}).(*Frame)
	return f
}

// Lock returns the frame and the slot of the unfinished function that ctx descends
// from, with the frame locked. If there is none it returns nil.
func Lock(ctx context.Context) (*Frame, Slot) {
	for f := Current(ctx); f != nil; {
		f.Mu.Lock()
		wrapped, isWrapped := f.Slot.(Wrapped)
		if f.Slot != nil && !isWrapped {
			return f, f.Slot
		}
		f.Mu.Unlock()
		f = wrapped.Frame
	}
	return nil, nil
}

// Base returns ctx without its outermost frames, so that passing a context from
// one function to the next adds no depth.
func Base(ctx context.Context) context.Context {
	for {
		f, ok := ctx.(interface{ parent() context.Context })
		if !ok {
			return ctx
		}
		ctx = f.parent()
	}
}
