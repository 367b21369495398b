package docs_test

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

type (
	Price int
	Page  struct {
		User  User
		Price Price
	}
)

func render(_ context.Context, u User, p Price) (Page, error) { return Page{u, p}, nil }

func quoteWithErrgroup(ctx context.Context, getUser future.Task[User], replicas []future.Task[Price]) (Page, error) {
	g, gctx := errgroup.WithContext(ctx)
	var user User
	g.Go(func() (err error) {
		user, err = getUser(gctx)
		return err
	})
	var price Price
	var won sync.Once
	var failed atomic.Int32
	race, stop := context.WithCancel(gctx)
	defer stop()
	for _, ask := range replicas {
		g.Go(func() error {
			if p, err := ask(race); err == nil {
				won.Do(func() { price = p; stop() })
			} else if int(failed.Add(1)) == len(replicas) {
				return err
			}
			return nil
		})
	}
	if err := g.Wait(); err != nil {
		return Page{}, err
	}
	return render(ctx, user, price)
}

func quote(ctx context.Context, getUser future.Task[User], replicas []future.Task[Price]) (Page, error) {
	return async.Scope(ctx, func(ctx context.Context) (Page, error) {
		user := future.Go(ctx, getUser)
		price := combinator.Any(ctx, replicas...)
		page := combinator.Join2(ctx, user, price, render)
		return page.Await(ctx)
	})
}

func TestBothQuotesAgree(t *testing.T) {
	var (
		down  = func(context.Context) (Price, error) { return 0, check.ErrBoom }
		quick = check.After(time.Second, check.Value(Price(5)))
		slow  = check.After(time.Hour, check.Value(Price(9)))
	)
	for name, c := range map[string]struct {
		id       int
		replicas []future.Task[Price]
		want     Page
		errs     []error
		took     time.Duration
	}{
		"the first good price wins": {1, []future.Task[Price]{down, slow, quick}, Page{userOf(1), 5}, nil, time.Second},
		"every replica fails":       {slowID, []future.Task[Price]{down, down}, Page{}, []error{check.ErrBoom}, 0},
		"the user fails":            {missingID, []future.Task[Price]{slow}, Page{}, []error{errNoUser}, loadTime},
	} {
		check.Run(t, name, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			getUser := func(ctx context.Context) (User, error) { return loadUser(ctx, c.id) }
			for _, side := range []func(context.Context, future.Task[User], []future.Task[Price]) (Page, error){quoteWithErrgroup, quote} {
				start := time.Now()
				got, err := side(ctx, getUser, c.replicas)
				check.Is(t, err, c.errs...)
				check.Equal(t, got, c.want)
				check.Equal(t, time.Since(start), c.took)
			}
		})
	}
}
