package combinator_test

import (
	"context"
	"fmt"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/inspect"
	"github.com/async/async/internal/testing/check"
)

func failInGroup(context.Context) error { return errA }

const testPackage = "github.com/async/async/combinator_test."

func TestGroupCallsAreTraced(t *testing.T) {
	onPools(t, 1, roomy, func(t *testing.T, ctx context.Context, _ *executor.Pool) {
		var calls check.Log[async.Call]
		var ends check.Log[error]
		ctx = async.WithTracer(ctx, func(ctx context.Context, c async.Call) (context.Context, func(error)) {
			calls.Add(c)
			return ctx, ends.Add
		})
		named, g := combinator.NewGroup(async.Named(ctx, "whole"), 1), combinator.NewSettledGroup(ctx, 2)
		_, file, line, _ := runtime.Caller(0)
		g.Go(async.Named(ctx, "part"), endAfter(1, nil))
		g.Go(ctx, failInGroup)
		check.Is(t, g.Wait(), errA)
		named.Go(ctx, succeed)
		check.Is(t, named.Wait())
		calls.Want(t,
			async.Call{Kind: "Group", Name: "part", File: file, Line: line + 1},
			async.Call{Kind: "Group", Name: testPackage + "failInGroup", File: file, Line: line + 2, Index: 1, Queued: time.Second},
			async.Call{Kind: "Group", Name: "whole", File: file, Line: line + 4})
		ends.Want(t, nil, errA, nil)
	})
}

func TestWaitPassesOnTheOrigin(t *testing.T) {
	for want, add := range map[string]func(context.Context, *combinator.Group){
		"failInGroup": func(ctx context.Context, g *combinator.Group) {
			g.Go(ctx, failInGroup)
			g.Go(ctx, endAfter(1, errB))
		},
		"succeed": func(ctx context.Context, g *combinator.Group) { // which never runs
			ctx, cancel := context.WithCancel(ctx)
			cancel()
			g.Go(ctx, succeed)
		},
	} {
		for _, newGroup := range []func(context.Context, int) *combinator.Group{combinator.NewGroup, combinator.NewSettledGroup} {
			check.Run(t, want, func(t *testing.T, ctx context.Context, _ *check.Reports) {
				f := future.Go(ctx, func(ctx context.Context) (int, error) {
					g := newGroup(ctx, 2)
					add(ctx, g)
					return 0, fmt.Errorf("wrapped: %w", g.Wait())
				})
				_ = check.Rejection(t, f)
				from, _ := f.Origin()
				check.Equal(t, from.Func, testPackage+want)
			})
		}
	}
}

func TestGroupFunctionRunsUnderTheLabelsOfItsOwnContext(t *testing.T) {
	onPools(t, 1, roomy, func(t *testing.T, ctx context.Context, _ *executor.Pool) {
		g := combinator.NewGroup(pprof.WithLabels(ctx, pprof.Labels("step", "group")), 1)
		labelled := func(ctx context.Context, step string, then func(context.Context)) {
			g.Go(pprof.WithLabels(ctx, pprof.Labels("step", step)), func(ctx context.Context) error {
				var dump strings.Builder
				err := pprof.Lookup("goroutine").WriteTo(&dump, 1)
				check.Equal(t, strings.Contains(dump.String(), fmt.Sprintf(`"step":%q`, step)), true)
				then(ctx)
				return err
			})
		}
		labelled(ctx, "first", func(ctx context.Context) { labelled(ctx, "queued", func(context.Context) {}) })
		check.Is(t, g.Wait())
	})
}

func TestInspectorSeesAFunctionThatWaitsForItsGroupsMaker(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		i := inspect.New()
		ctx, cancel := context.WithCancel(i.Watch(ctx))
		self := make(chan *future.Future[int], 1)
		maker := future.Go(ctx, func(ctx context.Context) (int, error) {
			g := combinator.NewGroup(ctx, 1)
			g.Go(ctx, func(ctx context.Context) error {
				_, err := (<-self).Await(ctx)
				return err
			})
			return 0, g.Wait()
		})
		self <- maker
		synctest.Wait()
		s := i.Snapshot()
		var nodes []string
		for _, n := range s.Pending {
			nodes = append(nodes, n.Kind)
		}
		check.Equal(t, nodes, []string{"Go", "Group", "Group"})
		check.Equal(t, slices.IndexFunc(s.Deadlocks, func(ids []uint64) bool { return len(ids) == 3 }), 0)
		cancel()
		check.Rejects(t, maker, context.Canceled)
		synctest.Wait()
		check.Equal(t, len(i.Snapshot().Pending), 0)
	})
}
