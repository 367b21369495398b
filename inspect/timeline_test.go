package inspect

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"testing"
	"time"

	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/testing/check"
)

func names(scopes []pageScope) (list []string) {
	for _, s := range scopes {
		list = append(list, s.Name)
	}
	return list
}

func TestHistoryKeepsTheLatestAndTheSlowest(t *testing.T) {
	check.Bubble(t, func(t *testing.T, _ context.Context, _ *check.Reports) {
		f := newFake(t)
		finish := func(millis ...time.Duration) {
			for _, n := range millis {
				scope := f.open(fmt.Sprintf("Scope %d", n), nil)
				time.Sleep(n * time.Millisecond)
				scope.Close(nil, 0)
			}
		}
		finish(50, 1, 2, 3, 4, 5, 6, 7, 8, 9, 40, 10, 1)
		p := f.registry.page()
		check.Equal(t, names(p.Latest), strings.Fields("1 10 40 9 8 7 6 5 4 3"))
		check.Equal(t, names(p.Slowest), strings.Fields("50 40 10 9 8 7 6 5 4 3"))
		check.Equal(t, p.Finished, 13)

		time.Sleep(staleAfter)
		finish(2)
		check.Equal(t, names(f.registry.page().Slowest), strings.Fields("40 10 9 8 7 6 5 4 3 2"))
	})
}

func TestScopeKeepsAThousandCallsNestedOnesIncluded(t *testing.T) {
	f := newFake(t)
	fill := func(scope monitor.Node, title string) {
		for range maxCalls {
			f.openIn(title, scope, scope).Close(nil, 0)
		}
	}
	outer := f.open("Scope outer", nil)
	for range 2 {
		inner := f.openIn("Scope inner", outer, outer)
		fill(inner, "Call item")
		inner.Close(nil, 0)
	}
	fill(outer, "Go after")
	outer.Close(nil, 0)

	kept, omitted := outer.(*node).own.read()
	check.Equal(t, []int{len(kept), omitted}, []int{maxCalls, 2*maxCalls + 2})
	check.Equal(t, kept[0].own, nil)
	check.Equal(t, kept[maxCalls-1].site.Name, "after")
	Contains(t, Fetch(t, f.Inspector, ""), "3,002 calls", "2,002 more were not recorded")
}

type panickyIs struct{ error }

func (panickyIs) Is(error) bool { panic("Is") }

func TestWhatIsKeptOfAnError(t *testing.T) {
	check.Equal(t, describe(errors.New(strings.Repeat("x", 5000)), 0, false).text, strings.Repeat("x", 1021)+"…")
	check.Equal(t, describe((*fs.PathError)(nil), 0, false).text, "(the Error method of *fs.PathError panicked)")
	check.Equal(t, describe(panickyIs{check.ErrBoom}, 0, false).text, "boom")
	check.Equal(t, describe(fmt.Errorf("get: %w", context.Canceled), 0, false).cancelled, true)
	check.Equal(t, describe(context.DeadlineExceeded, 0, false).cancelled, false)
}

type errorFunc func() string

func (e errorFunc) Error() string { return e() }

func TestErrorMethodRunsUnderNoLock(t *testing.T) {
	f := newFake(t)
	f.open("Scope", nil).Close(errorFunc(func() string { return fmt.Sprint("saw ", f.registry.page().Finished) }), 0)
	check.Equal(t, f.registry.page().Latest[0].Error, []string{"saw 0"})
}
