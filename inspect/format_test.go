package inspect

import (
	"testing"
	"time"

	"github.com/async/async/internal/testing/check"
)

func TestPrintableEscapesOnlyWhatCannotBeShown(t *testing.T) {
	check.Equal(t, printable("é \"a\" \\ <b> \uFFFD"), "é \"a\" \\ <b> \uFFFD")
	check.Equal(t, printable("a\nb\x1b[0m\xff\u202e\u0085"), `a\nb\x1b[0m\xff\u202e\u0085`)
}

func TestClipCutsBetweenCharacters(t *testing.T) {
	check.Equal(t, clip("ééé", 6), "ééé")
	check.Equal(t, clip("éééé", 6), "é…")
	check.Equal(t, clip("\x80\x80\x80\x80\x80\x80\x80\x80\x80", 8), "\x80\x80…")
}

func TestBriefKeepsThreeDigits(t *testing.T) {
	for d, want := range map[time.Duration]string{
		999: "999ns", 12_345: "12.3µs", 123_456_789: "123ms", 59_940 * time.Millisecond: "59.9s", 61_700 * time.Millisecond: "1m2s",
	} {
		check.Equal(t, brief(d), want)
	}
}

func TestOnlyAFunctionsNameLosesItsImportPath(t *testing.T) {
	check.Equal(t, withoutImportPath("example.com/shop/cart.(*Cart[...]).Load.func1"), "cart.(*Cart[...]).Load.func1")
	check.Equal(t, withoutImportPath("GET example.com/img/a.png"), "GET example.com/img/a.png")
	check.Equal(t, withoutImportPath("users/1"), "users/1")
}
