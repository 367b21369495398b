package stream_test

import (
	"context"
	"fmt"
	"iter"
	"path"
	"reflect"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/async/async"
	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
	"github.com/async/async/stream"
)

func traced(ctx context.Context) (context.Context, *check.Log[async.Call]) {
	calls := new(check.Log[async.Call])
	return async.WithTracer(ctx, func(ctx context.Context, c async.Call) (context.Context, func(error)) {
		c.Name, c.File = path.Base(c.Name), path.Base(c.File)
		calls.Add(c)
		return ctx, nil
	}), calls
}

func TestTracerSeesEachCallAndTheLineThatBuiltItsStage(t *testing.T) {
	eachExecutor(t, func(t *testing.T, ctx context.Context) {
		ctx, calls := traced(ctx)
		_, _, line, _ := runtime.Caller(0)
		s := stream.Map(count(2), 1, same)
		s = stream.MapUnordered(stream.Filter(s, always), 1, same)
		check.Is(t, s.ForEach(ctx, 1, ignore))

		got := calls.All()
		slices.SortStableFunc(got, func(a, b async.Call) int { return a.Line - b.Line })
		var want []async.Call
		for i, c := range [][2]string{{"Map", "same"}, {"MapUnordered", "same"}, {"ForEach", "ignore"}} {
			for index := range 2 {
				want = append(want, async.Call{Kind: "stream." + c[0], Name: "stream_test." + c[1], File: "stage_test.go", Line: line + 1 + i, Index: index})
			}
		}
		check.Equal(t, got, want)
	})
}

func TestNameReachesEveryStageButNoFunction(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, calls := traced(ctx)
		s := Take(stream.Map(then(check.Hang, 1), 1, same), 1)
		check.Is(t, s.ForEach(async.Named(ctx, "import"), 1, func(ctx context.Context, _ int) error {
			_, err := stream.Map(count(1), 1, same).Collect(ctx)
			return err
		}))
		var names []string
		for _, c := range calls.All() {
			names = append(names, c.Name)
		}
		check.Equal(t, names, []string{"import", "import", "stream_test.same"})
	})
}

func TestQueuedIsTheWaitForASlotAndNotForTheLimit(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, _ = check.OnPool(ctx, 1)
		ctx, calls := traced(ctx)
		wantValues(t, ctx, stream.Map(stream.FromSlice([]int{1, 2, 4, 8}), 2, seconds), []int{1, 2, 4, 8})
		var queued []time.Duration
		for _, c := range calls.All() {
			queued = append(queued, c.Queued/time.Second)
		}
		check.Equal(t, queued, []time.Duration{0, 1, 2, 4})
	})
}

func TestCallsHaveTheValuesOfTheRunAndOfAWrapper(t *testing.T) {
	type key struct{}
	ctx, pool := check.OnPool(pprof.WithLabels(t.Context(), pprof.Labels("job", "import")), 1)
	ctx = async.WithExecutor(ctx, wrapper(func(ctx context.Context, job executor.Job) error {
		return pool.Submit(context.WithValue(ctx, key{}, "wrapped"), job)
	}))
	wantValues(t, ctx, stream.Map(count(1), 1, func(ctx context.Context, _ int) (string, error) {
		label, _ := pprof.Label(ctx, "job")
		return fmt.Sprint(label, " ", ctx.Value(key{})), nil
	}), []string{"import wrapped"})
}

func failingCall(context.Context, int) (int, error)        { return 0, check.ErrBoom }
func failingSource(context.Context, func(int) error) error { return check.ErrBoom }
func panickingKeep(int) bool                               { panic(check.ErrBoom) }
func exitingKeep(int) bool                                 { runtime.Goexit(); return true }
func exitingSeq(func(int) bool)                            { runtime.Goexit() }
func panickingSeq(func(int) bool)                          { panic(check.ErrBoom) }
func failingTask(context.Context) (int, error)             { return 0, check.ErrBoom }

func failingOpen(context.Context) iter.Seq2[int, error] {
	return func(yield func(int, error) bool) { yield(0, check.ErrBoom) }
}

