package otelasync_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/metric/noop"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
	"github.com/async/async/otelasync"
)

// collect returns the metrics of one pool. A counter's name ends in "+".
func collect(t *testing.T, reader sdkmetric.Reader, pool string) map[string]int64 {
	t.Helper()
	var data metricdata.ResourceMetrics
	check.Is(t, reader.Collect(t.Context(), &data))
	values := make(map[string]int64)
	for _, scope := range data.ScopeMetrics {
		for _, m := range scope.Metrics {
			sum := m.Data.(metricdata.Sum[int64])
			if sum.IsMonotonic {
				m.Name += "+"
			}
			for _, point := range sum.DataPoints {
				if name, _ := point.Attributes.Value("async.pool.name"); name.AsString() == pool {
					values[m.Name] = point.Value
				}
			}
		}
	}
	return values
}

func TestObserveReportsEachPoolUntilItIsUnregistered(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		reader := sdkmetric.NewManualReader()
		meter := sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader)).Meter("test")
		ctx, pool := check.OnPool(ctx, 2, executor.GrowWhenStalled(time.Second, 3))
		registration, err := otelasync.Observe(meter, "busy", pool)
		check.Is(t, err)
		_, err = otelasync.Observe(meter, "idle", executor.NewPool(9))
		check.Is(t, err)

		// Each count is made to differ from the others.
		start := func(ctx context.Context, n int, task future.Task[int]) {
			for range n {
				future.Go(ctx, task)
				synctest.Wait()
			}
		}
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		start(ctx, 7, check.Value(0))
		start(ctx, 4, future.NewPromise[int](ctx).Future().Await)
		start(ctx, 2+1+5, check.Hang)
		dropped, drop := context.WithCancel(ctx)
		start(dropped, 6, check.Hang)
		drop()
		time.Sleep(1500 * time.Millisecond)

		check.Equal(t, collect(t, reader, "busy"), map[string]int64{
			"async.pool.stalls+": 1, "async.pool.limit": 2, "async.pool.running": 3, "async.pool.waiting": 4,
			"async.pool.queued": 5, "async.pool.rejected+": 6, "async.pool.completed+": 7,
		})
		check.Is(t, registration.Unregister())
		check.Equal(t, collect(t, reader, "busy"), map[string]int64{})
		check.Equal(t, collect(t, reader, "idle")["async.pool.limit"], 9)
	})
}

type noCounters struct{ noop.Meter }

func (noCounters) Int64ObservableCounter(string, ...metric.Int64ObservableCounterOption) (metric.Int64ObservableCounter, error) {
	return nil, check.ErrBoom
}

type noCallbacks struct{ noop.Meter }

func (noCallbacks) RegisterCallback(metric.Callback, ...metric.Observable) (metric.Registration, error) {
	return nil, check.ErrBoom
}

func TestObserveNamesTheCauseOfAnError(t *testing.T) {
	pool := executor.NewPool(1)
	for want, c := range map[string]struct {
		meter metric.Meter
		pool  *executor.Pool
	}{
		"meter is nil":                      {nil, pool},
		"pool is nil":                       {noop.Meter{}, nil},
		"making async.pool.completed: boom": {noCounters{}, pool},
		`registering pool "db": boom`:       {noCallbacks{}, pool},
	} {
		_, err := otelasync.Observe(c.meter, "db", c.pool)
		check.Equal(t, fmt.Sprint(err), "otelasync.Observe: "+want)
	}
}
