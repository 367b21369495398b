package bench

import (
	"bytes"
	"context"
	"crypto/sha256"
	"runtime/pprof"
	"strings"
	"testing"

	"github.com/google/pprof/profile"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/executor"
	"github.com/async/async/future"
)

// This test is here because it needs a parser of profiles, which the library's module must
// not depend on.

func hashRepeatedly(seed int) int {
	sum := [sha256.Size]byte{byte(seed)}
	for range 10_000 {
		sum = sha256.Sum256(sum[:])
	}
	return int(sum[0])
}

func workOfAlice(_ context.Context, n int) (int, error) { return hashRepeatedly(n), nil }
func workOfBob(_ context.Context, n int) (int, error)   { return hashRepeatedly(n), nil }

// serveTenant runs work as items, then as a handler, then as a task.
func serveTenant(ctx context.Context, name string, work func(context.Context, int) (int, error)) *future.Future[int] {
	ctx = pprof.WithLabels(ctx, pprof.Labels("tenant", name))
	items := combinator.Map(ctx, make([]int, 4), 2, work)
	return future.Then(ctx, items, func(ctx context.Context, _ []int) (int, error) {
		n, _ := work(ctx, 0)
		return future.Go(ctx, func(ctx context.Context) (int, error) { return work(ctx, n) }).Await(ctx)
	})
}

// profileTenants adds the samples of one CPU profile to charged, by the tenant whose work
// was on the stack, and then by the sample's label.
func profileTenants(t *testing.T, charged map[[2]string]int64) {
	var out bytes.Buffer
	if err := pprof.StartCPUProfile(&out); err != nil {
		t.Skip("go test -cpuprofile is recording:", err)
	}
	ctx := async.WithExecutor(t.Context(), executor.NewPool(2))
	var requests []future.Awaitable
	for range 20 {
		requests = append(requests, serveTenant(ctx, "Alice", workOfAlice), serveTenant(ctx, "Bob", workOfBob))
	}
	err := combinator.AwaitAll(ctx, requests...)
	if pprof.StopCPUProfile(); err != nil {
		t.Fatal(err)
	}
	p, err := profile.Parse(&out)
	if err != nil {
		t.Fatal(err)
	}
	for _, sample := range p.Sample {
		for _, location := range sample.Location {
			for _, line := range location.Line {
				if _, tenant, ok := strings.Cut(line.Function.Name, ".workOf"); ok {
					charged[[2]string{tenant, strings.Join(sample.Label["tenant"], ",")}] += sample.Value[0]
				}
			}
		}
	}
}

func TestCPUProfileChargesEachTenantItsOwnWork(t *testing.T) {
	charged := make(map[[2]string]int64)
	enough := func() bool { return min(charged[[2]string{"Alice", "Alice"}], charged[[2]string{"Bob", "Bob"}]) >= 20 }
	for i := 0; i < 50 && !enough() && len(charged) <= 2; i++ { // a faster machine takes fewer samples
		profileTenants(t, charged)
	}
	if !enough() || len(charged) != 2 {
		t.Errorf("got samples by [worker label] of %v; want 20 or more of each tenant's, all under its own label", charged)
	}
}
