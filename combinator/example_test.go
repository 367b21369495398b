package combinator_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/async/async/combinator"
	"github.com/async/async/future"
)

// answer returns a task that gives s at once.
func answer(s string) future.Task[string] {
	return func(context.Context) (string, error) { return s, nil }
}

func down(context.Context) (string, error) { return "", errors.New("down") }

func stuck(ctx context.Context) (string, error) {
	<-ctx.Done()
	return "", ctx.Err()
}

func upper(_ context.Context, s string) (string, error) { return strings.ToUpper(s), nil }

func ExampleAll() {
	ctx := context.Background()
	fmt.Println(combinator.All(ctx, answer("a"), answer("b")).Await(ctx))
	fmt.Println(combinator.All(ctx, stuck, down).Await(ctx))
	// Output:
	// [a b] <nil>
	// [] down
}

func ExampleAllSettled() {
	ctx := context.Background()
	fmt.Println(combinator.AllSettled(ctx, answer("a"), down).Await(ctx))
	// Output: [{a <nil>} { down}] <nil>
}

func ExampleRace() {
	ctx := context.Background()
	fmt.Println(combinator.Race(ctx, stuck, answer("b")).Await(ctx))
	// Output: b <nil>
}

func ExampleAny() {
	ctx := context.Background()
	fmt.Println(combinator.Any(ctx, down, stuck, answer("c")).Await(ctx))
	// Output: c <nil>
}

func ExampleSome() {
	ctx := context.Background()
	fmt.Println(combinator.Some(ctx, 2, answer("ack"), stuck, down, answer("ack")).Await(ctx))
	fmt.Println(combinator.Some(ctx, 2, answer("ack")).Await(ctx))
	// Output:
	// [ack ack] <nil>
	// [] combinator: need 2 values from 1 inputs
}

// Futures that have settled already count in input order.
func ExampleAllOf() {
	ctx := context.Background()
	a, b, bad := future.Resolved("a"), future.Resolved("b"), future.Rejected[string](errors.New("down"))
	fmt.Println(combinator.AllOf(ctx, a, b).Await(ctx))
	fmt.Println(combinator.AllSettledOf(ctx, a, bad).Await(ctx))
	fmt.Println(combinator.RaceOf(ctx, b, bad).Await(ctx))
	fmt.Println(combinator.AnyOf(ctx, bad, a).Await(ctx))
	fmt.Println(combinator.SomeOf(ctx, 2, b, bad, a).Await(ctx))
	fmt.Println(combinator.AllKeyedOf(ctx, map[int]*future.Future[string]{1: a, 2: b}).Await(ctx))
	// Output:
	// [a b] <nil>
	// [{a <nil>} { down}] <nil>
	// b <nil>
	// a <nil>
	// [b a] <nil>
	// map[1:a 2:b] <nil>
}

func ExampleMap() {
	ctx := context.Background()
	fmt.Println(combinator.Map(ctx, []string{"a", "b", "c"}, 2, upper).Await(ctx))
	// Output: [A B C] <nil>
}

func ExampleStream() {
	for s, err := range combinator.Stream(context.Background(), strings.FieldsSeq("a b c"), 2, upper) {
		fmt.Println(s, err)
	}
	// Output:
	// A <nil>
	// B <nil>
	// C <nil>
}

func ExampleRun() {
	var name string
	var age int
	err := combinator.Run(context.Background(),
		func(ctx context.Context) (err error) { name, err = upper(ctx, "ada"); return err },
		func(context.Context) (err error) { age, err = strconv.Atoi("36"); return err },
	)
	fmt.Println(name, age, err)
	// Output: ADA 36 <nil>
}

func ExampleForEach() {
	fmt.Println(combinator.ForEach(context.Background(), []string{"1", "x", "3"}, 2, func(_ context.Context, s string) error {
		_, err := strconv.Atoi(s)
		return err
	}))
	// Output: strconv.Atoi: parsing "x": invalid syntax
}

func ExampleJoin2() {
	ctx := context.Background()
	word, times := future.Go(ctx, answer("ho")), future.Resolved(3)
	fmt.Println(combinator.Join2(ctx, word, times, func(_ context.Context, s string, n int) (string, error) {
		return strings.Repeat(s, n), nil
	}).Await(ctx))
	// Output: hohoho <nil>
}

func ExampleJoin3() {
	ctx := context.Background()
	year, month, day := future.Resolved(2030), future.Resolved(time.May), future.Resolved(4)
	fmt.Println(combinator.Join3(ctx, year, month, day, func(_ context.Context, y int, m time.Month, d int) (string, error) {
		return fmt.Sprint(d, m, y), nil
	}).Await(ctx))
	// Output: 4 May 2030 <nil>
}

func ExampleJoin4() {
	ctx := context.Background()
	text, old, repl, n := future.Resolved("a-b-c"), future.Resolved("-"), future.Resolved("+"), future.Resolved(1)
	fmt.Println(combinator.Join4(ctx, text, old, repl, n, func(_ context.Context, s, old, repl string, n int) (string, error) {
		return strings.Replace(s, old, repl, n), nil
	}).Await(ctx))
	// Output: a+b-c <nil>
}

func ExampleAwaitAll() {
	ctx := context.Background()
	name, age := future.Go(ctx, answer("Ada")), future.Resolved(36)
	fmt.Println(combinator.AwaitAll(ctx, name, age), name, age)
	// Output: <nil> fulfilled fulfilled
}

func ExampleAsCompleted() {
	ctx := context.Background()
	slow := future.NewPromise[string](ctx)
	for i, r := range combinator.AsCompleted(ctx, slow.Future(), future.Resolved("quick")) {
		fmt.Println(i, r.Value)
		slow.Resolve("slow")
	}
	// Output:
	// 1 quick
	// 0 slow
}

func ExampleWithTimeout() {
	ctx := context.Background()
	_, err := future.Go(ctx, combinator.WithTimeout(time.Millisecond, stuck)).Await(ctx)
	fmt.Println(err)
	// Output: context deadline exceeded
}

func ExampleWithRetry() {
	ctx := context.Background()
	_, err := future.Go(ctx, combinator.WithRetry(combinator.Backoff{Attempts: 3, Base: time.Millisecond}, down)).Await(ctx)
	fmt.Println(err)
	// Output: combinator: gave up after attempt 3: down
}

func ExampleWithHedge() {
	var attempts atomic.Int64
	firstIsStuck := func(ctx context.Context) (string, error) {
		if attempts.Add(1) == 1 {
			return stuck(ctx)
		}
		return "second attempt", nil
	}
	ctx := context.Background()
	fmt.Println(future.Go(ctx, combinator.WithHedge(time.Millisecond, 2, firstIsStuck)).Await(ctx))
	// Output: second attempt <nil>
}

func ExampleWithRelease() {
	ctx := context.Background()
	open := combinator.WithRelease(func(name string) { fmt.Println("closed", name) }, answer("a.txt"))
	fmt.Println(combinator.Map(ctx, []future.Task[string]{open, down}, 1, func(ctx context.Context, task future.Task[string]) (string, error) {
		return task(ctx)
	}).Await(ctx))
	// Output:
	// closed a.txt
	// [] down
}
