// Package settings is what a context carries for futures, and the contexts of the
// library's own that carry it.
package settings

import (
	"context"
	"time"

	"github.com/async/async/executor"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/failure"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/scope"
)

// Settings are immutable once a context carries them. A scope or a timeout copies them, and
// shares their Config.
type Settings struct {
	*Config
	Scope   *scope.Scope
	Timeout *Timeout // the innermost of combinator.WithTimeout
	Mark    *Mark    // the innermost
	Name    string   // from async.Named
}

// A Config is the settings that a service makes once.
type Config struct {
	Executor    executor.Executor
	OnPanic     failure.Hook
	OnUnhandled failure.Hook

	// Track, if set, is told of each new future. What it returns is called once that
	// future has settled and told its listeners, with its failure if any.
	Track   func(ctx context.Context) (finished func(*failure.Failure))
	Tracers []Tracer
	Monitor monitor.Monitor
}

// A Timeout is a deadline that combinator.Keep passes over.
type Timeout struct {
	Deadline time.Time
	Outside  time.Time // the deadline without it; zero for none
}

// A Tracer is an async.Tracer.
type Tracer struct {
	Func  origin.PC
	Start func(context.Context, Call) (context.Context, func(error))
}

// A Call is an async.Call.
type Call struct {
	Kind, Name, File string
	Line, Index      int
	Queued           time.Duration
}

// Default holds the settings of a context that carries none.
var Default = &Settings{Config: &Config{Executor: executor.Default()}}

type key struct{}

// From returns the settings of ctx.
func From(ctx context.Context) *Settings {
	if s, ok := ctx.Value(key{}).(*Settings); ok {
		return s
	}
	return Default
}

// Enter returns the parent for the context of work that is started under ctx, and its
// settings. Neither has the name that ctx may have, which it returns too.
func Enter(ctx context.Context) (base context.Context, s *Settings, name string) {
	base = frame.Base(ctx)
	if s = From(base); s.Name == "" {
		return base, s, ""
	}
	c := newCarrier(base, func(s *Settings) { s.Name = "" })
	return c, c.settings, s.Name
}

// With returns a context that carries a changed copy of the settings of ctx.
func With(ctx context.Context, change func(*Settings)) context.Context {
	return reframe(ctx, newCarrier(frame.Base(ctx), func(s *Settings) {
		s.Config = new(*s.Config)
		change(s)
	}), false)
}

// Detach returns a context with the values and the settings of ctx, but with no scope,
// deadline or cancellation.
func Detach(ctx context.Context) context.Context {
	c := newCarrier(frame.Base(ctx), func(*Settings) {})
	c.detach()
	return reframe(ctx, c, true)
}

// detach does the work of Detach on a new layer, whose settings are its own.
func (l *layer) detach() {
	l.settings.Scope, l.settings.Timeout = nil, nil
	l.Context, l.member = context.Background(), noMember
}

// WithoutCancel is context.WithoutCancel for base, which came from [Enter].
func WithoutCancel(base context.Context) context.Context {
	c := new(carrier)
	c.init(base, From(base))
	c.Context = context.Background()
	return c
}

// reframe gives c the frame of ctx, if that has one.
func reframe(ctx, c context.Context, detach bool) context.Context {
	if f, detached := frame.Current(ctx); f != nil {
		return &frame.Shell{Context: c, Frame: f, Detached: detached || detach}
	}
	return c
}

// A layer is a context of the library's own. It refers past any others of that kind,
// so that no nesting or repeating of them makes Value slower, or keeps more alive.
type layer struct {
	context.Context                 // for all but values
	values          context.Context // the nearest ancestor that is the user's
	settings        *Settings
	member          *Member // if nil, values is asked
}

func (l *layer) init(parent context.Context, s *Settings) {
	l.Context, l.values, l.settings = parent, parent, s
	switch p := parent.(type) {
	case *carrier:
		l.Context, l.values, l.member = p.Context, p.values, p.member
	case *Member:
		l.Context, l.values, l.member = &p.group.Cancelable, p.values, p
	case *Cancelable:
		l.values, l.member = p.values, p.member
	}
}

func (l *layer) Value(k any) any {
	if _, ok := k.(key); ok {
		return l.settings
	}
	if _, ok := k.(memberKey); ok && l.member != nil {
		return l.member
	}
	if k == ending.CancelKey {
		return l.Context.Value(k)
	}
	return l.values.Value(k)
}

func (l *layer) String() string   { return frame.Describe(l.values) + ".WithAsync" }
func (l *layer) GoString() string { return l.String() }

// A carrier is a layer that only changes the settings.
type carrier struct{ layer }

func newCarrier(base context.Context, change func(*Settings)) *carrier {
	c, s := new(carrier), *From(base)
	change(&s)
	c.init(base, &s)
	return c
}
