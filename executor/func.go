package executor

import (
	"context"
	"runtime"
	"sync/atomic"
)

// Func adapts an event loop or another pool to [Executor]. It must arrange for
// run to be called once, or return an error, and must not block.
//
// Functions on a Func have no slot to lend, so one that waits for a future
// blocks whatever called run.
//
// A Func may call run at once. Handlers then run on the stack of whoever attaches
// them or settles their source. Where such calls nest hundreds of frames deep,
// the next job moves to a new goroutine, so that the stack stays bounded.
type Func func(run func()) error

// maxInlineFrames is the depth of stack at which a job run at once moves off it.
const maxInlineFrames = 512

// Submit passes f a function that runs job, and returns f's error.
func (f Func) Submit(ctx context.Context, job Job) error {
	checkSubmit(ctx, job, "executor.Func.Submit")
	var returned atomic.Bool
	defer returned.Store(true)
	return f(func() {
		var pc [1]uintptr
		if !returned.Load() && runtime.Callers(maxInlineFrames, pc[:]) > 0 {
			go job.Run(ctx)
			return
		}
		job.Run(ctx)
	})
}
