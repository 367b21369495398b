package coalesce

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/async/async/internal/call"
	"github.com/async/async/internal/cell"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/origin"
)

// ErrMissing is matched by the error of a [Loader.Load] whose key fetch gave no value for.
// That error's message names the key.
var ErrMissing = errors.New("coalesce: fetch gave no value")

// A missingError formats on demand, since a key's String method is user code.
type missingError[K any] struct{ key K }

func (e *missingError[K]) Error() string { return fmt.Sprintf("%v for key %v", ErrMissing, e.key) }
func (*missingError[K]) Unwrap() error   { return ErrMissing }

// A batch is the keys for one call of a Loader's fetch.
type batch[K comparable, V any] struct {
	job
	loader *Loader[K, V]
	values map[K]V // from Call, for Finish

	// loader.mu guards these while the batch is gathering. After that they are the job's.
	entries []*entry[K, V]
	unused  []entry[K, V] // made ahead, which spares most keys an allocation
	timer   *time.Timer
	watch   ending.Watch
}

func newBatch[K comparable, V any](l *Loader[K, V], first *caller[V]) *batch[K, V] {
	b := &batch[K, V]{loader: l}
	b.Context, b.shared = l.ctx, new(cell.Shared)
	site := call.NewSite(first.ctx, l.settings, cmp.Or(l.name, first.name), kindLoad, l.fetch, monitor.Future)
	b.shared.OpenAt(l.ctx, l.settings, 0, site)
	return b
}

// add returns a new entry for key. loader.mu is held, as in the next two.
func (b *batch[K, V]) add(key K) *entry[K, V] {
	if len(b.unused) == 0 {
		b.unused = make([]entry[K, V], min(1+len(b.entries), 16, b.loader.size-len(b.entries)))
	}
	e := &b.unused[0]
	b.unused, e.key, e.batch = b.unused[1:], key, b
	if b.entries == nil {
		b.entries = make([]*entry[K, V], 0, min(b.loader.size, 128))
	}
	b.entries = append(b.entries, e)
	return e
}

// closeOrWait closes b if it has nothing to wait for, and reports whether it did. The caller
// must then submit it.
func (b *batch[K, V]) closeOrWait() bool {
	l := b.loader
	if len(b.entries) == l.size || l.wait == 0 || l.end.Ended() {
		b.close()
		return true
	}
	if b.timer == nil {
		flush := b.flush
		b.timer = time.AfterFunc(l.wait, flush)
		b.watch.StartOn(l.end, flush)
	}
	return false
}

// close ends the gathering.
func (b *batch[K, V]) close() {
	b.loader.gathering = nil
	if b.timer != nil {
		b.timer.Stop()
		b.watch.Stop()
	}
}

// flush closes and submits b, unless somebody has.
func (b *batch[K, V]) flush() {
	l := b.loader
	l.mu.Lock()
	gathering := l.gathering == b
	if gathering {
		b.close()
	}
	l.mu.Unlock()
	if gathering {
		b.submit(b.Context, b)
	}
}

func (b *batch[K, V]) Run(context.Context) { b.run(b) }

func (b *batch[K, V]) Call(ctx context.Context) (err error) {
	keys := make([]K, len(b.entries))
	for i, e := range b.entries {
		keys[i] = e.key
	}
	b.values, err = b.loader.fetch(ctx, keys)
	return err
}

func (b *batch[K, V]) Finish(o call.Outcome) bool {
	shared, failed, slot := b.shared, b.failure(o), b.End()
	for _, e := range b.entries {
		var found bool
		if failed != nil {
			e.failure = failed
		} else if e.value, found = b.values[e.key]; !found {
			e.failure = b.failure(call.Outcome{Err: &missingError[K]{e.key}, Origin: origin.Of(b.loader.fetch)})
		}
	}
	b.retire()
	cell.Drain(shared.Settle(failed), slot)
	return false
}

// retire leaves the Loader with only those of b's entries that it is to remember.
func (b *batch[K, V]) retire() {
	l := b.loader
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range b.entries {
		e.batch = nil
		if (e.failure != nil || e.forgotten) && l.entries[e.key] == e {
			delete(l.entries, e.key)
		}
	}
	b.shared, b.entries, b.unused, b.values = nil, nil, nil, nil
}

func (b *batch[K, V]) Reject(err error) {
	b.Finish(call.Outcome{Err: err, Origin: origin.Of(b.loader.fetch)})
}

func (b *batch[K, V]) Describe() (origin.PC, int) { return origin.Of(b.loader.fetch), -1 }
