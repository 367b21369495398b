package coalesce

import (
	"context"
	"fmt"
	"sync"

	"github.com/async/async/future"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/origin"
)

// A Flight shares one load among the concurrent callers of a key. It is no cache: it keeps
// nothing of a load that has settled.
//
// The zero value is ready to use. A Flight is safe for concurrent use, and must not be
// copied after first use.
type Flight[K comparable, V any] struct {
	// mu guards the fields below, and those of each load and watcher that say so. It is taken before a
	// future's lock.
	mu     sync.Mutex
	loads  map[K]*sharedLoad[K, V] // handed to the executor, and not finished or forgotten
	large  bool                    // loads has held over maxIdleKeys
	latest *watcher[K, V]          // the newest, while it has any load
}

// maxIdleKeys is the most room that an idle Flight keeps, since a map never shrinks.
const maxIdleKeys = 1024

const kindDo = "Flight.Do"

var errOwnKey = fmt.Errorf("coalesce: a load asked for its own key: %w", future.ErrCycle)

// Do returns a future of the value for key. If a load of key is in progress the caller
// shares it, and otherwise load starts. Do does not block.
//
// If ctx ends first, this caller's future alone is rejected, with ctx's error. The load's
// error, its panic or Goexit, or the executor's refusal rejects every caller as in
// [future.Go], and a panic reaches OnPanic once.
//
// load runs under async.Detach of the first caller's context. It has that context's values,
// executor and hooks, even after that caller has left, and no scope waits for it. It is
// cancelled once every caller has left. A later caller gets a new load, which starts when
// the cancelled one has returned, so loads of one key overlap only after [Flight.Forget].
//
// A load has no deadline, and one that hangs lives for as long as callers keep coming.
// Give it one:
//
//	flight.Do(ctx, key, combinator.WithTimeout(5*time.Second, load))
//
// If ctx is that of key's running load, or derives from it, the future is rejected with
// [future.ErrCycle]. Loads that were started apart and wait for each other are not detected.
func (f *Flight[K, V]) Do(ctx context.Context, key K, load future.Task[V]) *future.Future[V] {
	const name = "coalesce." + kindDo
	misuse.Nil(f == nil, name, "flight f")
	misuse.Context(ctx, name)
	misuse.Nil(load == nil, name, "load")
	findable := checkKey(key, name)
	var c caller[V]
	if !c.open(ctx, kindDo, load) {
		return c.future()
	}
	// Making a load runs user code, so it is done between two tries, with no lock held.
	if !f.join(&c, key, load, nil) {
		f.join(&c, key, load, newLoad(f, &c, key, findable, load))
	}
	return c.future()
}

// join gives c the live load of key, or else fresh. It reports false if there is neither.
func (f *Flight[K, V]) join(c *caller[V], key K, load future.Task[V], fresh *sharedLoad[K, V]) bool {
	running, live := f.lockKey(key)
	switch {
	case running != nil && running.mark.In(c.settings):
		f.mu.Unlock()
		var zero V
		c.settle(zero, errOwnKey, origin.Of(load))
	case live != nil:
		attachment := c.follow(live.shared, live.result)
		f.mu.Unlock()
		attachment.Complete()
	case fresh != nil:
		f.startAndUnlock(c, fresh, running)
		return true
	default:
		f.mu.Unlock()
		return false
	}
	if fresh != nil {
		fresh.discard()
	}
	return true
}

// lockKey locks f. It returns the load of key that the executor has, and the one that still
// has callers: the same, or its successor. Either may be nil.
func (f *Flight[K, V]) lockKey(key K) (running, live *sharedLoad[K, V]) {
	for {
		f.mu.Lock()
		running = f.loads[key]
		if live = running; live != nil && live.abandoned {
			live = live.next
		}
		if live == nil || !live.needsReview() {
			return running, live
		}
		f.mu.Unlock()
		live.review() // its watch is about to, but this caller must not come between
	}
}

// startAndUnlock starts l for its first caller, once abandoned, if not nil, has finished.
func (f *Flight[K, V]) startAndUnlock(c *caller[V], l, abandoned *sharedLoad[K, V]) {
	shared := l.shared
	attachment := c.follow(shared, l.result)
	f.watch(l, c.end)
	if abandoned != nil {
		abandoned.next, l.previous = l, abandoned
		before := abandoned.shared
		f.mu.Unlock()
		attachment.Complete()
		shared.After(before)
		return
	}
	if l.findable {
		if f.loads == nil {
			f.loads = make(map[K]*sharedLoad[K, V])
		}
		f.loads[l.key] = l
		f.large = f.large || len(f.loads) > maxIdleKeys
	}
	f.mu.Unlock()
	attachment.Complete()
	l.submit(c.ctx, l)
}

// remove takes key out of the map. f.mu is held.
func (f *Flight[K, V]) remove(key K) {
	if delete(f.loads, key); f.large && len(f.loads) == 0 {
		f.loads, f.large = nil, false
	}
}

// Forget makes the next [Flight.Do] of key start a new load at once. Callers that are
// already waiting keep the load that they have. Call it after changing what a load of key
// may have read.
func (f *Flight[K, V]) Forget(key K) {
	const name = "coalesce.Flight.Forget"
	misuse.Nil(f == nil, name, "flight f")
	checkKey(key, name)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.remove(key)
}
