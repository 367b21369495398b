package futuretest_test

import (
	"errors"
	"fmt"
	"regexp"
	"testing"

	"github.com/async/async/future"
	"github.com/async/async/futuretest"
)

// exampleT stands in for the *testing.T that a real test is given.
type exampleT struct {
	testing.TB
	finish func()
}

func (t *exampleT) Helper()           {}
func (t *exampleT) Cleanup(fn func()) { t.finish = fn }
func (t *exampleT) Errorf(format string, args ...any) {
	fmt.Println(regexp.MustCompile(`at .*/(.*):\d+`).ReplaceAllString(fmt.Sprintf(format, args...), "at $1:N"))
}

func ExampleContext() {
	t := new(exampleT)
	ctx := futuretest.Context(t)

	future.NewPromise[int](ctx) // never settled
	future.NewPromise[int](ctx).Reject(errors.New("disk full"))

	t.finish()
	// Output:
	// futuretest: the future made at example_test.go:N is still pending
	// futuretest: the future made at example_test.go:N failed unobserved: disk full
}
