package combinator

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/async/async/future"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/origin"
)

// ErrEmpty rejects a Race, Any or Some that has no inputs, and so no outcome.
var ErrEmpty = errors.New("combinator: no inputs")

// Unlimited is good wherever this module asks for a limit, a size or a number of attempts.
const Unlimited = math.MaxInt

// A rule is one row of the table in the package's doc: when a set of outcomes is
// decided. Tasks and futures are judged by the same rules.
type rule struct {
	need  int  // how many successes fulfil it
	spare int  // how many failures it survives
	whole bool // it keeps every input's outcome by index, and waits for all its tasks
	every bool // a failure counts as a success
	joins bool // it rejects with all the errors, not with the first
	alike bool // its inputs are attempts at one task
}

// shape tells a monitor whether one input that is stuck is enough to hold it up.
func (r rule) shape() monitor.Shape {
	if r.whole {
		return monitor.Future
	}
	return monitor.Choice
}

func allRule(n int) rule        { return rule{need: n, whole: true} }
func allSettledRule(n int) rule { return rule{need: n, whole: true, every: true} }
func raceRule() rule            { return rule{need: 1} }
func someRule(need, n int) rule { return rule{need: need, spare: n - need, joins: true} }

// An outcome is how the input with an index ended.
type outcome[T any] struct {
	index   int
	value   T
	err     error
	origin  origin.PC
	onlyEnd bool // err says no more than that the context ended
	unrun   bool // err is why it never started
}

// own reports whether o's error is the input's own doing.
func (o *outcome[T]) own() bool { return !o.onlyEnd && !o.unrun }

// A tally applies a rule to outcomes as they arrive. It is not safe for concurrent
// use.
type tally[T any] struct {
	rule
	inputs  int
	values  []T          // by index if the rule is whole, and otherwise as they came
	failed  []outcome[T] // those that it has survived, as they came
	err     error        // why it is rejected
	origin  origin.PC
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

// add counts o. t must be undecided.
func (t *tally[T]) add(o outcome[T]) {
	switch {
	case o.err == nil && t.whole:
		t.values[o.index] = o.value
	case o.err == nil:
		t.values = append(t.values, o.value)
	default:
		if t.inputs == Unlimited { // an endless hedge keeps its last error, and one for what stopped it
			t.failed = slices.DeleteFunc(t.failed, func(old outcome[T]) bool { return old.own() == o.own() })
		}
		if t.every || t.joins {
			t.failed = append(t.failed, outcome[T]{index: o.index, err: o.err, origin: o.origin, onlyEnd: o.onlyEnd, unrun: o.unrun})
		}
		if t.every {
			break
		}
		if t.spare--; t.spare < 0 {
			if t.decided, t.err, t.origin = true, o.err, o.origin; t.joins {
				t.origin, t.err = t.joined()
			}
		}
		return
	}
	t.need--
	t.decided = t.need == 0
}

// joined returns the errors so far in input order, and the origin of the first.
func (t *tally[T]) joined() (from origin.PC, _ error) {
	errs := inOrder(t.failed)
	if len(errs) > 0 {
		from = t.failed[0].origin
	}
	return from, errors.Join(errs...)
}

// inOrder sorts failed by index, and returns their errors.
func inOrder[T any](failed []outcome[T]) []error {
	slices.SortFunc(failed, func(a, b outcome[T]) int { return cmp.Compare(a.index, b.index) })
	errs := make([]error, len(failed))
	for i, o := range failed {
		errs[i] = o.err
	}
	return errs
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
	for _, o := range t.failed {
		results[o.index].Err = o.err
	}
	return results
}
