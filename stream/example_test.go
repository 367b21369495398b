package stream_test

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/async/async/future"
	"github.com/async/async/stream"
)

// Fetch eight at a time, and write in batches.
func Example() {
	fetch := func(_ context.Context, id int) (string, error) { return "user" + strconv.Itoa(id), nil }
	save := func(_ context.Context, users []string) error {
		fmt.Println("saved", users)
		return nil
	}

	users := stream.Map(stream.FromSlice([]int{1, 2, 3, 4, 5}), 8, fetch)
	fmt.Println(stream.Batch(users, 2, time.Minute).ForEach(context.Background(), 1, save))
	// Output:
	// saved [user1 user2]
	// saved [user3 user4]
	// saved [user5]
	// <nil>
}

// A source is a function. What it emits before it fails still goes through.
func ExampleStream() {
	var pages stream.Stream[[]string] = func(_ context.Context, emit func([]string) error) error {
		for _, page := range [][]string{{"a", "b"}, {"c"}} {
			if err := emit(page); err != nil {
				return err
			}
		}
		return errors.New("page 3 is missing")
	}
	for name, err := range stream.Unbatch(pages).All(context.Background()) {
		fmt.Printf("%q %v\n", name, err)
	}
	// Output:
	// "a" <nil>
	// "b" <nil>
	// "c" <nil>
	// "" page 3 is missing
}

// A run as a task has a future, and a pool's Shutdown waits for it.
func ExampleStream_Collect() {
	ctx := context.Background()
	words := stream.FromSeq(strings.FieldsSeq("a run of short and lengthy words"))
	long := stream.Filter(words, func(w string) bool { return len(w) > 3 })
	fmt.Println(future.Go(ctx, long.Collect).Await(ctx))
	// Output: [short lengthy words] <nil>
}

// A break stops the source, though its channel stays open.
func ExampleStream_All() {
	events := make(chan string, 2)
	events <- "start"
	events <- "quit"
	for event, err := range stream.FromChan(events).All(context.Background()) {
		if err != nil || event == "quit" {
			break
		}
		fmt.Println(event)
	}
	// Output: start
}

func ExampleFromSeq2() {
	numbers := stream.FromSeq2(func(context.Context) iter.Seq2[int, error] {
		return func(yield func(int, error) bool) {
			for field := range strings.FieldsSeq("1 2 x") {
				if !yield(strconv.Atoi(field)) {
					return
				}
			}
		}
	})
	fmt.Println(numbers.Collect(context.Background()))
	// Output: [] strconv.Atoi: parsing "x": invalid syntax
}

func ExampleMerge() {
	both := stream.Merge(stream.FromSlice([]int{1, 3}), stream.FromSlice([]int{2, 4}))
	squares, err := stream.MapUnordered(both, 4, func(_ context.Context, n int) (int, error) {
		return n * n, nil
	}).Collect(context.Background())
	slices.Sort(squares)
	fmt.Println(squares, err)
	// Output: [1 4 9 16] <nil>
}
