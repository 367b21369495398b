package futuretest

import (
	"fmt"
	"runtime"
	"strings"
)

const module = "github.com/async/async"

// callSite returns the file and line of the nearest caller outside the library. If a
// task of the library's own made the future, as one from WithHedge does, there is
// none, and it returns the line in that task.
func callSite() string {
	var pcs [32]uintptr
	frames := runtime.CallersFrames(pcs[:runtime.Callers(2, pcs[:])])
	site, more := frames.Next()
	for more && inLibrary(site.Function) {
		var caller runtime.Frame
		if caller, more = frames.Next(); runsTasks(caller.Function) {
			break
		}
		site = caller
	}
	return fmt.Sprintf("%s:%d", site.File, site.Line)
}

func runsTasks(function string) bool {
	return inLibrary(function) && (strings.HasSuffix(function, ").Run") || strings.HasSuffix(function, ").work"))
}

func inLibrary(function string) bool {
	for _, pkg := range []string{".", "/future.", "/combinator.", "/futuretest."} {
		if strings.HasPrefix(function, module+pkg) {
			return true
		}
	}
	return false
}