func TestOriginNamesTheFunctionThatFailed(t *testing.T) {
	awaiting := func(ctx context.Context, _ int) (int, error) {
		_, err := future.Go(ctx, failingTask).Await(ctx)
		return 0, fmt.Errorf("wrapped: %w", err)
	}
	eachPipeline(t, func(t *testing.T, ctx context.Context, _ *check.Reports, run func(context.Context, stream.Stream[int]) error) {
		for want, s := range map[string]stream.Stream[int]{
			"failingCall":   Take(stream.Map(count(3), 2, failingCall), 5),
			"failingTask":   stream.MapUnordered(count(3), 2, awaiting),
			"failingSource": failingSource,
			"failingOpen":   stream.FromSeq2(failingOpen),
			"panickingKeep": stream.Filter(count(3), panickingKeep),
			"exitingKeep":   stream.Filter(count(3), exitingKeep),
			"panickingSeq":  stream.FromSeq(panickingSeq),
			"exitingSeq":    stream.FromSeq(exitingSeq),
		} {
			for _, task := range []future.Task[[]int]{s.Collect, func(ctx context.Context) ([]int, error) { return nil, run(ctx, s) }} {
				f := future.Go(ctx, task)
				_ = check.Rejection(t, f)
				origin, _ := f.Origin()
				check.Equal(t, strings.TrimPrefix(path.Ext(origin.Func), "."), want)
			}
		}
	})
}

func TestOriginOfAnEmitsErrorIsNotTheStreamThatPassedItBack(t *testing.T) {
	eachStage(t, func(t *testing.T, ctx context.Context, _ *check.Reports, through stage) {
		for _, source := range []stream.Stream[int]{count(3), then(check.Hang, 1, 2, 3)} {
			for _, awaits := range []bool{false, true} {
				var validate stream.Stream[int] = func(ctx context.Context, _ func(int) error) error {
					return through(source)(ctx, func(int) (err error) {
						if err = check.ErrBoom; awaits {
							_, err = future.Go(ctx, failingTask).Await(ctx)
						}
						return err
					})
				}
				want := reflect.ValueOf(validate)
				if awaits {
					want = reflect.ValueOf(failingTask)
				}
				f := future.Go(ctx, validate.Collect)
				check.Rejects(t, f, check.ErrBoom)
				origin, _ := f.Origin()
				check.Equal(t, origin.Func, runtime.FuncForPC(want.Pointer()).Name())
			}
		}
	})
}

func TestNotifyReachesTheFutureOfTheRun(t *testing.T) {
	eachStage(t, func(t *testing.T, ctx context.Context, _ *check.Reports, through stage) {
		notify := func(ctx context.Context, n int) (int, error) {
			time.Sleep(time.Second)
			future.Notify(async.Detach(ctx), "detached")
			future.Notify(ctx, n)
			return n, ctx.Err()
		}
		source := func(ctx context.Context, emit func(int) error) error {
			_, _ = notify(ctx, 1)
			return emit(2)
		}
		var updates check.Log[any]
		f := future.Go(ctx, through(stream.Map(source, 1, notify)).Collect)
		future.OnProgress(ctx, f, updates.Add)
		check.Fulfils(t, f, []int{2})
		synctest.Wait()
		updates.Want(t, 1, 2)
	})
}

// A recycled context counts the calls of its methods once it has been given back.
type recycled struct {
	context.Context
	back atomic.Bool
	late atomic.Int64
}

func (r *recycled) touch() context.Context {
	if r.back.Load() {
		r.late.Add(1)
	}
	return r.Context
}

func (r *recycled) Done() <-chan struct{} { return r.touch().Done() }
func (r *recycled) Err() error            { return r.touch().Err() }
func (r *recycled) Value(key any) any     { return r.touch().Value(key) }

func TestCallersContextIsLeftAloneOnceTheRunHasReturned(t *testing.T) {
	eachExecutor(t, func(t *testing.T, ctx context.Context) {
		for _, consume := range consumers {
			for _, fn := range []func(context.Context, int) (int, error){same, failingCall, seconds} {
				ctx, cancel := context.WithTimeout(ctx, 2500*time.Millisecond)
				r := &recycled{Context: ctx}
				_ = consume(r, stream.Map(stream.Map(count(50), 4, same), 4, fn))
				r.back.Store(true)
				cancel()
				synctest.Wait()
				check.Equal(t, r.late.Load(), 0)
			}
		}
	})
}
