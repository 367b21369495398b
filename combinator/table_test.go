package combinator_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

// An input takes some seconds to give an outcome.
type input struct {
	seconds time.Duration
	value   int
	err     error
}

var errA, errB = errors.New("a"), errors.New("b")

func (in input) task() future.Task[int] {
	return check.After(in.seconds*time.Second, func(context.Context) (int, error) { return in.value, in.err })
}

type awaiter = func(context.Context) string

func text[T any](f *future.Future[T]) awaiter {
	return func(ctx context.Context) string {
		v, err := f.Await(ctx)
		if err != nil {
			return "error " + strings.ReplaceAll(err.Error(), "\n", "+")
		}
		return fmt.Sprint(v)
	}
}

// rows is the table of combinators, over tasks and over futures.
var rows = []struct {
	name    string
	tasks   func(context.Context, ...future.Task[int]) awaiter
	futures func(context.Context, ...*future.Future[int]) awaiter
}{
	{"All", adapt(combinator.All[int]), adapt(combinator.AllOf[int])},
	{"AllSettled", adapt(combinator.AllSettled[int]), adapt(combinator.AllSettledOf[int])},
	{"Race", adapt(combinator.Race[int]), adapt(combinator.RaceOf[int])},
	{"Any", adapt(combinator.Any[int]), adapt(combinator.AnyOf[int])},
	{"Some", adapt(two(combinator.Some[int])), adapt(two(combinator.SomeOf[int]))},
}

func adapt[I, R any](fn func(context.Context, ...I) *future.Future[R]) func(context.Context, ...I) awaiter {
	return func(ctx context.Context, inputs ...I) awaiter { return text(fn(ctx, inputs...)) }
}

func two[I any](fn func(context.Context, int, ...I) *future.Future[[]int]) func(context.Context, ...I) *future.Future[[]int] {
	return func(ctx context.Context, inputs ...I) *future.Future[[]int] { return fn(ctx, 2, inputs...) }
}

func TestTable(t *testing.T) {
	const empty, tooFew = "error combinator: no inputs", "error combinator: need 2 values from 1 inputs at 0s"
	for name, c := range map[string]struct {
		inputs []input
		want   [5]string // for each row, its outcome and when it comes
	}{
		"none":      {nil, [5]string{"[] at 0s", "[] at 0s", empty + " at 0s", empty + " at 0s", empty + ": need 2 values from 0 at 0s"}},
		"one value": {[]input{{1, 7, nil}}, [5]string{"[7] at 1s", "[{7 <nil>}] at 1s", "7 at 1s", "7 at 1s", tooFew}},
		"one error": {[]input{{1, 7, errA}}, [5]string{"error a at 1s", "[{0 a}] at 1s", "error a at 1s", "error a at 1s", tooFew}},
		"values": {
			[]input{{3, 1, nil}, {2, 2, nil}, {1, 3, nil}},
			[5]string{"[1 2 3] at 3s", "[{1 <nil>} {2 <nil>} {3 <nil>}] at 3s", "3 at 1s", "3 at 1s", "[3 2] at 2s"},
		},
		"an error first": {
			[]input{{3, 1, nil}, {1, 0, errA}, {2, 3, nil}},
			[5]string{"error a at 1s", "[{1 <nil>} {0 a} {3 <nil>}] at 3s", "error a at 1s", "3 at 2s", "[3 1] at 3s"},
		},
		"two errors": {
			[]input{{2, 0, errA}, {1, 0, errB}, {3, 3, nil}},
			[5]string{"error b at 1s", "[{0 a} {0 b} {3 <nil>}] at 3s", "error b at 1s", "3 at 3s", "error a+b at 2s"},
		},
		"only errors": {
			[]input{{2, 0, errA}, {1, 0, errB}},
			[5]string{"error b at 1s", "[{0 a} {0 b}] at 2s", "error b at 1s", "error a+b at 2s", "error b at 1s"},
		},
	} {
		for i, row := range rows {
			for _, form := range []string{"", "Of"} {
				check.Run(t, name+"/"+row.name+form, func(t *testing.T, ctx context.Context, r *check.Reports) {
					start := time.Now()
					check.Scoped(ctx, func(ctx context.Context) {
						var tasks []future.Task[int]
						var futures []*future.Future[int]
						for _, in := range c.inputs {
							if tasks = append(tasks, in.task()); form == "Of" {
								futures = append(futures, future.Go(ctx, in.task()))
							}
						}
						var await awaiter
						if form == "" {
							await = row.tasks(ctx, tasks...)
						} else {
							await = row.futures(ctx, futures...)
						}
						clear(tasks) // the caller may reuse them
						clear(futures)
						check.Equal(t, fmt.Sprint(await(ctx), " at ", time.Since(start)), c.want[i])
						time.Sleep(time.Minute)
					})
					r.Unhandled.Want(t)
				})
			}
		}
	}
}

func TestTableWithSettledInputsAndTheSameInputTwice(t *testing.T) {
	for i, row := range rows {
		check.Run(t, row.name, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			settled := [5]string{"error a", "[{0 a} {1 <nil>} {2 <nil>}]", "error a", "1", "[1 2]"}[i]
			futures := []*future.Future[int]{future.Rejected[int](errA), future.Resolved(1), future.Resolved(2)}
			check.Equal(t, row.futures(ctx, futures...)(ctx), settled)
			serial, _ := check.OnPool(ctx, 1)
			check.Equal(t, row.tasks(serial, futures[0].Await, futures[1].Await, futures[2].Await)(ctx), settled)

			twice := [5]string{"[7 7]", "[{7 <nil>} {7 <nil>}]", "7", "7", "[7 7]"}[i]
			f := future.Go(ctx, input{1, 7, nil}.task())
			overTasks, overFutures := row.tasks(ctx, f.Await, f.Await), row.futures(ctx, f, f)
			check.Equal(t, overTasks(ctx), twice)
			check.Equal(t, overFutures(ctx), twice)
		})
	}
}

