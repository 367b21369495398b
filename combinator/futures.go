package combinator

import (
	"context"
	"slices"

	"github.com/async/async/future"
	"github.com/async/async/internal/misuse"
)

// AllOf fulfils with the values of futures in input order, or is rejected with the
// first error as soon as there is one. Like every combinator over futures, it does
// not block, cancels nothing, and is rejected with ctx's error if that ends first.
func AllOf[T any](ctx context.Context, futures ...*future.Future[T]) *future.Future[[]T] {
	return watch(ctx, "combinator.AllOf", allRule(len(futures)), asSlice[T]{}, futures)
}

// AllSettledOf fulfils with the outcomes of futures in input order, once all have
// settled. Only the end of ctx rejects it.
func AllSettledOf[T any](ctx context.Context, futures ...*future.Future[T]) *future.Future[[]future.Result[T]] {
	return watch(ctx, "combinator.AllSettledOf", allSettledRule(len(futures)), asResults[T]{}, futures)
}

// RaceOf settles as the first of futures to settle. Among those that have settled
// already, the first in input order wins. It is rejected with [ErrEmpty] if there
// are none, and with ctx's error if that ends first. The losers go on.
func RaceOf[T any](ctx context.Context, futures ...*future.Future[T]) *future.Future[T] {
	return watch(ctx, "combinator.RaceOf", raceRule(), asOne[T]{}, futures)
}

// AnyOf is [RaceOf] for the first value. If every future is rejected, so is it,
// with all their errors joined in input order.
func AnyOf[T any](ctx context.Context, futures ...*future.Future[T]) *future.Future[T] {
	return watch(ctx, "combinator.AnyOf", someRule(1, len(futures)), asOne[T]{}, futures)
}

// SomeOf is [RaceOf] for the first n values, in the order they came. Once n is out
// of reach it is rejected with the errors so far, joined in input order; at once,
// if there are fewer than n futures. It panics if n is negative.
func SomeOf[T any](ctx context.Context, n int, futures ...*future.Future[T]) *future.Future[[]T] {
	misuse.Below(n, 0, "combinator.SomeOf", "n")
	return watch(ctx, "combinator.SomeOf", someRule(n, len(futures)), asSlice[T]{}, futures)
}

// AllKeyedOf is [AllOf] over a map: it fulfils with each key's value. If several
// futures are rejected already, it takes the error of any one.
func AllKeyedOf[K comparable, T any](ctx context.Context, futures map[K]*future.Future[T]) *future.Future[map[K]T] {
	keys := make(asMap[K, T], 0, len(futures))
	inputs := make([]*future.Future[T], 0, len(futures))
	for key, f := range futures {
		misuse.NilAt(f == nil, "combinator.AllKeyedOf", "futures", key)
		keys, inputs = append(keys, key), append(inputs, f)
	}
	return watch(ctx, "combinator.AllKeyedOf", allRule(len(inputs)), keys, inputs)
}

// asMap is the shape that puts each value under the key with its index.
type asMap[K comparable, T any] []K

func (keys asMap[K, T]) of(t *tally[T]) map[K]T {
	m := make(map[K]T, len(keys))
	for i, key := range keys {
		m[key] = t.values[i]
	}
	return m
}

func watch[T, R any](ctx context.Context, name string, r rule, s shape[T, R], futures []*future.Future[T]) *future.Future[R] {
	checkFutures(ctx, name, futures)
	futures = slices.Clone(futures)
	return judge(ctx, r, s, futures, func(i int) T { return value(futures[i]) })
}

// judge applies r to futures, whose values it gets from valueAt.
func judge[T, R any, F future.Awaitable](ctx context.Context, r rule, s shape[T, R], futures []F, valueAt func(i int) T) *future.Future[R] {
	p, t := future.NewPromise[R](ctx), new(tally[T])
	check := func() {
		switch {
		case t.err != nil:
			p.Reject(t.err)
		case t.decided:
			p.Resolve(s.of(t))
		}
	}
	t.init(r, len(futures))
	check()
	future.Subscribe(p, futures, func(i int, err error) {
		t.add(i, valueAt(i), err)
		check()
	})
	return p.Future()
}

func checkFutures[T any](ctx context.Context, name string, futures []*future.Future[T]) {
	misuse.Context(ctx, name)
	for i, f := range futures {
		misuse.NilAt(f == nil, name, "futures", i)
	}
}
