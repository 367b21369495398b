package future

import (
	"context"

	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/misuse"
)

// Notify sends update to the progress listeners of the future whose task or
// handler was given ctx. A combinator's tasks notify the combinator's future.
//
// Notify never blocks. It does nothing with any other context, or once the function
// has returned.
func Notify(ctx context.Context, update any) {
	misuse.Context(ctx, "future.Notify")
	frame.Notify(ctx, update)
}

// OnProgress calls fn with each update sent to f until f settles or ctx ends. It
// does not block. Updates also flow to f from the futures that it is chained to,
// has adopted, or combines.
//
// fn runs on the executor of ctx, or on its own goroutine if that refuses it. It
// gets one update at a time, in order, beginning with f's latest if f is pending.
// Updates sent before f settled may arrive after an Await has returned. If fn falls
// more than 1,024 behind, it loses the oldest. If it panics, the OnPanic hook is
// told and fn gets the next update.
func OnProgress[T any](ctx context.Context, f *Future[T], fn func(update any)) {
	misuse.Context(ctx, "future.OnProgress")
	misuse.Nil(f == nil, "future.OnProgress", "future f")
	misuse.Nil(fn == nil, "future.OnProgress", "fn")
	f.inner().Cell().OnProgress(ctx, recoverer{}, fn)
}
