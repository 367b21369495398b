// Package futuretest fails a test that leaves a future pending or a failure
// unobserved. A goroutine leak check sees neither, since a pending future need have
// no goroutine.
package futuretest
