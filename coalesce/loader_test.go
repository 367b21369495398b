package coalesce_test

import (
	"context"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/async/async/coalesce"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

// A database has the value 10×key for each key that is not negative, and takes a second.
type database struct{ queries check.Log[[]int] }

func (db *database) fetch(_ context.Context, keys []int) (map[int]int, error) {
	db.queries.Add(slices.Clone(keys))
	time.Sleep(time.Second)
	values := map[int]int{99: -1} // which nobody asked for
	for _, key := range keys {
		if key >= 0 {
			values[key] = 10 * key
		}
	}
	clear(keys)
	return values, nil
}

func TestLoaderLoadsTheAuthorsOf200PostsInTwoQueries(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, _ = check.OnPool(ctx, 4)
		var db database
		l := coalesce.NewLoader(ctx, 100, time.Millisecond, db.fetch)
		posts := make([]*future.Future[int], 200)
		for i := range posts {
			posts[i] = future.Go(ctx, func(ctx context.Context) (int, error) { return l.Load(ctx, i).Await(ctx) })
		}
		for i, post := range posts {
			check.Fulfils(t, post, 10*i)
		}
		check.Equal(t, len(db.queries.All()), 2)
	})
}

func TestLoaderFetchesAtSizeOrAfterWaitAndRemembersValues(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var db database
		l, start := coalesce.NewLoader(ctx, 3, 100*time.Millisecond, db.fetch), time.Now()
		for _, key := range []int{2, 2, 1, 3, 4} {
			l.Load(ctx, key)
		}
		time.Sleep(99 * time.Millisecond)
		db.queries.Want(t, []int{2, 1, 3})
		l.Load(ctx, 1)
		check.Fulfils(t, l.Load(ctx, 5), 50)
		check.Equal(t, time.Since(start), 1100*time.Millisecond)
		check.Fulfils(t, l.Load(ctx, 2), 20)
		check.Fulfils(t, l.Load(ctx, 99), 990)
		db.queries.Want(t, []int{2, 1, 3}, []int{4, 5}, []int{99})
	})
}

func TestLoaderRemembersNoFailure(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var db database
		failure := check.ErrBoom
		l := coalesce.NewLoader(ctx, 2, time.Second, func(ctx context.Context, keys []int) (map[int]int, error) {
			values, _ := db.fetch(ctx, keys)
			return values, failure
		})
		a, b := l.Load(ctx, 1), l.Load(ctx, 2)
		check.Rejects(t, a, check.ErrBoom)
		check.Rejects(t, b, check.ErrBoom)
		failure = nil
		a, b = l.Load(ctx, 1), l.Load(ctx, -42)
		check.Fulfils(t, a, 10)
		check.Equal(t, check.Rejection(t, b).Error(), "coalesce: fetch gave no value for key -42")
		check.Rejects(t, l.Load(ctx, -42), coalesce.ErrMissing)
		db.queries.Want(t, []int{1, 2}, []int{1, -42}, []int{-42})
	})
}

func TestLoaderForgetCausesANewFetch(t *testing.T) {
	for name, after := range map[string]time.Duration{"gathering": 0, "fetching": 1500 * time.Millisecond, "remembered": time.Hour} {
		check.Run(t, name, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			var db database
			l := coalesce.NewLoader(ctx, math.MaxInt, time.Second, db.fetch)
			l.Load(ctx, 1)
			l.Forget(1)
			old := l.Load(ctx, 1) // which must not put the key in the batch twice
			time.Sleep(after)
			l.Forget(1)
			check.Fulfils(t, old, 10)
			check.Fulfils(t, l.Load(ctx, 1), 10)
			db.queries.Want(t, []int{1}, []int{1})
		})
	}
}

func TestLoaderRemembersTheFetchThatFollowsAForgottenOne(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var db database
		l := coalesce.NewLoader(ctx, 1, 0, db.fetch)
		l.Load(ctx, 1)
		time.Sleep(time.Millisecond)
		l.Forget(1)
		check.Fulfils(t, l.Load(ctx, 1), 10)
		check.Fulfils(t, l.Load(ctx, 1), 10)
		db.queries.Want(t, []int{1}, []int{1})
	})
}

func TestLoaderRejectsWaitingKeysWhenItsContextEnds(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var db database
		request, cancel := context.WithCancelCause(ctx)
		l, start := coalesce.NewLoader(request, 2, time.Hour, db.fetch), time.Now()
		running, _, waiting := l.Load(ctx, 1), l.Load(ctx, 2), l.Load(ctx, 3)
		synctest.Wait()
		cancel(check.ErrOther)
		check.Rejects(t, waiting, context.Canceled, check.ErrOther)
		check.Rejects(t, l.Load(ctx, 4), check.ErrOther)
		check.Equal(t, time.Since(start), 0)
		check.Fulfils(t, running, 10)
		db.queries.Want(t, []int{1, 2})
	})
}

func TestLoadersScopeWaitsForItsFetch(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		start := time.Now()
		check.Scoped(ctx, func(ctx context.Context) {
			coalesce.NewLoader(ctx, 5, 0, new(database).fetch).Load(ctx, 1)
			synctest.Wait()
		})
		check.Equal(t, time.Since(start), time.Second)
	})
}
