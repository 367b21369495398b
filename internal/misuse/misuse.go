// Package misuse words the panics for bad arguments. Each names the function
// that was called and the argument at fault.
package misuse

import (
	"context"
	"fmt"
)

// Context panics if ctx is nil.
func Context(ctx context.Context, fn string) { Nil(ctx == nil, fn, "context ctx") }

// Nil panics if the argument named arg is nil.
func Nil(isNil bool, fn, arg string) {
	if isNil {
		panicNil(fn, arg)
	}
}

// panicNil stays out of line to keep its callers' frames small: a worker that
// outgrows its first stack pays more for that than for all else it does.
//
//go:noinline
func panicNil(fn, arg string) { panic(fn + ": " + arg + " is nil") }

// NilAt panics if the element at key, of the argument named arg, is nil.
func NilAt[K any](isNil bool, fn, arg string, key K) {
	if isNil {
		panicNil(fn, fmt.Sprintf("%s[%v]", arg, key))
	}
}

// Below panics if the argument named arg is less than least.
func Below[N ~int | ~int64](n, least N, fn, arg string) {
	if n < least {
		panic(fmt.Sprintf("%s: %s is %v; want at least %v", fn, arg, n, least))
	}
}
