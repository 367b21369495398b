package combinator

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/settings"
)

// decided is the cause for tasks that have not failed. A loser may see it too.
var decided = settings.NewCause(fmt.Errorf(
	"%w: the task's combinator or timeout is over; to use its context after the task returns, see combinator.Keep", context.Canceled))

var errNotDelivered = fmt.Errorf("%w: combinator.Keep: the task failed, or its value was not delivered", context.Canceled)

// Keep returns a context for something that a task returns and that is tied to its context,
// such as a response's body. Without it, a combinator or [WithTimeout] ends the context
// of a task as that succeeds.
//
// Until the task returns, the result ends as ctx does, with the same error and cause. It also
// ends if the task fails, or its value is not delivered. Otherwise it passes outward, as if Keep
// had been called on the context given to the combinator or the decorator. So it survives any
// nesting, and then lives until cancel is called or the caller's context ends. It reports the
// deadline of ctx, passing over any that WithTimeout has set.
//
// An attempt of [WithRetry], and a function of [Run], [ForEach] or a [Group], is a task here.
// Anywhere else Keep is context.WithCancel.
//
// Call cancel when done with the value, as from the body's Close. Never defer it in the task.
// The repository's docs/recipes.md shows this for an HTTP response.
func Keep(ctx context.Context) (context.Context, context.CancelFunc) {
	misuse.Context(ctx, "combinator.Keep")
	k := &kept{source: source{Context: ctx, done: make(chan struct{})}}
	k.deadline = lastingDeadline(ctx)
	k.Context, k.cancel = context.WithCancelCause(&k.source)
	if !frame.Hold(ctx, k) {
		return context.WithCancel(ctx)
	}
	k.follow(ctx)
	return k, func() { k.stop(nil) }
}

// lastingDeadline returns the deadline of ctx without those of WithTimeout, or zero.
func lastingDeadline(ctx context.Context) time.Time {
	d, ok := ctx.Deadline()
	if !ok {
		return time.Time{}
	}
	if t := settings.From(ctx).Timeout; t != nil && t.Deadline.Equal(d) {
		return t.Outside
	}
	return d
}

// A kept is a context whose parent changes as its task's value passes outward.
type kept struct {
	context.Context // a child of source
	cancel          context.CancelCauseFunc
	source          source
	deadline        time.Time
	parent          atomic.Pointer[parent] // stopped once it has ended
}

type parent struct {
	ctx   context.Context
	watch ending.Watch
}

var stopped = new(parent)

func (k *kept) Deadline() (time.Time, bool) { return k.deadline, !k.deadline.IsZero() }
func (k *kept) String() string              { return frame.Describe(k.source.Context) + ".Keep" }
func (k *kept) GoString() string            { return k.String() }

// Err does not lag behind the parent's, as the watch does.
func (k *kept) Err() error {
	k.check()
	return k.Context.Err()
}

func (k *kept) check() {
	if p := k.parent.Load(); p != nil && p != stopped && p.ctx.Err() != nil {
		k.source.end(p.ctx)
	}
}

// follow makes ctx the parent, unless k has ended.
func (k *kept) follow(ctx context.Context) {
	k.check()
	p := &parent{ctx: ctx}
	p.watch.Start(ctx, k.check)
	for {
		old := k.parent.Load()
		if old == stopped {
			p.watch.Stop()
			return
		}
		if k.parent.CompareAndSwap(old, p) {
			if old != nil {
				old.watch.Stop()
			}
			k.check() // the watch may have come too early
			return
		}
	}
}

func (k *kept) stop(cause error) {
	k.check()
	k.cancel(cause)
	if old := k.parent.Swap(stopped); old != nil {
		old.watch.Stop()
	}
}

// Returned, Drop and Spent implement frame.Holding.
func (k *kept) Returned(caller context.Context) { k.follow(caller) }
func (k *kept) Drop(context.Context)            { k.stop(errNotDelivered) }
func (k *kept) Spent() bool                     { return k.parent.Load() == stopped }

// A source ends its one child with the error and the cause of another context, which package
// context offers no other way to do.
type source struct {
	context.Context               // for values
	done            chan struct{} // never closed: the child is told by onEnd
	onEnd           func()        // fixed once the child is made
	ended           atomic.Pointer[context.Context]
}

func (s *source) end(as context.Context) {
	s.ended.CompareAndSwap(nil, &as)
	s.onEnd()
}

func (s *source) Done() <-chan struct{} { return s.done }

func (s *source) Err() error {
	if as := s.ended.Load(); as != nil {
		return cmp.Or((*as).Err(), context.Canceled)
	}
	return nil
}

func (s *source) Value(key any) any {
	if key != ending.CancelKey {
		return s.Context.Value(key)
	}
	if as := s.ended.Load(); as != nil {
		return (*as).Value(key)
	}
	return nil
}

// AfterFunc is how package context attaches the child.
func (s *source) AfterFunc(onEnd func()) (stop func() bool) {
	s.onEnd = onEnd
	return func() bool { return true }
}
