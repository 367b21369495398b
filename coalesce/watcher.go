package coalesce

import (
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/ring"
)

// A watcher has some loads reviewed when a caller's context ends. A caller that asks for
// many keys in a row needs only one, since a watch costs as much as the rest of a load.
type watcher[K comparable, V any] struct {
	end ending.Signal

	// The Flight's mu guards these.
	watch ending.Watch
	loads ring.Ring[*sharedLoad[K, V]]
}

// watch has l reviewed when end comes. f.mu is held, as in unwatch.
func (f *Flight[K, V]) watch(l *sharedLoad[K, V], end ending.Signal) {
	if f.latest == nil || !f.latest.end.Same(end) {
		w := &watcher[K, V]{end: end}
		w.watch.StartOn(end, func() { f.reviewAll(w) })
		f.latest = w
	}
	l.watcher, l.place.Value = f.latest, l
	l.watcher.loads.PushBack(&l.place)
}

// unwatch takes l from its watcher, if it has one.
func (f *Flight[K, V]) unwatch(l *sharedLoad[K, V]) {
	w := l.watcher
	if w == nil {
		return
	}
	l.watcher = nil
	if w.loads.Remove(&l.place); w.loads.Empty() {
		w.watch.Stop()
		if f.latest == w {
			f.latest = nil
		}
	}
}

// reviewAll reviews the loads of w, whose context has ended. That takes each from w.
func (f *Flight[K, V]) reviewAll(w *watcher[K, V]) {
	for {
		f.mu.Lock()
		if w.loads.Empty() {
			f.mu.Unlock()
			return
		}
		l := w.loads.Front().Value
		f.mu.Unlock()
		l.review()
	}
}
