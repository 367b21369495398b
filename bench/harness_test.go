package bench

import (
	"context"
	"sync"
	"testing"

	"github.com/panjf2000/ants/v2"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) {
	ants.Release() // importing ants starts a pool that no benchmark uses
	goleak.VerifyTestMain(m)
}

// An impl is one way of doing a row's work. op returns the sum of the results.
type impl struct {
	name string
	op   func(context.Context) (int, error)
}

// row benchmarks each impl under a cancellable context, and checks that it gets want.
func row(b *testing.B, want int, impls ...impl) {
	b.Helper()
	for _, im := range impls {
		b.Run("impl="+im.name, func(b *testing.B) {
			ctx := b.Context()
			b.ReportAllocs()
			for b.Loop() {
				if got, err := im.op(ctx); got != want || err != nil {
					b.Fatalf("got %d, %v; want %d", got, err, want)
				}
			}
		})
	}
}

// parallelRow is row from many goroutines at once, each with its own context.
func parallelRow(b *testing.B, want int, impls ...impl) {
	b.Helper()
	for _, im := range impls {
		b.Run("impl="+im.name, func(b *testing.B) {
			b.ReportAllocs()
			b.SetParallelism(8)
			b.RunParallel(func(pb *testing.PB) {
				ctx, cancel := context.WithCancel(context.Background())
				defer cancel()
				for pb.Next() {
					if got, err := im.op(ctx); got != want || err != nil {
						b.Errorf("got %d, %v; want %d", got, err, want)
						return
					}
				}
			})
		})
	}
}

func sum(values []int, err error) (int, error) {
	total := 0
	for _, v := range values {
		total += v
	}
	return total, err
}

// plain is the future that a Go programmer writes by hand.
type plain struct {
	once  sync.Once
	done  chan struct{}
	value int
	err   error
}

func newPlain() *plain { return &plain{done: make(chan struct{})} }

func (p *plain) settle(v int, err error) {
	p.once.Do(func() {
		p.value, p.err = v, err
		close(p.done)
	})
}

func (p *plain) await(ctx context.Context) (int, error) {
	select {
	case <-p.done:
		return p.value, p.err
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}

func (p *plain) then(ctx context.Context, fn func(context.Context, int) (int, error)) *plain {
	next := newPlain()
	go func() {
		v, err := p.await(ctx)
		if err == nil {
			v, err = fn(ctx, v)
		}
		next.settle(v, err)
	}()
	return next
}

func goPlain(ctx context.Context, t task) *plain {
	p := newPlain()
	go func() { p.settle(t(ctx)) }()
	return p
}
