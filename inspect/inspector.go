package inspect

import (
	"context"

	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/settings"
)

// An Inspector follows pending work, and remembers the latest and the slowest scopes
// that have finished. Its methods are safe for concurrent use.
//
// It starts no goroutine and keeps no work alive: a pending future that is garbage
// collected leaves its snapshots. Of a finished scope it keeps no value or context, only
// the names and times of at most 1,000 calls, and 1 KB of each error's text.
type Inspector struct {
	registry registry
}

// New returns an Inspector that follows nothing yet.
func New() *Inspector { return new(Inspector) }

// Watch returns a context whose work i follows, as it does all the work which that starts,
// even under async.Detach. It takes the place of any other Inspector that ctx has.
func (i *Inspector) Watch(ctx context.Context) context.Context {
	misuse.Nil(i == nil, "inspect.Inspector.Watch", "inspector i")
	misuse.Context(ctx, "inspect.Inspector.Watch")
	return settings.With(ctx, func(s *settings.Settings) { s.Monitor = &i.registry })
}

// Snapshot returns the work that is pending. It does not stop that work, so nodes that
// change meanwhile are each seen at a slightly different moment.
func (i *Inspector) Snapshot() Snapshot { return i.registry.survey().Snapshot }
