package combinator

import (
	"context"
	"slices"

	"github.com/async/async/future"
	"github.com/async/async/internal/call"
	"github.com/async/async/internal/cell"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/panics"
	"github.com/async/async/internal/settings"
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
	j := &judge[T, R]{shape: s, futures: futures}
	return j.start(ctx, name[len("combinator."):], r, len(futures), func(i int) *cell.Cell { return cell.Of(futures[i]) })
}

// A judge applies a rule to futures as they settle. Its subscription orders its calls.
type judge[T, R any] struct {
	panics.Recoverer
	subscription cell.Subscription
	future       *cell.Future[R]
	futures      []*future.Future[T] // nil if their values are not needed
	tally        tally[T]
	shape        shape[T, R]
}

// start returns the future. kind is empty if that is a step that the user does not see.
func (j *judge[T, R]) start(ctx context.Context, kind string, r rule, n int, at func(int) *cell.Cell) *future.Future[R] {
	base, s, name := settings.Enter(ctx)
	j.future = new(cell.Future[R])
	var site *call.Site
	if kind != "" {
		site = call.NewSite(ctx, s, name, kind, nil, r.shape())
	}
	j.future.Cell().OpenAt(base, s, cell.Expires, site)
	j.tally.init(r, n)
	j.check()
	j.subscription.Start(j.future.Cell(), j, n, at)
	return (*future.Future[R])(j.future)
}

func (j *judge[T, R]) Settled(i int, input *cell.Cell) {
	o, f := outcome[T]{index: i}, input.Failure()
	if f != nil {
		o.err, o.origin = f.Err, f.Origin
	} else if j.futures != nil {
		o.value = value(j.futures[i])
	}
	if j.tally.add(o); f != nil && !j.tally.decided {
		// It is observed once the outcome holds it. If the context ends first, it is reported.
		f.Reserve(+1)
		j.future.Cell().OnSettle(func() { f.Reserve(-1) })
	}
	j.check()
}

func (*judge[T, R]) Func() origin.PC { return 0 }

func (j *judge[T, R]) check() {
	if !j.tally.decided || !j.future.Cell().Claim() {
		return
	}
	if j.tally.err == nil {
		*j.future.Value() = j.shape.of(&j.tally)
	}
	cell.Drain(j.future.Complete(j.tally.err, j.tally.origin), nil)
}

// value returns the value of f, which has settled.
func value[T any](f *future.Future[T]) T { return *(*cell.Future[T])(f).Value() }

func checkFutures[T any](ctx context.Context, name string, futures []*future.Future[T]) {
	misuse.Context(ctx, name)
	for i, f := range futures {
		misuse.NilAt(f == nil, name, "futures", i)
	}
}
