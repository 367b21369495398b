package futuretest_test

import (
	"context"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/future"
	"github.com/async/async/futuretest"
	"github.com/async/async/internal/testing/check"
)

// A spy is a test whose failures are only recorded.
type spy struct {
	testing.TB
	cleanup func()
	errors  []string
}

func (s *spy) Cleanup(fn func()) { s.cleanup = fn }
func (s *spy) Errorf(format string, args ...any) {
	s.errors = append(s.errors, fmt.Sprintf(format, args...))
}

// spyOn runs test as one with futuretest.Context, and returns how that failed it.
func spyOn(t *testing.T, test func(context.Context)) (messages []string) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s := &spy{TB: t}
		ctx, _ := check.Record(futuretest.Context(s))
		test(ctx)
		s.cleanup()
		check.Is(t, ctx.Err(), context.Canceled)
		messages = s.errors
	})
	return messages
}

// here returns the file and line of its caller, and ignores its argument.
func here(any) string {
	_, file, line, _ := runtime.Caller(1)
	return fmt.Sprintf("%s:%d", file, line)
}

func TestFailsALeakyTestWithTheFileAndLine(t *testing.T) {
	const pending, unobserved = "is still pending", "failed unobserved: "
	for name, c := range map[string]struct {
		leak func(context.Context) (site string)
		want string
	}{
		"promise":    {func(ctx context.Context) string { return here(future.NewPromise[int](ctx)) }, pending},
		"task":       {func(ctx context.Context) string { return here(future.Go(ctx, check.Hang)) }, pending},
		"timer":      {func(ctx context.Context) string { return here(future.After(ctx, time.Second)) }, pending},
		"combinator": {func(ctx context.Context) string { return here(combinator.All(ctx, check.Hang)) }, pending},
		"detached":   {func(ctx context.Context) string { return here(future.NewPromise[int](async.Detach(ctx))) }, pending},
		"link": {func(ctx context.Context) string {
			never := future.NewPromise[int](context.Background()).Future()
			return here(future.Then(ctx, never, check.Increment))
		}, pending},
		"inside a task": {func(ctx context.Context) string {
			site, _ := future.Go(ctx, func(ctx context.Context) (string, error) { return here(future.NewPromise[int](ctx)), nil }).Await(ctx)
			return site
		}, pending},
		"error": {func(ctx context.Context) string {
			var f *future.Future[int]
			defer func() { future.Then(ctx, f, check.Increment) }()
			return here(func() any { f = future.Go(ctx, check.Fail(check.ErrBoom)); return f }())
		}, unobserved + "boom"},
		"panic": {func(ctx context.Context) string { return here(future.Go(ctx, check.Panic)) }, unobserved + "future: panic: boom"},
		"forgotten Await": {func(ctx context.Context) (site string) {
			check.Scoped(ctx, func(ctx context.Context) { site = here(future.Go(ctx, check.Hang)); synctest.Wait() })
			return site
		}, unobserved + "context canceled"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var site string
			got := spyOn(t, func(ctx context.Context) { site = c.leak(ctx) })
			check.Equal(t, got, []string{"futuretest: the future made at " + site + " " + c.want})
		})
	}
}

func TestNamesTheLibraryWhereNoUserCodeIsOnTheStack(t *testing.T) {
	got := spyOn(t, func(ctx context.Context) { future.Go(ctx, combinator.WithHedge(time.Hour, 1, check.Hang)) })
	if len(got) != 2 || !strings.Contains(got[0], "futuretest_test.go:") || !strings.Contains(got[1], "hedge.go:") {
		t.Errorf("got %q; want the task's line, and then the hedge's", got)
	}
}

func TestPassesACleanTest(t *testing.T) {
	check.Equal(t, spyOn(t, func(ctx context.Context) {
		check.Fulfils(t, future.Then(ctx, future.Go(ctx, check.Value(1)), check.Increment), 2)
		check.Rejects(t, future.Then(ctx, future.Go(ctx, check.Panic), check.Increment), check.ErrBoom)
		check.Fulfils(t, combinator.Race(ctx, check.Hang, check.Value(1)), 1)

		ctx, cancel := context.WithCancel(ctx)
		future.Go(ctx, check.Stubborn(time.Second, check.Hang)) // slow to notice, but bound to end
		future.NewPromise[int](ctx)
		synctest.Wait()
		cancel()
	}), nil)
}

func TestPassesARealTest(t *testing.T) {
	t.Parallel()
	ctx := futuretest.Context(t)
	check.Fulfils(t, combinator.All(ctx, check.Value(1), check.Value(2)), []int{1, 2})
}

func TestMisusePanicsAtTheCall(t *testing.T) {
	check.Misuse(t, map[string]func(){"futuretest.Context t nil": func() { futuretest.Context(nil) }})
}
