package combinator

import (
	"errors"
	"fmt"

	"github.com/async/async/future"
)

// ErrEmpty rejects a Race, Any or Some that has no inputs, and so no outcome.
var ErrEmpty = errors.New("combinator: no inputs")

// A rule is one row of the table in the package's doc: when a set of outcomes is
// decided. Tasks and futures are judged by the same rules.
type rule struct {
	need  int  // how many successes fulfil it
	spare int  // how many failures it survives
	whole bool // it keeps every input's outcome by index, and waits for all its tasks
	every bool // a failure counts as a success
	joins bool // it rejects with all the errors, not with the first
}

func allRule(n int) rule        { return rule{need: n, whole: true} }
func allSettledRule(n int) rule { return rule{need: n, whole: true, every: true} }
func raceRule() rule            { return rule{need: 1} }
func someRule(need, n int) rule { return rule{need: need, spare: n - need, joins: true} }

// A tally applies a rule to outcomes as they arrive. It is not safe for concurrent
// use.
type tally[T any] struct {
	rule
	inputs  int
	values  []T     // by index if the rule is whole, and otherwise as they came
	errs    []error // by index; made on the first failure that needs it
	err     error   // why it is rejected
	decided bool
	one     [1]T // spares a race the allocation of values
}

func (t *tally[T]) init(r rule, inputs int) {
	t.rule, t.inputs = r, inputs
	switch {
	case r.whole:
		t.values = make([]T, inputs)
	case inputs == 0 && r.joins && r.need > 1:
		t.err = fmt.Errorf("%w: need %d values from 0", ErrEmpty, r.need)
	case inputs == 0:
		t.err = ErrEmpty
	case r.need > inputs:
		t.err = fmt.Errorf("combinator: need %d values from %d inputs", r.need, inputs)
	case r.need == 1:
		t.values = t.one[:0]
	default:
		t.values = make([]T, 0, r.need)
	}
	t.decided = t.err != nil || r.need == 0
}

// add counts the outcome of input i. t must be undecided.
func (t *tally[T]) add(i int, v T, err error) {
	if err != nil && (t.every || t.joins) {
		if t.errs == nil {
			t.errs = make([]error, t.inputs)
		}
		t.errs[i] = err
	}
	switch {
	case err == nil && t.whole:
		t.values[i] = v
	case err == nil:
		t.values = append(t.values, v)
	case !t.every:
		if t.spare--; t.spare < 0 {
			t.decided, t.err = true, err
			if t.joins {
				t.err = errors.Join(t.errs...)
			}
		}
		return
	}
	t.need--
	t.decided = t.need == 0
}

// A shape makes a combinator's value from a fulfilled tally. Shapes are types, not
// functions, because a generic function costs an allocation as a value.
type shape[T, R any] interface{ of(*tally[T]) R }

type asSlice[T any] struct{}

func (asSlice[T]) of(t *tally[T]) []T {
	if !t.whole && len(t.values) == 1 {
		return []T{t.values[0]} // not t.one, which would keep all of t alive
	}
	return t.values
}

type asOne[T any] struct{}

func (asOne[T]) of(t *tally[T]) T { return t.values[0] }

type asResults[T any] struct{}

func (asResults[T]) of(t *tally[T]) []future.Result[T] {
	results := make([]future.Result[T], t.inputs)
	for i, v := range t.values {
		results[i].Value = v
	}
	for i, err := range t.errs {
		results[i].Err = err
	}
	return results
}
