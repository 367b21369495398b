//go:build go1.27

package future

import "context"

// Then is the function [Then] as a method. It needs Go 1.27.
func (f *Future[T]) Then[U any](ctx context.Context, fn func(context.Context, T) (U, error)) *Future[U] {
	return Then(ctx, f, fn)
}

// Compose is the function [Compose] as a method. It needs Go 1.27.
func (f *Future[T]) Compose[U any](ctx context.Context, fn func(context.Context, T) *Future[U]) *Future[U] {
	return Compose(ctx, f, fn)
}

// Catch is the function [Catch] as a method. It needs Go 1.27.
func (f *Future[T]) Catch(ctx context.Context, fn func(context.Context, error) (T, error)) *Future[T] {
	return Catch(ctx, f, fn)
}

// Fallback is the function [Fallback] as a method. It needs Go 1.27.
func (f *Future[T]) Fallback(ctx context.Context, fn func(context.Context, error) *Future[T]) *Future[T] {
	return Fallback(ctx, f, fn)
}

// Handle is the function [Handle] as a method. It needs Go 1.27.
func (f *Future[T]) Handle[U any](ctx context.Context, fn func(context.Context, T, error) (U, error)) *Future[U] {
	return Handle(ctx, f, fn)
}

// Finally is the function [Finally] as a method. It needs Go 1.27.
func (f *Future[T]) Finally(ctx context.Context, fn func(context.Context, T, error)) *Future[T] {
	return Finally(ctx, f, fn)
}
