package fifo

import "testing"

func TestKeepsOrderWhileItWrapsGrowsAndShrinks(t *testing.T) {
	var q Queue[int]
	in, out := 0, 0
	for _, round := range []struct{ push, pop int }{{3, 2}, {5, 4}, {100_000, 99_990}, {7, 19}} {
		for range round.push {
			q.Push(in)
			if got := *q.Back(); got != in {
				t.Fatalf("Back: got %d; want %d", got, in)
			}
			in++
		}
		for range round.pop {
			front := *q.Front()
			if got := q.Pop(); front != out || got != out {
				t.Fatalf("got front %d and %d; want %d", front, got, out)
			}
			out++
		}
		if q.Len() != in-out || len(q.ring) > keepSize {
			t.Fatalf("got %d values in a ring of %d; want %d in at most %d", q.Len(), len(q.ring), in-out, keepSize)
		}
	}
}

func TestPushFrontGoesAheadWhileTheRingGrows(t *testing.T) {
	var q Queue[int]
	for i := range 10 {
		q.Push(i)
		q.PushFront(-i - 1)
	}
	for want := -10; want < 10; want++ {
		if got := q.Pop(); got != want {
			t.Fatalf("got %d; want %d", got, want)
		}
	}
}
