// Package async sets what a context carries for futures: their executor, their
// hooks and their scope. The rest of the module is:
//
//   - [github.com/async/async/future]: one result, and chains of them
//   - [github.com/async/async/combinator]: many tasks or futures into one
//   - [github.com/async/async/executor]: where functions run
//   - [github.com/async/async/futuretest]: leak checks for tests
//
// Nothing needs setting up. With a plain context, work runs on a shared pool,
// failures that would be lost are logged, and futures belong to no scope. A service
// usually calls [WithExecutor] and [WithHooks] once, and [Scope] for each request.
//
// Throughout the module, a nil context, task or future, or a limit under 1, panics
// at the call. Whatever can only be known later is a rejection.
package async
