// Package failure sees to it that a failure which nobody observed is reported, once.
package failure

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/async/async/internal/origin"
)

// An Excuse is why a failure is reported less loudly, or not at all.
type Excuse uint8

// The excuses.
const (
	NoExcuse   Excuse = iota
	AfterScope        // it came after a scope had cancelled its work
	Panicked          // OnPanic has had it
	Cancelled         // it is only the end of its future's own context
)

// Facts are what is fixed about a failure.
type Facts struct {
	Err    error
	Origin origin.PC
	Excuse Excuse
}

// A Failure is one rejection, shared by every future that it passes through. Only
// futures point to it, so it is collected with the last of them.
type Failure struct {
	Facts
	rec atomic.Pointer[record] // nil until it needs one
}

// A record is the part of a Failure that its ledgers and its cleanup hold.
type record struct {
	Facts

	// mu guards the fields below. It is taken after a future's lock and before a
	// ledger's.
	mu        sync.Mutex
	observed  bool
	reported  bool
	forgotten bool // reported as a forgotten Await
	reserved  int  // consumers that are about to observe it
	armed     bool // cleanup is set
	cleanup   runtime.Cleanup
	hook      Hook      // for a report at collection
	ledgers   []*Ledger // that list it
	cause     error     // see CameAfter
}

// seen stands in for the record of a failure that was observed before it needed one.
var seen = &record{observed: true}

// lock returns f's record, locked, or nil if f was observed before it had one.
func (f *Failure) lock() *record {
	if f.rec.Load() == nil {
		f.rec.CompareAndSwap(nil, &record{Facts: f.Facts})
	}
	r := f.rec.Load()
	if r == seen {
		return nil
	}
	r.mu.Lock()
	return r
}

// CameAfter notes the error that had cancelled the work of f, which is new. If that turns out to
// be its scope's own, f is logged quietly.
func (f *Failure) CameAfter(cause error) { f.rec.Store(&record{Facts: f.Facts, cause: cause}) }

// Carry notes that a future is about to settle with f. Unless f is observed first, hook
// gets it when ledger, which may be nil, is closed or f is collected.
func (f *Failure) Carry(hook Hook, ledger *Ledger) {
	if f.Excuse >= Panicked {
		return
	}
	r := f.lock()
	if r == nil {
		return
	}
	defer r.mu.Unlock()
	if r.observed || r.reported {
		return
	}
	if r.hook == nil {
		r.hook = hook
	}
	if !r.armed {
		r.armed, r.cleanup = true, runtime.AddCleanup(f, (*record).collected, r)
	}
	if ledger != nil && ledger.add(r, hook) {
		r.ledgers = append(r.ledgers, ledger)
	}
}

// Observe notes that user code has been given the error.
func (f *Failure) Observe() {
	if f.rec.Load() == seen || f.rec.CompareAndSwap(nil, seen) {
		return
	}
	if r := f.lock(); r != nil {
		defer r.mu.Unlock()
		if !r.observed {
			r.observed = true
			r.cleanup.Stop()
			r.withdraw()
		}
	}
	runtime.KeepAlive(f)
}

// Reserve counts a consumer that is about to observe f, or with -1 one that has left
// instead. A scope that ends meanwhile does not report f.
func (f *Failure) Reserve(n int) {
	if r := f.lock(); r != nil {
		defer r.mu.Unlock()
		r.reserved += n
	}
}

// Lost reports whether f is unobserved, and more than an expected cancellation.
func (f *Failure) Lost() bool {
	r := f.lock()
	if r == nil {
		return false
	}
	defer r.mu.Unlock()
	return !r.observed && (f.Excuse != Cancelled || r.forgotten)
}

// ReportAs passes err to hook in f's place, unless f was observed or reported.
func (f *Failure) ReportAs(ctx context.Context, hook Hook, err error) {
	if r := f.lock(); r != nil {
		r.mu.Unlock()
		if _, ok := r.claim(); ok {
			hook.unhandled(ctx, err, f.Origin, false)
		}
	}
}

// claim reports whether the caller is the one to report r, and returns its hook.
func (r *record) claim() (Hook, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.observed || r.reported || r.reserved > 0 {
		return nil, false
	}
	hook := r.hook
	r.reported, r.forgotten = true, r.Excuse == Cancelled
	r.withdraw()
	return hook, true
}

// withdraw lets go of all that a report would need. r.mu is held.
func (r *record) withdraw() {
	for _, l := range r.ledgers {
		l.remove(r)
	}
	r.ledgers, r.hook, r.cause = nil, nil, nil
}

func (r *record) collected() {
	r.mu.Lock()
	r.reserved = 0 // such a consumer was collected with it
	leave := len(r.ledgers) > 0 && r.ledgers[0].isClosing()
	r.mu.Unlock()
	if leave { // to the scope, which knows how loudly to report it
		return
	}
	if hook, ok := r.claim(); ok {
		go hook.unhandled(context.Background(), r.Err, r.Origin, false) // a hook may block; a cleanup must not
	}
}
