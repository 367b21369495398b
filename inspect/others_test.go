package inspect_test

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/async/async"
	"github.com/async/async/coalesce"
	"github.com/async/async/combinator"
	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/inspect"
	"github.com/async/async/internal/testing/check"
	"github.com/async/async/stream"
)

func TestGroupIsQueuedWheneverOneOfItsFunctionsIs(t *testing.T) {
	watch(t, func(t *testing.T, ctx context.Context, i *inspect.Inspector) {
		ctx, flush := check.OnManual(ctx)
		g := combinator.NewGroup(ctx, 1)
		for range 2 {
			wantGraph(t, i, "Group pending")
			g.Go(ctx, func(context.Context) error { return nil })
			wantGraph(t, i, "Group queued")
			flush()
		}
		check.Is(t, g.Wait())
	})
}

func TestNothingIsQueuedUnlessAFunctionIsReady(t *testing.T) {
	t.Run("a group whose function was refused", func(t *testing.T) {
		watch(t, func(t *testing.T, ctx context.Context, i *inspect.Inspector) {
			g := combinator.NewGroup(async.WithExecutor(ctx, executor.Func(func(func()) error { return check.ErrBoom })), 1)
			g.Go(ctx, func(context.Context) error { return nil })
			wantGraph(t, i, "Group pending")
			check.Is(t, g.Wait(), check.ErrBoom)
		})
	})
	t.Run("a stage that has dropped its items", func(t *testing.T) {
		watch(t, func(t *testing.T, ctx context.Context, i *inspect.Inspector) {
			release := make(chan struct{})
			defer close(release)
			source := func(_ context.Context, emit func(int) error) error {
				defer func() { <-release }()
				return errors.Join(emit(1), emit(2))
			}
			fail := func(context.Context, int) (int, error) { time.Sleep(time.Second); return 0, check.ErrBoom }
			go func() { _, _ = stream.Map(source, 1, fail).Collect(ctx) }()
			time.Sleep(time.Minute)
			check.Equal(t, i.Snapshot().Pending[1].State == "queued", false)
		})
	})
	t.Run("an endless hedge between attempts", func(t *testing.T) {
		watch(t, func(t *testing.T, ctx context.Context, i *inspect.Inspector) {
			ctx, flush := check.OnManual(ctx)
			go func() { _, _ = combinator.WithHedge(time.Minute, combinator.Unlimited, check.Fail(check.ErrBoom))(ctx) }()
			for range 2 {
				wantGraph(t, i, "WithHedge queued")
				flush()
				wantGraph(t, i, "WithHedge pending")
				time.Sleep(time.Minute)
			}
		})
	})
}

func TestIdleStageIsPendingAfterItsCallsAsBefore(t *testing.T) {
	watch(t, func(t *testing.T, ctx context.Context, i *inspect.Inspector) {
		ch := make(chan int)
		defer close(ch)
		go func() {
			_ = stream.Map(stream.FromChan(ch), 2, same).ForEach(ctx, 2, func(context.Context, int) error { return nil })
		}()
		for range 2 {
			synctest.Wait()
			for _, stage := range i.Snapshot().Pending[:2] {
				check.Equal(t, stage.Kind+" "+stage.State, stage.Kind+" pending")
			}
			ch <- 1
		}
	})
}

// The task returns its context's cause, as net/http does, and that is the sibling's error.
func TestTimelineShowsWhatASiblingCancelledAsCancelled(t *testing.T) {
	type C = context.Context
	task := sleeps(time.Hour)
	for kind, run := range map[string]func(C) error{
		"Scope": func(ctx C) error { return errorOf(async.Scope(ctx, task)) },
		"All":   func(ctx C) error { return errorOf(combinator.All(ctx, task).Await(context.WithoutCancel(ctx))) },
		"Group": func(ctx C) error {
			g := combinator.NewGroup(ctx, 1)
			g.Go(async.Named(ctx, "function"), func(ctx C) error { return errorOf(task(ctx)) })
			return g.Wait()
		},
		"Stream": func(ctx C) (err error) {
			for _, err = range combinator.Stream(ctx, slices.Values([]int{0}), 1, func(ctx C, _ int) (int, error) { return task(ctx) }) {
				continue
			}
			return err
		},
	} {
		t.Run(kind, func(t *testing.T) {
			watch(t, func(t *testing.T, ctx C, i *inspect.Inspector) {
				_, _ = async.Scope(ctx, func(ctx C) (int, error) {
					return 0, combinator.Run(ctx,
						func(ctx C) error { return errorOf(refused(ctx)) },
						func(ctx C) error { return run(async.Named(ctx, "bystander")) })
				})
				rows := strings.Join(section(t, i, "latest"), "\n")
				inspect.Contains(t, rows, kind+" bystander 1s cancelled")
				check.Equal(t, strings.Contains(rows, "bystander 1s failed"), false)
			})
		})
	}
}

