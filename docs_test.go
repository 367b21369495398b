package async_test

import (
	"encoding/json"
	"fmt"
	"go/build"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/async/async/internal/testing/check"
)

// prelude declares what the snippets take for granted.
const prelude = `
type (User struct{ Name string }; Price int; Page struct{})
func loadUser(context.Context, int) (User, error) { return User{}, nil }
func render(User, Price) (Page, error) { return Page{}, nil }
`

var (
	snippet  = regexp.MustCompile("(?s)```go\n(.*?)```")
	packages = []string{
		"context", "errors", "fmt", "net", "net/http", "sync", "testing", "testing/synctest", "time",
		"go.uber.org/goleak", "golang.org/x/sync/errgroup",
		module, module + "/combinator", module + "/executor", module + "/future", module + "/futuretest",
	}
)

const module = "github.com/async/async"

// complete makes a file of a snippet that holds only declarations.
func complete(code string) string {
	if strings.HasPrefix(code, "package ") {
		return code
	}
	code += prelude
	for _, p := range packages {
		if regexp.MustCompile(`\b` + path.Base(p) + `\.[A-Z]`).MatchString(code) {
			code = fmt.Sprintf("import %q\n%s", p, code)
		}
	}
	return "package snippet\n" + code
}

func TestSnippetsInTheDocsCompile(t *testing.T) {
	pages, err := filepath.Glob("docs/*.md")
	check.Is(t, err)
	// Each snippet is a package of this module, which exists only in an overlay.
	dir, overlay, targets := t.TempDir(), make(map[string]string), []string(nil)
	for _, page := range append(pages, "README.md", "CONTRIBUTING.md") {
		text, err := os.ReadFile(page)
		check.Is(t, err)
		for i, match := range snippet.FindAllStringSubmatch(strings.ReplaceAll(string(text), "\r\n", "\n"), -1) {
			code, name := complete(match[1]), fmt.Sprint(strings.TrimSuffix(filepath.Base(page), ".md"), i+1)
			if strings.HasPrefix(match[1], "// Go 1.27") {
				if !slices.Contains(build.Default.ReleaseTags, "go1.27") {
					continue
				}
				code = "//go:build go1.27\n\n" + code
			}
			target, file := "./snippets/"+name, filepath.Join(dir, name+".go")
			check.Is(t, os.WriteFile(file, []byte(code), 0o600))
			overlay[target+"/snippet.go"], targets = file, append(targets, target)
		}
	}
	if len(targets) < 2 {
		t.Fatalf("got %d snippets; want several, so that go build writes no binary", len(targets))
	}
	config, err := json.Marshal(map[string]map[string]string{"Replace": overlay})
	check.Is(t, err)
	configFile := filepath.Join(dir, "overlay.json")
	check.Is(t, os.WriteFile(configFile, config, 0o600))
	if output, err := exec.CommandContext(t.Context(), "go", append([]string{"build", "-overlay", configFile}, targets...)...).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}
