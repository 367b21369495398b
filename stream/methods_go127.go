//go:build go1.27

package stream

import "context"

// Map is the function [Map] as a method. It needs Go 1.27.
func (s Stream[T]) Map[U any](limit int, fn func(context.Context, T) (U, error)) Stream[U] {
	return Map(s, limit, fn)
}

// MapUnordered is the function [MapUnordered] as a method. It needs Go 1.27.
func (s Stream[T]) MapUnordered[U any](limit int, fn func(context.Context, T) (U, error)) Stream[U] {
	return MapUnordered(s, limit, fn)
}

// Filter is the function [Filter] as a method. It needs Go 1.27.
func (s Stream[T]) Filter(keep func(T) bool) Stream[T] { return Filter(s, keep) }
