package cell

import (
	"slices"
	"testing"
)

// Through the API, nothing can hold an inherited update part of the way down a row.
func TestUpdateGoesOnPastACellThatHasJustInheritedIt(t *testing.T) {
	for _, length := range []int{3, 3 * longWay} {
		row := make([]Cell, length)
		for i := range length - 1 {
			row[i].attach(&node{Value: &input{owner: &Subscription{target: &row[i+1]}}}, false)
		}
		listen := func(c *Cell) *mailbox {
			m := &mailbox{scheduled: true} // so that its updates stay in it
			c.attach(&node{Value: m}, false)
			return m
		}
		boxes := []*mailbox{listen(&row[1]), listen(&row[length-1])}
		row[0].Notify(0)

		u := &update{1, updatesSent.Add(1)}
		var held *Cell // where the inherited update is to go next
		for _, c := range []*Cell{&row[1], &row[2]}[:min(2, length-2)] {
			c.accept(u, true, func(f flow) {
				if f.to != nil {
					held = f.to
				}
			})
		}
		row[0].spread(u, false)
		row[0].Notify(2)
		held.inherit(u)

		for i, m := range boxes {
			var got []any
			for m.waiting() > 0 {
				got = append(got, m.pop())
			}
			if want := []any{0, 1, 2}; !slices.Equal(got, want) {
				t.Errorf("row of %d: listener %d got %v; want %v", length, i, got, want)
			}
		}
	}
}
