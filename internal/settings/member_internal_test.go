package settings

import "testing"

// A walk to the outermost group would make a recursion of groups quadratic.
func TestWithinLooksNoFurtherOutThanTheGroupsMaker(t *testing.T) {
	var outer, inner Cancelable
	outer.InitGroup(t.Context(), Default)
	var maker Member
	maker.Init(t.Context(), &outer)
	inner.InitGroup(&maker, Default)

	outer.member = &Member{group: &inner} // which only such a walk would find
	if maker.Within(&inner) {
		t.Error("Within looked past the function that made the group")
	}
}
