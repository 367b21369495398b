// Package browsertest tests the inspector's page in Chromium, and its graph in Graphviz.
// It is a module of its own, so that the library's tests need neither.
//
//	GOWORK=off go -C inspect/browsertest test
//
// It finds chromium and dot on PATH. The -chromium flag names another browser, and
// -screenshots a directory to write the page to, in light and in dark.
package browsertest
