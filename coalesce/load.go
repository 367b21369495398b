package coalesce

import (
	"context"
	"fmt"

	"github.com/async/async/future"
	"github.com/async/async/internal/call"
	"github.com/async/async/internal/cell"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/failure"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/ring"
	"github.com/async/async/internal/settings"
)

// A sharedLoad is one load of a Flight.
//
// It is wanted for as long as any one caller is, so it watches the context of only one, and
// looks for another when that ends.
type sharedLoad[K comparable, V any] struct {
	job
	ctx      settings.Cancelable
	settings settings.Settings
	mark     settings.Mark
	flight   *Flight[K, V]
	key      K
	findable bool // see checkKey
	task     future.Task[V]
	first    ending.Signal // of its first caller

	// flight.mu guards the fields below, and job.shared. Only Finish changes result and
	// shared, so the job reads those without it.
	result    *result[V]
	watcher   *watcher[K, V]               // nil once it is abandoned or has finished
	place     ring.Node[*sharedLoad[K, V]] // among the watcher's loads
	abandoned bool                         // every caller has left
	next      *sharedLoad[K, V]            // waits for this one, which is abandoned, to finish
	previous  *sharedLoad[K, V]            // whose next this is
}

// A result is the outcome of a load.
type result[V any] struct {
	cell.Shared
	value V
}

func (r *result[V]) Outcome() (V, *failure.Failure) { return r.value, r.Failure() }

var allLeft = settings.NewCause(fmt.Errorf("coalesce: every caller of the load has left: %w", context.Canceled))

func newLoad[K comparable, V any](f *Flight[K, V], first *caller[V], key K, findable bool, task future.Task[V]) *sharedLoad[K, V] {
	l := &sharedLoad[K, V]{settings: *first.settings, flight: f, key: key, findable: findable, task: task, first: first.end, result: new(result[V])}
	l.mark.Add(&l.settings)
	l.ctx.InitDetached(first.base, &l.settings)
	l.Context, l.shared = &l.ctx, &l.result.Shared
	under := context.Background() // l.ctx would have to make its done channel
	if l.settings.Track != nil {
		under = &l.ctx
	}
	l.shared.OpenAt(under, &l.settings, 0, call.NewSite(first.ctx, &l.settings, first.name, kindDo, task, monitor.Future))
	return l
}

// needsReview reports whether the caller that l watches has left. flight.mu is held.
func (l *sharedLoad[K, V]) needsReview() bool { return l.watcher != nil && l.watcher.end.Ended() }

// review cancels l if every caller has left, and reports whether that is so.
func (l *sharedLoad[K, V]) review() (abandoned bool) {
	f := l.flight
	f.mu.Lock()
	if l.needsReview() {
		f.unwatch(l)
		if end, ok := l.shared.Remaining(); ok {
			f.watch(l, end)
		} else {
			l.abandoned = true
		}
	}
	abandoned, unsubmitted := l.abandoned, l.abandoned && l.previous != nil
	if unsubmitted {
		l.previous.next, l.previous = nil, nil
	}
	f.mu.Unlock()
	if abandoned {
		l.ctx.End(allLeft)
	}
	if unsubmitted {
		l.skip(ending.Of(&l.ctx))
	}
	return abandoned
}

func (l *sharedLoad[K, V]) Run(context.Context) {
	if l.unwanted() {
		l.skip(ending.Of(&l.ctx))
		return
	}
	l.run(l)
}

// unwanted reports whether every caller has left, though the watch may be yet to fire.
func (l *sharedLoad[K, V]) unwanted() bool { return l.first.Ended() && l.review() }

func (l *sharedLoad[K, V]) Call(ctx context.Context) (err error) {
	l.result.value, err = l.task(ctx)
	return err
}

func (l *sharedLoad[K, V]) Finish(o call.Outcome) bool {
	shared, failed, slot := l.shared, l.failure(o), l.End()
	l.mark.End()
	next := l.retire()
	cell.Drain(shared.Settle(failed), slot)
	if next != nil {
		next.submit(next.Context, next)
	}
	return false
}

// retire takes l out of its Flight, and returns the load that waits for it, if any.
func (l *sharedLoad[K, V]) retire() (next *sharedLoad[K, V]) {
	f := l.flight
	f.mu.Lock()
	defer f.mu.Unlock()
	if next = l.next; next != nil {
		next.previous = nil
	}
	switch {
	case f.loads[l.key] != l:
	case next != nil:
		f.loads[l.key] = next
	default:
		f.remove(l.key)
	}
	f.unwatch(l)
	l.shared, l.result, l.task, l.next = nil, nil, nil, nil
	return next
}

func (l *sharedLoad[K, V]) Reject(err error) {
	if l.unwanted() { // so the executor's refusal fails nobody
		err = ending.Of(&l.ctx)
	}
	l.skip(err)
}

// skip fails l without running it.
func (l *sharedLoad[K, V]) skip(err error) {
	l.Finish(call.Outcome{Err: err, Origin: origin.Of(l.task)})
}

func (l *sharedLoad[K, V]) Describe() (origin.PC, int) { return origin.Of(l.task), -1 }
