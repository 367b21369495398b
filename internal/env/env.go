// Package env is what a context carries for futures: the executor, the hooks, the
// scope and a test's tracker. It also holds the mechanisms that act on those.
package env

import (
	"context"
	"fmt"

	"github.com/async/async/executor"
)

// An Env is immutable once a context carries it.
type Env struct {
	Executor    executor.Executor
	OnPanic     Hook // nil logs
	OnUnhandled Hook // nil logs
	Scope       *Scope
	// Track, if set, is told of each new future. What it returns is called once
	// that future has settled and told its listeners, with its failure if any.
	Track func(ctx context.Context) (finished func(*Failure))
}

// Default is the Env of a context that carries none.
var Default = &Env{Executor: executor.Default()}

type key struct{}

// From returns the Env of ctx.
func From(ctx context.Context) *Env {
	if e, ok := ctx.Value(key{}).(*Env); ok {
		return e
	}
	return Default
}

// With returns a context that carries a changed copy of the Env of ctx.
func With(ctx context.Context, change func(*Env)) context.Context {
	c := &carrier{ctx, *From(ctx)}
	change(&c.env)
	return c
}

type carrier struct {
	context.Context
	env Env
}

func (c *carrier) Value(k any) any {
	if _, ok := k.(key); ok {
		return &c.env
	}
	return c.Context.Value(k)
}

func (c *carrier) String() string { return fmt.Sprint(c.Context) + ".WithAsync" }
