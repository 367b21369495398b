package env

import (
	"context"
	"runtime"
	"slices"
	"sync"
)

// An Excuse is why a failure is not reported even if nobody observes it.
type Excuse int

// The excuses.
const (
	NoExcuse  Excuse = iota
	Panicked         // OnPanic has had it
	Cancelled        // it matches the end of its future's own context
)

// A Failure is one rejection, shared by every future that it passes through.
// Only futures point to it, so it is collected with the last of them.
type Failure struct{ *record }

// A record is the part of a Failure that its scopes and its cleanup hold.
type record struct {
	Err    error  // immutable
	Excuse Excuse // immutable

	// mu guards the fields below. It is taken after a future's lock and before a
	// scope's.
	mu        sync.Mutex
	observed  bool
	reported  bool
	forgotten bool // reported as a forgotten Await
	reserved  int  // handlers that will observe it, once they start
	armed     bool // cleanup is set
	cleanup   runtime.Cleanup
	hook      Hook // for a report at collection
	scopes    []*Scope
}

// NewFailure returns a failure that no future carries yet.
func NewFailure(err error, excuse Excuse) *Failure {
	return &Failure{&record{Err: err, Excuse: excuse}}
}

// Carry notes that a future is about to settle with f. Unless f is observed
// first, hook gets it when scope, which may be nil, ends or f is collected.
func (f *Failure) Carry(hook Hook, scope *Scope) {
	if f.Excuse != NoExcuse {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.observed || f.reported {
		return
	}
	if f.hook == nil {
		f.hook = hook
	}
	if !f.armed {
		f.armed = true
		f.cleanup = runtime.AddCleanup(f, (*record).collected, f.record)
	}
	if scope != nil && !slices.Contains(f.scopes, scope) {
		f.scopes = append(f.scopes, scope)
		scope.addFailure(f.record, hook)
	}
}

// Observe notes that user code has been given the error.
func (f *Failure) Observe() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.observed {
		f.observed = true
		f.cleanup.Stop()
		f.withdraw()
	}
	runtime.KeepAlive(f)
}

// Reserve counts a handler that is queued to observe f, or with -1 one that was
// dropped. A scope that ends meanwhile does not report f.
func (f *Failure) Reserve(n int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.reserved += n
}

// Lost reports whether f is unobserved, and more than an expected cancellation.
func (f *Failure) Lost() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return !f.observed && (f.Excuse != Cancelled || f.forgotten)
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
	for _, s := range r.scopes {
		s.removeFailure(r)
	}
	r.scopes, r.hook = nil, nil
}

func (r *record) collected() {
	r.mu.Lock()
	r.reserved = 0 // such a handler was collected with it
	r.mu.Unlock()
	if hook, ok := r.claim(); ok {
		go hook.unhandled(context.Background(), r.Err) // a hook may block; a cleanup must not
	}
}
