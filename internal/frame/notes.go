package frame

import (
	"context"
	"errors"
	"slices"

	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/origin"
)

// A note is an error that a function got from the library, and where that began.
type note struct {
	err    error
	origin origin.PC
	nested bool // it came from a nested function, and not from a wait
}

const maxNotes = 8

// Note tells the function that ctx descends from where err, which it is about to get,
// began. If it returns that error or wraps it, the origin goes along.
func Note(ctx context.Context, err error, from origin.PC) {
	add(ctx, note{err: err, origin: from}, false)
}

// NoteNested is Note for the error of a nested function. That of a retry takes the place
// of the attempt before it, so that a long run of them pushes out no other note.
func NoteNested(ctx context.Context, err error, from origin.PC, retry bool) {
	add(ctx, note{err: err, origin: from, nested: true}, retry)
}

func add(ctx context.Context, n note, retry bool) {
	Visit(ctx, func(_ *Frame, r *Run, detached bool) bool {
		if detached {
			return false
		}
		g := r.needGiven()
		if last := len(g.notes) - 1; retry && last >= 0 && g.notes[last].nested {
			g.notes = g.notes[:last]
		} else if len(g.notes) == maxNotes {
			g.notes = slices.Delete(g.notes, 0, 1)
		}
		g.notes = append(g.notes, n)
		return false
	})
}

// Origin returns the noted origin of err, or of the outermost error on its chain that
// has one. It is for the function's own goroutine.
func (f *Frame) Origin(err error) (from origin.PC, ok bool) {
	if f.run.given.Load() == nil {
		return 0, false
	}
	var notes [maxNotes]note
	f.mu.Lock()
	n := copy(notes[:], f.run.given.Load().notes)
	f.mu.Unlock()
	return find(notes[:n], err)
}

// Noted is Origin for the function that ctx descends from, on any goroutine.
func Noted(ctx context.Context, err error) (from origin.PC, ok bool) {
	var notes []note
	Visit(ctx, func(_ *Frame, r *Run, detached bool) bool {
		if !detached {
			if g := r.given.Load(); g != nil {
				notes = slices.Clone(g.notes)
			}
		}
		return false
	})
	return find(notes, err)
}

func find(notes []note, err error) (from origin.PC, ok bool) {
	for link := range Chain(err) {
		for _, note := range slices.Backward(notes) {
			if ending.Same(link, note.err) {
				return note.origin, true
			}
		}
	}
	return 0, false
}

// Chain yields err and what it wraps, following the first part of a joined error.
func Chain(err error) func(yield func(error) bool) {
	return func(yield func(error) bool) {
		for err != nil && yield(err) {
			err = unwrap(err)
		}
	}
}

func unwrap(err error) error {
	defer func() { _ = recover() }() // see ending.Matches
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		return joined.Unwrap()[0]
	}
	return errors.Unwrap(err)
}

// A Holding is something that is tied to the value that a task is about to return.
type Holding interface {
	// Returned says that the task has returned a value, to a combinator or a decorator
	// that was given caller.
	Returned(caller context.Context)
	// Drop disposes of it, since the value will not be delivered. It may block.
	Drop(ctx context.Context)
	// Spent reports whether there is nothing left to dispose of. It is safe under a lock.
	Spent() bool
}

// AppendHoldings appends more to held. Rather than grow, it first forgets those that are spent.
func AppendHoldings(held []Holding, more ...Holding) []Holding {
	if len(held)+len(more) > cap(held) {
		held = slices.DeleteFunc(held, Holding.Spent)
		held = slices.Grow(held, len(held)) // so that the next sweep is as far off as this one was long
	}
	return append(held, more...)
}

// Hold gives h to the combinator or the decorator whose task ctx descends from, and
// reports whether there is one.
func Hold(ctx context.Context, h Holding) (held bool) {
	Visit(ctx, func(_ *Frame, r *Run, detached bool) bool {
		if held = !detached && (r.Role == Item || r.Role == Attempt); held {
			g := r.needGiven()
			g.held = AppendHoldings(g.held, h)
		}
		return r.Role == Body
	})
	return held
}

// Given reports whether the call has notes or holdings. It is for its own goroutine.
func (f *Frame) Given() bool { return f.run.given.Load() != nil }

// Take returns what the call that has just returned was holding, and forgets its notes.
// It is for the function's own goroutine.
func (f *Frame) Take() []Holding {
	if f.run.given.Load() == nil {
		return nil
	}
	return f.take()
}

func (f *Frame) take() []Holding {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.run.given.Swap(nil).held
}

// given is what a call has been given while it runs. The frame's lock guards it.
type given struct {
	notes []note
	held  []Holding
}

func (r *Run) needGiven() *given {
	if r.given.Load() == nil {
		r.given.Store(new(given))
	}
	return r.given.Load()
}
