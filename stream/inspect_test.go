package stream_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/async/async/future"
	"github.com/async/async/inspect"
	"github.com/async/async/internal/testing/check"
	"github.com/async/async/stream"
)

// edges returns each wait in s, by kind and state.
func edges(s inspect.Snapshot) (waits []string) {
	names := make(map[uint64]string)
	for _, n := range s.Pending {
		names[n.ID] = n.Kind + " " + n.State
	}
	for _, n := range s.Pending {
		for _, id := range n.WaitsFor {
			waits = append(waits, fmt.Sprint(names[n.ID], " > ", names[id]))
		}
	}
	slices.Sort(waits)
	return waits
}

func TestInspectorFollowsARunToItsCallsAndItsSource(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		inspector := inspect.New()
		ctx = inspector.Watch(ctx)
		p := future.NewPromise[int](ctx)
		s := stream.Map(then(p.Future().Await, 1), 2, func(ctx context.Context, _ int) (int, error) { return p.Future().Await(ctx) })
		f := future.Go(ctx, s.Collect)
		synctest.Wait()
		check.Equal(t, edges(inspector.Snapshot()), []string{
			"Go waiting > stream.Collect pending",
			"stream.Collect pending > stream.Map waiting",
			"stream.Map waiting > Promise pending",
			"stream.Map waiting > stream.Map waiting", // the stage, and its call
			"stream.Map waiting > stream.Stream waiting",
			"stream.Stream waiting > Promise pending",
		})
		p.Resolve(2)
		check.Fulfils(t, f, []int{2})
		synctest.Wait()
		check.Equal(t, len(inspector.Snapshot().Pending), 0)
	})
}

func TestInspectorFindsACallThatAwaitsItsOwnRun(t *testing.T) {
	eachPipeline(t, func(t *testing.T, ctx context.Context, _ *check.Reports, run func(context.Context, stream.Stream[int]) error) {
		inspector := inspect.New()
		ctx, cancel := context.WithCancel(inspector.Watch(ctx))
		self := make(chan *future.Future[int], 1)
		s := stream.Map(count(1), 1, func(ctx context.Context, _ int) (int, error) { return (<-self).Await(ctx) })
		f := future.Go(ctx, func(ctx context.Context) (int, error) { return 0, run(ctx, s) })
		self <- f
		synctest.Wait()
		check.Equal(t, len(inspector.Snapshot().Deadlocks), 1)
		cancel()
		check.Rejects(t, f, context.Canceled)
		synctest.Wait()
		check.Equal(t, len(inspector.Snapshot().Pending), 0)
	})
}

func TestStageIsQueuedWheneverOneOfItsCallsIs(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		inspector := inspect.New()
		ctx, flush := check.OnManual(inspector.Watch(ctx))
		want := func(state string) {
			t.Helper()
			synctest.Wait()
			check.Equal(t, inspector.Snapshot().Pending[0].State, state)
		}
		ch, result := make(chan int), make(chan error)
		go func() { result <- stream.FromChan(ch).ForEach(ctx, 1, ignore) }()
		for n := range 3 {
			want("pending")
			ch <- n
			want("queued")
			flush()
		}
		close(ch)
		check.Is(t, <-result)
	})
}

func TestLoopWaitsForItsRunOnlyBetweenValues(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		inspector := inspect.New()
		ctx = inspector.Watch(ctx)
		self, leave := make(chan *future.Future[int], 1), make(chan struct{})
		s := then(func(ctx context.Context) (int, error) { return (<-self).Await(ctx) }, 1)
		f := future.Go(ctx, func(ctx context.Context) (int, error) {
			for v, err := range s.All(ctx) {
				<-leave
				return v, err
			}
			return 0, nil
		})
		self <- f
		synctest.Wait()
		snapshot := inspector.Snapshot()
		check.Equal(t, snapshot.Deadlocks, nil)
		check.Equal(t, edges(snapshot), []string{"stream.All pending > stream.Stream waiting", "stream.Stream waiting > Go running"})
		close(leave)
		check.Fulfils(t, f, 1)
	})
}
