package combinator

import (
	"context"

	"github.com/async/async/future"
	"github.com/async/async/internal/env"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/work"
)

// WithRelease returns a task that runs task, and has release called once on its
// value if the combinator running it does not deliver that: the connection of a
// race's loser, or the files that opened before [All] failed. A value that is
// delivered, or that comes with an error, is not released.
//
// Values that a rejected combinator holds are released before its future settles.
// A loser's is released when it returns, which an enclosing scope waits for. If a
// combinator has such values when it finds that its context has ended, it releases
// them and is rejected with the context's error, since its Await will have left.
// A panic in release reaches the OnPanic hook.
//
// It works under [WithTimeout], [WithRetry] and [WithHedge], and when called from
// the function of a [Map] or a [Stream]. Outside a combinator it only runs task.
func WithRelease[T any](release func(T), task future.Task[T]) future.Task[T] {
	misuse.Nil(release == nil, "combinator.WithRelease", "release")
	misuse.Nil(task == nil, "combinator.WithRelease", "task")
	return func(ctx context.Context) (T, error) {
		v, err := task(ctx)
		if err == nil {
			(&releases{release: func() { release(v) }}).handUp(ctx)
		}
		return v, err
	}
}

// releases is a list of the calls that dispose of some values. Nil is empty.
type releases struct {
	release func()
	next    *releases
}

// onto moves the calls of r to the front of rest, and returns that.
func (r *releases) onto(rest *releases) *releases {
	for r != nil {
		r.next, rest, r = rest, r, r.next
	}
	return rest
}

// handUp gives r to the combinator, if any, whose task was given ctx.
func (r *releases) handUp(ctx context.Context) {
	if w, ok := ctx.Value(work.ReporterKey{}).(*worker); ok && r != nil {
		w.Mu.Lock()
		defer w.Mu.Unlock()
		w.releases.Store(r.onto(w.releases.Load()))
	}
}

// takeReleases returns what the task that w has just run handed up.
func (w *worker) takeReleases() *releases {
	if w.releases.Load() == nil {
		return nil
	}
	w.Mu.Lock()
	defer w.Mu.Unlock()
	return w.releases.Swap(nil)
}

// run makes the calls and waits for them. Each has a goroutine, so that one which
// panics or exits stops neither the others nor the caller.
func (r *releases) run(ctx context.Context) {
	for ; r != nil; r = r.next {
		done, release := make(chan struct{}), r.release
		go func() {
			defer close(done)
			env.From(ctx).Guard(ctx, release, func(error) {})
		}()
		<-done
	}
}
