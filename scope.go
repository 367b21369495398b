package async

import (
	"context"
	"errors"

	"github.com/async/async/internal/call"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/scope"
	"github.com/async/async/internal/settings"
)

// ErrScopeEnded is the cause with which a [Scope] cancels its context.
var ErrScopeEnded = scope.ErrEnded

// Scope calls body on the caller's goroutine, and returns its result once all the
// work that it started is over. Every future made under body's context belongs to
// the scope. Scopes nest.
//
// When body returns or panics, Scope cancels that context with [ErrScopeEnded],
// and blocks until the futures have settled and their functions have returned. Even
// the end of ctx does not cut that wait short; a caller that is a task lends its
// slot. Work under context.WithoutCancel is waited for too, and work under
// [Detach] is not.
//
// Scope then passes each failure that nobody observed to OnUnhandled. If body
// succeeded, that includes a task or handler that the scope cut short and whose
// future was never awaited, chained or combined: a forgotten Await.
func Scope[T any](ctx context.Context, body func(context.Context) (T, error)) (v T, _ error) {
	misuse.Context(ctx, "async.Scope")
	misuse.Nil(body == nil, "async.Scope", "body")
	s := new(openScope)
	n, outer := s.open(ctx, body)
	if outer.Join() {
		defer outer.Leave()
	}
	failed := errAborted
	defer func() { s.close(ctx, n, failed, origin.Of(body)) }()
	v, failed = body(&n.Frame)
	return v, failed
}

var (
	scopeEnded = settings.NewCause(ErrScopeEnded)
	errAborted = errors.New("async: the scope's body panicked or exited")
)

// An openScope is all that one call of Scope needs, in one allocation.
type openScope struct {
	scope    scope.Scope
	settings settings.Settings
	ctx      settings.Cancelable
	body     call.Nested // unused if the caller is detached
}

// open returns the body's frame, and the enclosing scope or nil.
func (s *openScope) open(ctx context.Context, body any) (*call.Nested, *scope.Scope) {
	base, outer, name := settings.Enter(ctx)
	s.settings = *outer
	s.settings.Scope = &s.scope
	s.ctx.Init(base, &s.settings)
	var site *call.Site
	if outer.Monitor != nil {
		site = call.NewSite(ctx, outer, name, "Scope", body, monitor.Scope)
		if s.scope.Node = site.Node; site.Node != nil {
			site.Node.Started()
		}
	}
	n := &s.body
	if _, detached := frame.Current(ctx); detached {
		n = new(call.Nested) // it keeps the caller's frame, so a task that restarts itself would keep every round
	}
	n.Open(ctx, &s.ctx, frame.Body, site)
	n.Enclose()
	return n, outer.Scope
}

func (s *openScope) close(ctx context.Context, n *call.Nested, failed error, body origin.PC) {
	if failed != nil && (ctx.Err() == nil || settings.From(ctx).Scope.Aborted(ctx)) {
		s.scope.Ledger.Aborting.Store(true)
	}
	var from origin.PC
	if failed == errAborted { //nolint:errorlint // it is never wrapped
		from = n.Blame(nil, body)
	} else if failed != nil {
		from = n.Blame(failed, body)
	}
	n.End()
	if node := s.scope.Node; node != nil {
		call.NoteCancelled(ctx, node, failed)
		node.Returned()
		defer node.Close(failed, from)
	}
	s.scope.Close(ctx, func() { s.ctx.End(scopeEnded) }, failed)
}
