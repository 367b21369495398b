package executor

import (
	"context"
	"sync"

	"github.com/async/async/internal/fifo"
)

// Manual is an [Executor] that runs nothing until [Manual.Flush], so that a test
// decides when each step happens. The zero value is ready to use, and its methods
// are safe for concurrent use.
type Manual struct {
	mu   sync.Mutex
	jobs fifo.Queue[func()] // guarded by mu
}

// Submit queues job for the next Flush. It never blocks or fails.
func (m *Manual) Submit(ctx context.Context, job Job) error {
	checkSubmit(ctx, job, "executor.Manual.Submit")
	m.mu.Lock()
	defer m.mu.Unlock()
	m.jobs.Push(func() { job.Run(ctx) })
	return nil
}

// Flush runs the queued jobs in order on the caller's goroutine, and those that
// they queue, until none is left.
//
// A job that waits for a later one blocks Flush, so chain it instead. A job that
// calls runtime.Goexit ends the caller's goroutine, and the rest stay queued.
func (m *Manual) Flush() {
	for run := m.next(); run != nil; run = m.next() {
		run()
	}
}

func (m *Manual) next() func() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.jobs.Len() == 0 {
		return nil
	}
	return m.jobs.Pop()
}
