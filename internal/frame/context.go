package frame

import (
	"context"
	"fmt"
)

type key struct{}

// Value implements [context.Context].
func (f *Frame) Value(k any) any {
	if _, ok := k.(key); ok {
		return f
	}
	return f.Context.Value(k)
}

func (f *Frame) String() string { return Describe(f.Context) }

// GoString keeps %#v from printing fields too.
func (f *Frame) GoString() string { return f.String() }

func (f *Frame) parent() context.Context { return f.Context }

// Describe prints ctx as package context prints a parent: never its fields, which may
// hold secrets.
func Describe(ctx context.Context) string {
	if s, ok := ctx.(fmt.Stringer); ok {
		return s.String()
	}
	return fmt.Sprintf("%T", ctx)
}

// A Shell adds a frame to a context that was derived from the frame's parent.
type Shell struct {
	context.Context
	Frame    *Frame // may be nil
	Detached bool
}

// Value implements [context.Context].
func (s *Shell) Value(k any) any {
	if _, ok := k.(key); ok {
		return s
	}
	return s.Context.Value(k)
}

func (s *Shell) String() string { return Describe(s.Context) }

// GoString keeps %#v from printing fields too.
func (s *Shell) GoString() string { return s.String() }

func (s *Shell) parent() context.Context { return s.Context }

// Base returns ctx without its outermost frames and shells, so that passing a context
// from one function to the next adds no depth.
func Base(ctx context.Context) context.Context {
	for {
		f, ok := ctx.(interface{ parent() context.Context })
		if !ok {
			return ctx
		}
		ctx = f.parent()
	}
}

// Current returns the frame that ctx descends from, or nil, and whether async.Detach
// lies between them.
func Current(ctx context.Context) (f *Frame, detached bool) {
	switch v := ctx.Value(key{}).(type) {
	case *Frame:
		return v, false
	case *Shell:
		return v.Frame, v.Detached
	}
	return nil, false
}