func TestTableWhenTheContextEnds(t *testing.T) {
	for _, row := range rows {
		check.Run(t, row.name, func(t *testing.T, ctx context.Context, r *check.Reports) {
			live, never := ctx, future.NewPromise[int](ctx).Future()
			full, _ := check.OnPool(ctx, 1)
			defer check.Occupy(full)()
			full, cancel := context.WithCancelCause(full)
			ctx = async.WithExecutor(full, executor.Default())
			awaits := []awaiter{
				row.futures(ctx, never, never),
				row.tasks(full, check.Panic, check.Panic),
				row.tasks(ctx, never.Await, never.Await),
			}
			synctest.Wait()
			cancel(errA)
			for _, await := range append(awaits, row.tasks(ctx, check.Panic, check.Panic), row.futures(ctx, never, never)) {
				if got := await(live); !strings.HasPrefix(got, "error context canceled: a") {
					t.Errorf("got %q; want the context's error and its cause", got)
				}
			}
			check.Pending(t, never)
			r.Panics.Want(t)
		})
	}
}

func TestSomeOfOneAndOfNone(t *testing.T) {
	ctx := t.Context()
	check.Fulfils(t, combinator.Some(ctx, 1, check.Value(7)), []int{7})
	check.Fulfils(t, combinator.Some(ctx, 0, check.Panic), []int{})
	check.Fulfils(t, combinator.All[int](ctx), []int{})
	check.Rejects(t, combinator.SomeOf[int](ctx, 3), combinator.ErrEmpty)
}

//nolint:staticcheck // nil contexts are the point
func TestMisusePanicsAtTheCall(t *testing.T) {
	ctx, f, task, items := t.Context(), future.Resolved(1), check.Value(1), []int{1}
	var none *future.Future[int]
	each := func(context.Context, int) error { return nil }
	cases := map[string]func(){
		"combinator.Some n -1":              func() { combinator.Some(ctx, -1, task) },
		"combinator.SomeOf n -1":            func() { combinator.SomeOf(ctx, -1, f) },
		"combinator.Map ctx":                func() { combinator.Map(nil, items, 1, check.Increment) },
		"combinator.Map limit 0":            func() { combinator.Map(ctx, items, 0, check.Increment) },
		"combinator.Map limit -1":           func() { combinator.Map(ctx, nil, -1, check.Increment) },
		"combinator.Map fn":                 func() { combinator.Map[int, int](ctx, items, 1, nil) },
		"combinator.ForEach limit 0":        func() { _ = combinator.ForEach(ctx, items, 0, each) },
		"combinator.ForEach fn":             func() { _ = combinator.ForEach(ctx, items, 1, nil) },
		"combinator.Run ctx":                func() { _ = combinator.Run(nil) },
		"combinator.Run fns[0]":             func() { _ = combinator.Run(ctx, nil) },
		"combinator.Stream limit 0":         func() { combinator.Stream(ctx, slices.Values(items), 0, check.Increment) },
		"combinator.Stream items":           func() { combinator.Stream(ctx, nil, 1, check.Increment) },
		"combinator.AllKeyedOf futures[k]":  func() { combinator.AllKeyedOf(ctx, map[string]*future.Future[int]{"k": nil}) },
		"combinator.Join2 ctx":              func() { combinator.Join2[int, int, int](nil, f, f, nil) },
		"combinator.Join2 fn":               func() { combinator.Join2[int, int, int](ctx, f, f, nil) },
		"combinator.Join4 future d":         func() { combinator.Join4[int, int, int, int, int](ctx, f, f, f, none, nil) },
		"combinator.AwaitAll ctx":           func() { _ = combinator.AwaitAll(nil) },
		"combinator.AwaitAll futures[0]":    func() { _ = combinator.AwaitAll(ctx, nil) },
		"combinator.AwaitAll futures[1]":    func() { _ = combinator.AwaitAll(ctx, f, none) },
		"combinator.AsCompleted futures[0]": func() { combinator.AsCompleted(ctx, none) },
		"combinator.WithTimeout task":       func() { combinator.WithTimeout[int](0, nil) },
		"combinator.WithRetry task":         func() { combinator.WithRetry[int](combinator.Backoff{}, nil) },
		"combinator.WithRetry Attempts":     func() { combinator.WithRetry(combinator.Backoff{Attempts: -1}, task) },
		"combinator.WithRetry Base":         func() { combinator.WithRetry(combinator.Backoff{Base: -1}, task) },
		"combinator.WithRetry Max":          func() { combinator.WithRetry(combinator.Backoff{Max: -1}, task) },
		"combinator.WithHedge attempts 0":   func() { combinator.WithHedge(0, 0, task) },
		"combinator.WithHedge task":         func() { combinator.WithHedge[int](0, 1, nil) },
		"combinator.WithRelease release":    func() { combinator.WithRelease(nil, task) },
		"combinator.WithRelease task":       func() { combinator.WithRelease(func(int) {}, nil) },
	}
	for _, row := range rows {
		cases["combinator."+row.name+": ctx"] = func() { row.tasks(nil, task) }
		cases["combinator."+row.name+": tasks[1]"] = func() { row.tasks(ctx, task, nil) }
		cases["combinator."+row.name+"Of: ctx"] = func() { row.futures(nil, f) }
		cases["combinator."+row.name+"Of: futures[1]"] = func() { row.futures(ctx, f, nil) }
	}
	check.Misuse(t, cases)
}
