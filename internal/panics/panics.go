// Package panics lets the packages above future recover a user's panic.
package panics

import (
	"github.com/async/async/future"
	"github.com/async/async/internal/call"
)

// A Recoverer is embedded in whatever calls a user's function; see call.Recoverer.
type Recoverer struct{}

// NewPanic returns a *future.PanicError.
func (Recoverer) NewPanic(value any, stack []byte) call.Panic {
	return &future.PanicError{Value: value, Stack: stack}
}
