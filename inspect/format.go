package inspect

import (
	"fmt"
	"path"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// maxLabel is the length of a name where it is repeated, or where room is short.
const maxLabel = 200

// printable writes control characters and invalid UTF-8 as a Go string does, so that a
// user's text can neither start a line nor command a terminal.
func printable(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r == utf8.RuneError || !strconv.IsGraphic(r) }) {
		return s
	}
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		char := s[:size]
		if r == utf8.RuneError || !strconv.IsGraphic(r) {
			char = strings.Trim(strconv.Quote(char), `"`)
		}
		b.WriteString(char)
		s = s[size:]
	}
	return b.String()
}

// printableLines returns each line of s that is not empty, made printable.
func printableLines(s string) []string {
	lines := strings.FieldsFunc(s, func(r rune) bool { return r == '\n' })
	for i, line := range lines {
		lines[i] = printable(line)
	}
	return lines
}

// clip shortens s to at most limit bytes, between characters, and marks the cut.
func clip(s string, limit int) string {
	const mark = "…"
	if len(s) <= limit {
		return s
	}
	end := limit - len(mark)
	for least := end - utf8.UTFMax + 1; end > least && !utf8.RuneStart(s[end]); {
		end--
	}
	return s[:end] + mark
}

// label returns n's ID, kind and name, with the name at most limit bytes long.
func (n *Node) label(limit int) string {
	return printable(strings.TrimSuffix(fmt.Sprintf("#%d %s %s", n.ID, n.Kind, clip(n.Name, limit)), " "))
}

// position returns "file:line", or nothing if there is no file.
func position(file string, line int) string {
	if file == "" {
		return ""
	}
	return printable(file) + ":" + strconv.Itoa(line)
}

// shortPosition is position with only the file's own directory.
func shortPosition(file string, line int) string {
	if dir, base := path.Split(file); dir != "" {
		file = path.Join(path.Base(dir), base)
	}
	return position(file, line)
}

// brief returns d to about three digits.
func brief(d time.Duration) string {
	unit := time.Duration(1)
	for unit < time.Second && d >= 1000*unit {
		unit *= 10
	}
	if d >= time.Minute {
		unit = time.Second
	}
	return d.Round(unit).String()
}

// commas returns n, which is not negative, with its thousands set apart.
func commas[N int | int64](n N) string {
	s := strconv.FormatInt(int64(n), 10)
	for i := len(s) - 3; i > 0; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return s
}

// plural returns "1 node" or "2 nodes".
func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return commas(n) + " " + noun
}
