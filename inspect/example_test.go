package inspect_test

import (
	"context"
	"fmt"
	"net/http"

	"github.com/async/async"
	"github.com/async/async/future"
	"github.com/async/async/inspect"
)

func Example() {
	inspector := inspect.New()
	debug := http.NewServeMux() // to be served on a port that only operators can reach
	debug.Handle("/debug/futures", inspector)

	ctx := inspector.Watch(context.Background())
	reply := future.NewPromise[string](async.Named(ctx, "reply"))
	length := future.Then(async.Named(ctx, "length"), reply.Future(), func(_ context.Context, s string) (int, error) {
		return len(s), nil
	})

	for _, n := range inspector.Snapshot().Pending {
		fmt.Println(n.ID, n.Kind, n.Name, n.State, n.WaitsFor)
	}
	reply.Resolve("hello")
	fmt.Println(length.Await(ctx))
	// Output:
	// 1 Promise reply pending []
	// 2 Then length pending [1]
	// 5 <nil>
}
