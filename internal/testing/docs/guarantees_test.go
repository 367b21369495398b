package docs_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/async/async"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func crashOnPanic(ctx context.Context) context.Context {
	return async.WithHooks(ctx, async.Hooks{OnPanic: func(_ context.Context, p *future.PanicError) {
		panic(fmt.Sprintf("%v\n\n%s", p.Value, p.Stack))
	}})
}

func TestPanicInTheHookCrashes(t *testing.T) {
	crashes(t, "boom", func() {
		ctx := crashOnPanic(t.Context())
		_, _ = future.Go(ctx, check.Panic).Await(ctx)
	})
}
