package combinator

import (
	"context"
	"slices"

	"github.com/async/async/internal/frame"
)

// holdings are what is tied to some values: the releases of WithRelease, and the contexts
// of Keep.
type holdings []frame.Holding

// returned tells each that its task has returned a value.
func (hs holdings) returned(caller context.Context) {
	for _, h := range hs {
		h.Returned(caller)
	}
}

// drop disposes of them, since their values will not be delivered.
func (hs holdings) drop(caller context.Context) {
	for _, h := range hs {
		h.Drop(caller)
	}
}

// passOn gives them to the combinator or the decorator, if any, that caller runs in.
func (hs holdings) passOn(caller context.Context) {
	for _, h := range hs {
		frame.Hold(caller, h)
	}
}

// deliver is passOn for values that are now the caller's to release.
func (hs holdings) deliver(caller context.Context) {
	for _, h := range hs {
		if !isRelease(h) {
			frame.Hold(caller, h)
		}
	}
}

func (hs holdings) needRelease() bool { return slices.ContainsFunc(hs, isRelease) }

func isRelease(h frame.Holding) bool {
	_, ok := h.(*releaser)
	return ok
}
