package call

import (
	"context"
	"errors"
	"runtime/debug"

	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/settings"
)

// ErrGoexit is future.ErrGoexit.
var ErrGoexit = errors.New("future: function called runtime.Goexit")

// blame returns the origin of err, which fn has returned.
func blame(f *frame.Frame, err error, fn Func) origin.PC {
	if from, ok := f.Origin(err); ok && !from.Place().Ours {
		return from
	}
	if h, ok := fn.(interface{ Handed(error) origin.PC }); ok {
		if from := h.Handed(err); !from.Place().Ours {
			return from
		}
	}
	pc, _ := fn.Describe()
	return pc
}

// errFault is noted with the origin of a fault on its way out of a nested function.
var errFault = errors.New("async: function did not return")

func fault(f *frame.Frame, s *settings.Settings, sp *span, fn Func, recovered any) {
	from := blame(f, errFault, fn)
	o := Outcome{Err: report(f, s, fn, recovered, from), Origin: from, Fault: true}
	defer fn.Finish(o)
	if sp != nil {
		sp.end(o.Err, from)
	}
}

// Guard is Run for a callback that has no frame and is not traced. If do panics or
// exits, abort gets the error, and must finish the work. from is the user's function.
func Guard(ctx context.Context, s *settings.Settings, r Recoverer, from origin.PC, do func(), abort func(error)) {
	returned := false
	defer func() {
		if !returned {
			abort(report(ctx, s, r, recover(), from))
		}
	}()
	do()
	returned = true
}

// report returns the error for a fault, having told the OnPanic hook of a panic.
func report(ctx context.Context, s *settings.Settings, r Recoverer, recovered any, from origin.PC) error {
	if recovered == nil {
		return ErrGoexit
	}
	stack := debug.Stack()
	err := r.NewPanic(recovered, stack)
	err.receipt().reported = true
	s.OnPanic.Panic(ctx, err, from, stack)
	return err
}

// A Recoverer makes a *future.PanicError, which this package cannot import.
type Recoverer interface {
	NewPanic(value any, stack []byte) Panic
}

// A Panic is a *future.PanicError.
type Panic interface {
	error
	receipt() *Receipt
}

// A Receipt is embedded in a future.PanicError, and tells one that the OnPanic hook has
// had from one that a user made.
type Receipt struct{ reported bool }

var _ interface{ receipt() *Receipt } = (*Receipt)(nil)

func (r *Receipt) receipt() *Receipt { return r }

// Reported reports whether err itself is a panic that the OnPanic hook has had.
func Reported(err error) bool {
	p, ok := err.(Panic) //nolint:errorlint // the callers unwrap
	return ok && p.receipt().reported
}
