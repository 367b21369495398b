package combinator

import (
	"context"
	"time"

	"github.com/async/async/future"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/work"
)

// WithHedge returns a task that is [Any] over staggered calls of task. The next
// attempt starts when one fails or has run for delay, up to attempts in all. The
// first value cancels the others and is returned at once; an enclosing scope waits
// for them. If all fail, their errors are joined in the order they started.
//
// The attempts run on the executor, and the hedging task lends its slot while it
// waits. They may overlap, so task must be safe to repeat. WithHedge panics if
// attempts is under 1.
func WithHedge[T any](delay time.Duration, attempts int, task future.Task[T]) future.Task[T] {
	misuse.Below(attempts, 1, "combinator.WithHedge", "attempts")
	misuse.Nil(task == nil, "combinator.WithHedge", "task")
	return func(ctx context.Context) (T, error) {
		var e *engine[struct{}, T, T]
		attempt := func(ctx context.Context, _ struct{}) (T, error) {
			if delay > 0 {
				defer time.AfterFunc(delay, e.crew.widen).Stop()
			} else {
				go e.crew.widen() // with no timer, for the reason in future.After
			}
			return task(ctx)
		}
		e = newEngine(ctx, someRule(1, attempts), asOne[T]{}, make([]struct{}, attempts), attempt)
		e.inner = true
		e.start(1, work.Current(ctx) != nil)
		v, err := e.wait(ctx)
		e.kept.handUp(ctx) // the winner may yet lose an outer race
		return v, err
	}
}
