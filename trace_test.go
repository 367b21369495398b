package async_test

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

// A recording is what a tracer was told.
type recording struct {
	calls check.Log[async.Call]
	paths check.Log[string] // of each call: its kind and index, after those of the calls around it
	ends  check.Log[error]
}

type pathKey struct{}

func pathOf(ctx context.Context) string {
	path, _ := ctx.Value(pathKey{}).(string)
	return path
}

func (r *recording) on(ctx context.Context) context.Context {
	return async.WithTracer(ctx, func(ctx context.Context, c async.Call) (context.Context, func(error)) {
		path := fmt.Sprintf("%s/%s:%d", pathOf(ctx), c.Kind, c.Index)
		r.calls.Add(c)
		r.paths.Add(path)
		return context.WithValue(ctx, pathKey{}, path), r.ends.Add
	})
}

// around returns run, traced by r.
func (r *recording) around(run func(context.Context) error) func(context.Context) error {
	return func(ctx context.Context) error { return run(r.on(ctx)) }
}

func (r *recording) names() (names []string) {
	for _, c := range r.calls.All() {
		names = append(names, c.Name)
	}
	return names
}

// call returns what a tracer is told of f.
func (f form) call() async.Call {
	at := positionOf(f.run)
	return async.Call{Kind: f.kind, Name: positionOf(f.fn).Func, File: at.File, Line: at.Line, Index: f.index}
}

func TestTracerIsCalledOnceAroundEachFunction(t *testing.T) {
	eachForm(t, func(t *testing.T, ctx context.Context, _ *check.Reports, f form, v venue) {
		var rec recording
		var seen check.Log[string]
		ctx = acting(ctx, func(ctx context.Context) error {
			seen.Add(pathOf(ctx))
			rec.ends.Want(t)
			return check.ErrBoom
		})
		_ = outlast(ctx, v.do(ctx, func(ctx context.Context) error {
			err := f.run(rec.on(ctx))
			check.Equal(t, len(rec.ends.All()), 1) // before the future settled
			return err
		}))
		rec.calls.Want(t, f.call())
		seen.Want(t, rec.paths.All()...)
		if f.returnsError() {
			rec.ends.Want(t, check.ErrBoom)
		} else {
			rec.ends.Want(t, nil)
		}
	})
}

func TestTracerIsToldOfAPanicOrAGoexit(t *testing.T) {
	for _, fault := range check.Faults {
		t.Run(fault.Name, func(t *testing.T) {
			eachForm(t, func(t *testing.T, ctx context.Context, r *check.Reports, f form, v venue) {
				var rec recording
				ctx = acting(ctx, func(ctx context.Context) error { return errOf(fault.Task(ctx)) })
				err := outlast(ctx, v.do(ctx, rec.around(f.run)))
				ends := rec.ends.All()
				if len(ends) != 1 {
					t.Fatalf("got ends %v; want one", ends)
				}
				check.Is(t, ends[0], fault.Err)
				r.Panics.Want(t, fault.Panics...)
				for _, err := range []error{ends[0], err} {
					p, isPanic := errors.AsType[*future.PanicError](err)
					check.Equal(t, isPanic, fault.Panics != nil && err != nil)
					if isPanic && !strings.Contains(string(p.Stack), positionOf(f.fn).Func) {
						t.Errorf("got a stack without the function:\n%s", p.Stack)
					}
				}
			})
		})
	}
}

func TestTracerRunsOnTheFunctionsGoroutine(t *testing.T) {
	eachForm(t, func(t *testing.T, ctx context.Context, _ *check.Reports, f form, v venue) {
		var seen check.Log[string]
		note := func() { seen.Add(goroutineHeader()) }
		ctx = acting(ctx, func(context.Context) error { note(); return nil })
		check.Fulfils(t, v.do(ctx, func(ctx context.Context) error {
			return f.run(async.WithTracer(ctx, func(context.Context, async.Call) (context.Context, func(error)) {
				note()
				return nil, func(error) { note() }
			}))
		}), 0)
		seen.Want(t, slices.Repeat(seen.All()[:1], 3)...)
	})
}

func goroutineHeader() string { return strings.Fields(string(debug.Stack()))[1] }

