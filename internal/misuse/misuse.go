// Package misuse words the panics for bad arguments. Each names the function
// that was called and the argument at fault.
package misuse

import (
	"context"
	"fmt"
)

// Context panics if ctx is nil.
func Context(ctx context.Context, fn string) {
	if ctx == nil {
		panic(fn + ": ctx is a nil context")
	}
}

// Nil panics if the argument named arg is nil.
func Nil(isNil bool, fn, arg string) {
	if isNil {
		panic(fn + ": " + arg + " is nil")
	}
}

// NilAt panics if the element at key, of the argument named arg, is nil.
func NilAt[K any](isNil bool, fn, arg string, key K) {
	if isNil {
		panic(fmt.Sprintf("%s: %s[%v] is nil", fn, arg, key))
	}
}

// Below panics if the argument named arg is less than least.
func Below[N ~int | ~int64](n, least N, fn, arg string) {
	if n < least {
		panic(fmt.Sprintf("%s: %s is %v; want at least %v", fn, arg, n, least))
	}
}
