package futuretest

import (
	"fmt"
	"runtime"
	"strings"
)

const module = "github.com/async/async"

// callSite returns the file and line of the nearest caller outside the library.
// Where the library called itself on a worker, as WithHedge does, there is none,
// and it names the function that made the future.
func callSite() string {
	var pcs [32]uintptr
	frames := runtime.CallersFrames(pcs[:runtime.Callers(2, pcs[:])])
	var site runtime.Frame
	for more := true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		if strings.HasPrefix(frame.Function, module+"/internal/env.") || strings.HasPrefix(frame.Function, "runtime.") {
			break // the guard around a task, or the top of the stack
		}
		if site = frame; !inLibrary(frame.Function) {
			break
		}
	}
	return fmt.Sprintf("%s:%d", site.File, site.Line)
}

func inLibrary(function string) bool {
	for _, pkg := range []string{".", "/future.", "/combinator.", "/futuretest."} {
		if strings.HasPrefix(function, module+pkg) {
			return true
		}
	}
	return false
}