func TestAFunctionThatNeverStartsHasNoCall(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var rec recording
		ctx = rec.on(ctx)
		ended, cancel := context.WithCancel(ctx)
		cancel()
		check.Scoped(ctx, func(ctx context.Context) {
			check.Rejects(t, future.Go(ended, userTask), context.Canceled)
			check.Rejects(t, combinator.All(ended, userTask), context.Canceled)
			check.Rejects(t, future.Then(ctx, future.Rejected[int](check.ErrBoom), userItem), check.ErrBoom)
			one := future.New(ctx, func(resolve func(int), _ func(error)) { resolve(1) })
			check.Fulfils(t, future.Catch(ctx, one, userCatch), 1)
			check.Fulfils(t, future.Finally(ctx, one, nil), 1)
			check.Fulfils(t, future.Flatten(ctx, future.Resolved(one)), 1)
			check.Fulfils(t, combinator.RaceOf(ctx, one), 1)
		})
		rec.calls.Want(t)
	})
}

func TestComposeEndsItsCallWhenItsFunctionReturns(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var rec recording
		p := future.NewPromise[int](ctx)
		f := future.Compose(rec.on(ctx), future.Resolved(1), func(context.Context, int) *future.Future[int] { return p.Future() })
		check.Pending(t, f)
		rec.ends.Want(t, nil)
		p.Reject(check.ErrBoom)
		check.Rejects(t, f, check.ErrBoom)
		rec.ends.Want(t, nil)
	})
}

// decorated is generic, and inlines what it can, which changes the runtime's names.
func decorated[T any](task future.Task[T]) future.Task[T] {
	limited := combinator.WithLimit(semaphore.NewWeighted(1), 1, task)
	hedged := combinator.WithHedge(time.Hour, 1, limited)
	return combinator.WithRetry(combinator.Backoff{Attempts: 2}, combinator.WithTimeout(time.Hour, hedged))
}

func TestDecoratorsCallsNestAndShareTheLineAndTheName(t *testing.T) {
	for _, name := range []string{"", "given"} {
		check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			var rec recording
			ctx = async.Named(rec.on(failing(ctx, check.ErrBoom)), name)
			f, at := future.Go(ctx, decorated(userTask)), thisLine()
			check.Equal(t, originOf(t, f), positionOf(userTask))

			paths, names := []string{"/Go:-1"}, []string{"WithRetry"}
			for i := range 2 {
				path := "/Go:-1"
				for _, step := range []string{fmt.Sprint("/WithRetry:", i), "/WithTimeout:-1", "/WithHedge:0", "/WithLimit:-1"} {
					path += step
					paths = append(paths, path)
				}
				names = append(names, "WithTimeout", "WithHedge", "WithLimit", positionOf(userTask).Func)
			}
			if name != "" {
				names = slices.Repeat([]string{name}, len(names))
			}
			rec.paths.Want(t, paths...)
			check.Equal(t, rec.names(), names)
			for _, c := range rec.calls.All() {
				check.Equal(t, c, async.Call{Kind: c.Kind, Name: c.Name, File: at.File, Line: at.Line, Index: c.Index})
			}
		})
	}
}

func TestAMethodOfOursHasItsShortName(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var rec recording
		one := future.Resolved(1)
		check.Fulfils(t, future.Go(rec.on(ctx), one.Await), 1)
		check.Equal(t, rec.names(), []string{"Await"})
	})
}

func TestQueuedIsFromReadyToStarted(t *testing.T) {
	type C = context.Context
	slow := check.Stubborn(time.Second, check.Value(0))
	item := func(c C, _ int) (int, error) { return slow(c) }
	items := make([]int, 4)
	for name, c := range map[string]struct {
		run  func(C)
		want []time.Duration // seconds, on a pool of one
	}{
		"Go":   {func(c C) { future.Go(c, slow); <-future.Go(c, slow).Done() }, []time.Duration{0, 1}},
		"Then": {func(c C) { <-future.Then(c, future.Go(c, slow), item).Done() }, []time.Duration{0, 0}},
		"Then, behind a task": {func(c C) {
			p := future.NewPromise[int](c)
			f := future.Then(c, p.Future(), item)
			time.Sleep(time.Minute)
			future.Go(c, slow)
			p.Resolve(0)
			<-f.Done()
		}, []time.Duration{0, 1}},
		"All":      {func(c C) { <-combinator.All(c, slow, slow, slow).Done() }, []time.Duration{0, 1, 2}},
		"Map of 1": {func(c C) { <-combinator.Map(c, items, 1, item).Done() }, []time.Duration{0, 0, 0, 0}},
		"Map of 2": {func(c C) { <-combinator.Map(c, items, 2, item).Done() }, []time.Duration{0, 1, 1, 1}},
		"Stream": {func(c C) {
			source := func(yield func(int) bool) {
				for i := 0; i < 3 && yield(i); i++ {
					time.Sleep(time.Second)
				}
			}
			triple := func(C, int) (int, error) { time.Sleep(3 * time.Second); return 0, nil }
			combinator.Stream(c, source, 3, triple)(keepErr(new(error)))
		}, []time.Duration{0, 2, 4}},
	} {
		check.Run(t, name, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			var rec recording
			ctx, _ = check.OnPool(rec.on(ctx), 1)
			c.run(ctx)
			var got []time.Duration
			for _, call := range rec.calls.All() {
				got = append(got, call.Queued/time.Second)
			}
			check.Equal(t, got, c.want)
		})
	}
}

