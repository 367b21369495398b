package main

import (
	"bytes"
	"fmt"
	"os"
	"strings"
)

const performancePage = "docs/performance.md"

// rewriteDocs replaces the table, its chart and the README's headlines.
func rewriteDocs(method string, lines []line) error {
	if err := splice(performancePage, method+"\n\n"+table(lines)); err != nil {
		return err
	}
	if err := splice("README.md", headlines(lines)); err != nil {
		return err
	}
	return os.WriteFile("docs/performance.svg", []byte(chart(lines)), 0o644)
}

// splice replaces what is between a file's two markers.
func splice(path, text string) error {
	const begin, end = "<!-- figures -->\n", "<!-- end of figures -->"
	old, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	before, rest, _ := bytes.Cut(old, []byte(begin))
	_, after, found := bytes.Cut(rest, []byte(end))
	if !found {
		return fmt.Errorf("%s lacks %s or %s", path, strings.TrimSpace(begin), end)
	}
	return os.WriteFile(path, fmt.Appendf(nil, "%s%s%s%s%s", before, begin, text, end, after), 0o644)
}
