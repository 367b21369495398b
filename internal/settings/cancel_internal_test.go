package settings

import (
	"context"
	"testing"
	"time"
)

// A walk through every level would make a recursion with timeouts quadratic.
func TestDeadlinePassesOverTheMiddleOfANest(t *testing.T) {
	for name, nest := range map[string]func(c, parent *Cancelable){
		"Init":        func(c, parent *Cancelable) { c.Init(parent, Default) },
		"InitTimeout": func(c, parent *Cancelable) { t.Cleanup(c.InitTimeout(parent, Default, 24*time.Hour)) },
	} {
		var outer, middle, inner, sooner Cancelable
		t.Cleanup(outer.InitTimeout(context.Background(), Default, 2*time.Hour))
		nest(&middle, &outer)
		nest(&inner, &middle)
		t.Cleanup(sooner.InitTimeout(&inner, Default, time.Hour))
		middle.Context = context.Background() // where only such a walk would end

		want, _ := outer.Deadline()
		if got, _ := inner.Deadline(); !got.Equal(want) {
			t.Errorf("%s: got %v; want %v", name, got, want)
		}
		if got, ok := sooner.Deadline(); !ok || !got.Before(want) {
			t.Errorf("%s: got %v under a shorter timeout; want before %v", name, got, want)
		}
	}
}
