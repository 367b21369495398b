package coalesce

import (
	"context"
	"errors"
	"math"
	"testing"

	"github.com/async/async"
	"github.com/async/async/executor"
)

func TestNaNKeysAreNotKept(t *testing.T) {
	ctx := t.Context()
	var f Flight[float64, int]
	if v, err := f.Do(ctx, math.NaN(), func(context.Context) (int, error) { return 7, nil }).Await(ctx); v != 7 || len(f.loads) != 0 {
		t.Errorf("got %d, %v and %d loads; want 7 and none", v, err, len(f.loads))
	}
	l := NewLoader(ctx, 1, 0, func(_ context.Context, keys []float64) (map[float64]int, error) {
		return map[float64]int{keys[0]: 7}, nil
	})
	if _, err := l.Load(ctx, math.NaN()).Await(ctx); !errors.Is(err, ErrMissing) || len(l.entries) != 0 {
		t.Errorf("got %v and %d entries; want ErrMissing and none", err, len(l.entries))
	}
}

func TestAnIdleFlightLetsGoOfALargeMap(t *testing.T) {
	ctx := t.Context()
	var f Flight[int, int]
	var manual executor.Manual
	for key := range 2 * maxIdleKeys {
		f.Do(async.WithExecutor(ctx, &manual), key, func(context.Context) (int, error) { return 7, nil })
	}
	if manual.Flush(); f.loads != nil || f.latest != nil {
		t.Errorf("got the map %v and the watcher %p; want neither", f.loads, f.latest)
	}
}