func TestLendingAndNotifyWorkUnderATracersContext(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var updates check.Log[any]
		ctx, _ = check.OnPool(new(recording).on(ctx), 1)
		release := check.Occupy(ctx)
		f := future.Go(ctx, decorated(func(ctx context.Context) (int, error) {
			future.Notify(ctx, 7)
			return future.Go(ctx, check.After(time.Second, check.Value(1))).Await(ctx)
		}))
		future.OnProgress(ctx, f, updates.Add)
		release()
		check.Fulfils(t, f, 1)
		synctest.Wait()
		updates.Want(t, 7)
	})
}

func TestATracersUnrelatedContextIsIgnored(t *testing.T) {
	eachForm(t, func(t *testing.T, ctx context.Context, _ *check.Reports, f form, v venue) {
		var rec recording
		var seen check.Log[string]
		ctx = acting(ctx, func(ctx context.Context) error { seen.Add(pathOf(ctx)); return nil })
		check.Fulfils(t, v.do(ctx, func(outer context.Context) error {
			ctx := rec.on(outer)
			for _, unrelated := range []context.Context{nil, context.Background(), outer} {
				ctx = async.WithTracer(ctx, func(context.Context, async.Call) (context.Context, func(error)) { return unrelated, nil })
			}
			return f.run(ctx)
		}), 0)
		seen.Want(t, fmt.Sprintf("/%s:%d", f.kind, f.index))
	})
}

func TestTracersStartInOrderEndInReverseAndMayPanic(t *testing.T) {
	eachForm(t, func(t *testing.T, ctx context.Context, r *check.Reports, f form, v venue) {
		var events check.Log[string]
		note := func(event string) {
			if events.Add(event); event == "start b" || event == "end c" {
				panic(event)
			}
		}
		with := func(ctx context.Context, name string) context.Context {
			return async.WithTracer(ctx, func(ctx context.Context, _ async.Call) (context.Context, func(error)) {
				note("start " + name)
				return ctx, func(error) { note("end " + name) }
			})
		}
		ctx = acting(ctx, func(context.Context) error { note("run"); return nil })
		check.Fulfils(t, v.do(ctx, func(ctx context.Context) error {
			abc := with(with(with(ctx, "a"), "b"), "c")
			ctx = with(abc, "d")
			with(abc, "sibling")
			return f.run(ctx)
		}), 0)
		events.Want(t, "start a", "start b", "start c", "start d", "run", "end d", "end c", "end a")
		r.Panics.Want(t, "start b", "end c")
	})
}

func TestNamedNamesACallButNotThoseInsideIt(t *testing.T) {
	eachForm(t, func(t *testing.T, ctx context.Context, _ *check.Reports, f form, v venue) {
		var rec recording
		inner := check.Value(0)
		ctx = acting(ctx, func(ctx context.Context) error {
			return outlast(ctx, future.Go(async.WithExecutor(ctx, check.Inline), inner))
		})
		check.Fulfils(t, v.do(ctx, func(ctx context.Context) error {
			ctx, cancel := context.WithCancel(async.Named(async.Named(ctx, "replaced"), "given"))
			defer cancel()
			return f.run(rec.on(ctx))
		}), 0)
		check.Equal(t, rec.names(), []string{"given", positionOf(inner).Func})
	})
}

func TestNamedIsSharedByACombinatorsCallsAndNotByAScopesBody(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var rec recording
		ctx, _ = check.OnPool(async.Named(rec.on(ctx), "given"), 1)
		check.Is(t, combinator.Run(ctx, userFunc, userFunc))
		check.Scoped(ctx, func(ctx context.Context) { check.Is(t, combinator.Run(ctx, userFunc)) })
		check.Equal(t, rec.names(), []string{"given", "given", positionOf(userFunc).Func})
		rec.paths.Want(t, "/Run:0", "/Run:1", "/Run:0")
	})
}

func TestTracingMisuse(t *testing.T) {
	var none context.Context
	check.Misuse(t, map[string]func(){
		"async.WithTracer nil tracer": func() { async.WithTracer(t.Context(), nil) },
		"async.WithTracer nil ctx":    func() { new(recording).on(none) },
		"async.Named nil ctx":         func() { async.Named(none, "") },
	})
}
