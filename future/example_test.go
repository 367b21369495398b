package future_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/async/async"
	"github.com/async/async/executor"
	"github.com/async/async/future"
)

func ExampleGo() {
	ctx := context.Background()
	f := future.Go(ctx, func(context.Context) (int, error) { return strconv.Atoi("42") })
	fmt.Println(f.Await(ctx))
	// Output: 42 <nil>
}

func ExampleNew() {
	ctx := context.Background()
	f := future.New(ctx, func(resolve func(string), _ func(error)) {
		time.AfterFunc(time.Millisecond, func() { resolve("called back") })
	})
	fmt.Println(f.Await(ctx))
	// Output: called back <nil>
}

func ExampleNewPromise() {
	p := future.NewPromise[int](context.Background())
	f := p.Future()
	fmt.Println(f.String())

	fmt.Println(p.Resolve(1), p.Reject(errors.New("too late")))
	<-f.Done()
	fmt.Println(f.Poll())
	// Output:
	// pending
	// true false
	// {1 <nil>} true
}

func ExamplePromise_Adopt() {
	ctx := context.Background()
	p, other := future.NewPromise[string](ctx), future.NewPromise[string](ctx)
	p.Adopt(other.Future())
	fmt.Println(p.Future(), p.Resolve("locked out"))

	other.Resolve("adopted")
	fmt.Println(p.Future().Await(ctx))
	// Output:
	// pending false
	// adopted <nil>
}

func ExampleThen() {
	ctx := context.Background()
	n := future.Then(ctx, future.Resolved("21"), func(_ context.Context, s string) (int, error) { return strconv.Atoi(s) })
	doubled := future.Then(ctx, n, func(_ context.Context, n int) (int, error) { return 2 * n, nil })
	fmt.Println(doubled.Await(ctx))
	// Output: 42 <nil>
}

func ExampleCompose() {
	lookUp := func(ctx context.Context, id int) *future.Future[string] {
		return future.Go(ctx, func(context.Context) (string, error) { return fmt.Sprint("user-", id), nil })
	}
	ctx := context.Background()
	fmt.Println(future.Compose(ctx, future.Resolved(7), lookUp).Await(ctx))
	// Output: user-7 <nil>
}

// The fallback is under the context outside the deadline, or it would never start.
func ExampleCatch() {
	ctx := context.Background()
	short, cancel := context.WithTimeout(ctx, time.Millisecond)
	defer cancel()
	fresh := future.FromChan(short, make(chan string))
	f := future.Catch(ctx, fresh, func(_ context.Context, err error) (string, error) { return "stale, after " + err.Error(), nil })
	fmt.Println(f.Await(ctx))
	// Output: stale, after context deadline exceeded <nil>
}

func ExampleHandle() {
	ctx := context.Background()
	ping := future.Rejected[time.Duration](errors.New("no route"))
	healthy := future.Handle(ctx, ping, func(_ context.Context, took time.Duration, err error) (bool, error) {
		return err == nil && took < time.Second, nil
	})
	fmt.Println(healthy.Await(ctx))
	// Output: false <nil>
}

func ExampleFinally() {
	ctx, cancel := context.WithCancel(context.Background())
	f := future.Finally(ctx, future.After(ctx, time.Hour), func(context.Context, time.Time, error) { fmt.Println("cleaned up") })
	cancel()
	_, err := f.Await(context.Background())
	fmt.Println(err)
	// Output:
	// cleaned up
	// context canceled
}

func ExampleFlatten() {
	ctx := context.Background()
	fmt.Println(future.Flatten(ctx, future.Resolved(future.Resolved("inner"))).Await(ctx))
	// Output: inner <nil>
}

func ExampleFromChan() {
	ctx, ch := context.Background(), make(chan string)
	f := future.FromChan(ctx, ch)
	ch <- "first"
	fmt.Println(f.Await(ctx))
	// Output: first <nil>
}

func ExampleAfter() {
	ctx, start := context.Background(), time.Now()
	at, err := future.After(ctx, time.Millisecond).Await(ctx)
	fmt.Println(at.Sub(start) >= time.Millisecond, err)
	// Output: true <nil>
}

func ExampleOnProgress() {
	var loop executor.Manual
	ctx := async.WithExecutor(context.Background(), &loop)
	connected := future.NewPromise[string](ctx)
	sent := future.Then(ctx, connected.Future(), func(ctx context.Context, host string) (int, error) {
		future.Notify(ctx, "sending to "+host)
		return 0, nil
	})
	future.OnProgress(ctx, sent, func(update any) { fmt.Println(update) })

	connected.Notify("dialling")
	connected.Resolve("db")
	loop.Flush()
	// Output:
	// dialling
	// sending to db
}

func ExamplePanicError() {
	ctx := async.WithHooks(context.Background(), async.Hooks{OnPanic: func(context.Context, *future.PanicError) {}})
	_, err := future.Go(ctx, func(context.Context) (int, error) { panic(io.EOF) }).Await(ctx)
	if p, ok := errors.AsType[*future.PanicError](err); ok {
		fmt.Println(p.Error(), "|", p.Unwrap())
	}
	// Output: future: panic: EOF | EOF
}