func TestTimelineShowsWhatAPipelinesFailureStoppedAsCancelled(t *testing.T) {
	type ints = stream.Stream[int]
	fail := func(err error) func(context.Context, int) error {
		return func(context.Context, int) error { time.Sleep(time.Second); return err }
	}
	sources := map[string]ints{
		"busy": func(_ context.Context, emit func(int) error) (err error) {
			for err == nil {
				err = emit(0)
			}
			return err
		},
		"idle": func(ctx context.Context, emit func(int) error) error {
			_ = emit(0)
			return errorOf(sleeps(time.Hour)(ctx))
		},
	}
	for name, c := range map[string]struct {
		consume func(context.Context, ints) error
		failed  []string // the kinds of the rows
	}{
		"a call": {func(ctx context.Context, s ints) error {
			return s.ForEach(ctx, 1, fail(check.ErrBoom))
		}, []string{"Scope", "stream.ForEach", "stream.ForEach"}},
		"a call, with EOF": {func(ctx context.Context, s ints) error {
			return s.ForEach(ctx, 1, fail(io.EOF))
		}, []string{"Scope", "stream.ForEach", "stream.ForEach"}},
		"a hand-written stage": {func(ctx context.Context, s ints) error {
			return errorOf(ints(func(ctx context.Context, _ func(int) error) error {
				return s(ctx, func(v int) error { return fail(check.ErrBoom)(ctx, v) })
			}).Collect(ctx))
		}, []string{"Scope", "stream.Collect", "stream.Stream"}},
	} {
		for state, source := range sources {
			t.Run(name+", "+state, func(t *testing.T) {
				watch(t, func(t *testing.T, ctx context.Context, i *inspect.Inspector) {
					s := stream.Filter(stream.Merge(stream.Map(source, 1, same)), func(int) bool { return true })
					s = stream.Unbatch(stream.Batch(s, 1, 0))
					_, _ = async.Scope(ctx, func(ctx context.Context) (int, error) { return 0, c.consume(ctx, s) })
					var failed []string
					for _, row := range section(t, i, "latest") {
						if words := strings.Fields(row); slices.Contains(words, "failed") {
							failed = append(failed, words[0])
						}
					}
					check.Equal(t, failed, c.failed)
				})
			})
		}
	}
}

func TestRingsThroughGroupsStreamsFlightsAndLoaders(t *testing.T) {
	for name, c := range map[string]struct {
		wait func(ctx context.Context, self future.Task[int]) error
		want string
	}{
		"group": {func(ctx context.Context, self future.Task[int]) error {
			g := combinator.NewGroup(ctx, 1)
			g.Go(ctx, func(ctx context.Context) error { return errorOf(self(ctx)) })
			return g.Wait()
		}, "Go Group Group"},
		"a stream's call": {func(ctx context.Context, self future.Task[int]) error {
			s := stream.Map(stream.FromSlice([]int{1}), 1, func(ctx context.Context, _ int) (int, error) { return self(ctx) })
			return errorOf(s.Collect(ctx))
		}, "Go stream.Collect stream.Map stream.Map"},
		"a stream's source": {func(ctx context.Context, self future.Task[int]) error {
			source := func(ctx context.Context, _ func(int) error) error { return errorOf(self(ctx)) }
			return errorOf(stream.Map(source, 1, same).Collect(ctx))
		}, "Go stream.Collect stream.Map stream.Stream"},
		"the skipped middle of a chain of adoptions": {func(ctx context.Context, self future.Task[int]) error {
			outer, middle := future.NewPromise[int](ctx), future.NewPromise[int](ctx)
			outer.Adopt(middle.Future())
			middle.Adopt(future.Go(ctx, self))
			return errorOf(middle.Future().Await(ctx))
		}, "Go Go Promise"},
		"flight": {func(ctx context.Context, self future.Task[int]) error {
			return errorOf(new(coalesce.Flight[int, int]).Do(ctx, 1, self).Await(ctx))
		}, "Flight.Do Flight.Do Go"},
		"loader": {func(ctx context.Context, self future.Task[int]) error {
			fetch := func(ctx context.Context, _ []int) (map[int]int, error) { return nil, errorOf(self(ctx)) }
			return errorOf(coalesce.NewLoader(ctx, 10, time.Second, fetch).Load(ctx, 1).Await(ctx))
		}, "Go Loader.Load Loader.Load"},
	} {
		t.Run(name, func(t *testing.T) {
			watch(t, func(t *testing.T, ctx context.Context, i *inspect.Inspector) {
				made := make(chan *future.Future[int], 1)
				made <- future.Go(ctx, func(ctx context.Context) (int, error) { return 0, c.wait(ctx, (<-made).Await) })
				time.Sleep(time.Minute)
				if s := i.Snapshot(); len(s.Deadlocks) != 1 || join(titles(s), s.Deadlocks[0]) != c.want {
					t.Errorf("want one deadlock of %q; got %v", c.want, s)
				}
			})
		})
	}
}
