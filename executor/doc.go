// Package executor is where functions run. It knows nothing of futures.
//
// A [Pool] has a limited number of slots, and a function holds one while it runs. A
// function that waits in this module lends its slot meanwhile, so a pool does not
// deadlock on its own work; [Lend] does the same for a wait of your own. A task that
// holds a lock across a wait can stall a pool: see [GrowWhenStalled].
//
// [Func] adapts an event loop or another pool, and [Manual] runs jobs when a test
// says so. Choose an executor for a context with async.WithExecutor.
package executor
