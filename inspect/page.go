package inspect

import (
	"bytes"
	"cmp"
	_ "embed" // for the template
	"html/template"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/async/async/executor"
)

// What a page lists at most, so that a browser stays quick. The text view has no limit.
const (
	maxPageLines = 2000
	maxPageRings = 20
	maxRingLines = 50
)

//go:embed page.html
var pageSource string

var pageTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{
		"brief": brief, "commas": commas[int], "commas64": commas[int64], "plural": plural, "join": strings.Join,
	}).Parse(pageSource))
})

// A page is what the template shows. The user's text in it is already printable.
type page struct {
	Time                        string
	Pending, Dropped, Deadlocks int
	States                      map[string]int
	Oldest                      time.Duration
	Rings                       []pageRing
	Tree                        []pageLine
	MoreRings, MoreLines        int
	Pools                       []pagePool
	Finished, Failed            int64
	Latest, Slowest             []pageScope
}

// A pageTitle says what some work is, and where it was started.
type pageTitle struct {
	ID                                    uint64
	Kind, Name, FullName, Where, Position string
}

type pageRing struct {
	Count, Size, More int
	Lines             []pageLine
}

type pageLine struct {
	pageTitle
	State                string
	Age                  time.Duration
	Share                float64 // of the oldest node's age, in per cent
	Count, Depth, Indent int
	Deadlocked           bool
	Targets              []pageTitle
	More                 int
}

type pagePool struct {
	executor.Stats
	Name  string
	First pageTitle // its oldest node, since a pool has no name of its own
	Share float64   // of its slots that are in use, in per cent
}

type pageScope struct {
	pageBar
	Open    bool // its timeline is shown at first
	Ago     time.Duration
	Calls   int
	Omitted int
	Bars    []pageBar
}

type pageBar struct {
	pageTitle
	Count, Indent      int
	Which              string // of its combinator's or decorator's calls
	Took, Queued       time.Duration
	Critical, PassedOn bool
	Outcome            string   // ok, failed or cancelled
	Error              []string // its lines: errors.Join gives each error its own
	Origin, From       string
	Life, Queue, Run   pageSpan
}

// A pageSpan is part of a scope's time, in per cent.
type pageSpan struct{ Left, Width float64 }

func (p *page) html() ([]byte, error) {
	var b bytes.Buffer
	err := pageTemplate().Execute(&b, p)
	return b.Bytes(), err
}

func (r *registry) page() *page {
	v := r.survey()
	p := &page{
		Time:    time.Now().Format("2006-01-02 15:04:05 MST"),
		Pending: len(v.Pending), Dropped: v.Dropped, Deadlocks: len(v.Deadlocks),
		States: make(map[string]int), Pools: v.pools(),
	}
	index := indexByID(v.Pending)
	for i := range v.Pending {
		n := &v.Pending[i]
		p.States[n.State]++
		p.Oldest = max(p.Oldest, n.Age)
		if _, ok := index[n.Parent]; !ok { // it has finished, so show the work under its scope
			n.Parent = v.details[i].scope
		}
	}
	o := v.outline()
	p.Tree, p.MoreLines = p.lines(o.tree, maxPageLines)
	p.MoreRings = max(0, len(o.rings)-maxPageRings)
	for _, r := range o.rings[:len(o.rings)-p.MoreRings] {
		lines, more := p.lines(r.lines, maxRingLines)
		p.Rings = append(p.Rings, pageRing{r.count, r.size, more, lines})
	}
	latest, slowest, finished, failed := r.history.read()
	p.Latest, p.Slowest, p.Finished, p.Failed = pageScopes(latest), pageScopes(slowest), finished, failed
	if finished > 0 {
		p.Latest[0].Open, p.Slowest[0].Open = true, slowest[0] != latest[0]
	}
	return p
}

// lines returns the first of all, up to limit, and how many are left.
func (p *page) lines(all []*line, limit int) (lines []pageLine, left int) {
	left = max(0, len(all)-limit)
	for _, l := range all[:len(all)-left] {
		pl := pageLine{
			pageTitle: titleOf(l.Node), State: l.State, Age: l.Age, Share: percent(l.Age, p.Oldest),
			Count: l.count, Depth: l.depth, Indent: min(l.depth, maxIndent), Deadlocked: l.deadlocked, More: l.more,
		}
		for _, to := range l.targets {
			pl.Targets = append(pl.Targets, titleOf(to))
		}
		lines = append(lines, pl)
	}
	return lines, left
}

func titleOf(n *Node) pageTitle {
	name := printable(clip(n.Name, maxErrorText))
	return pageTitle{n.ID, n.Kind, withoutImportPath(name), name, shortPosition(n.File, n.Line), position(n.File, n.Line)}
}

var funcName = regexp.MustCompile(`^[a-z0-9-]+(?:\.[a-z0-9-]+)+/(?:[\w.~-]+/)*(\w+\.[\w.()*\[\]]+)$`)

// withoutImportPath cuts a name such as example.com/shop/cart.Load down to cart.Load.
func withoutImportPath(name string) string { return funcName.ReplaceAllString(name, "$1") }

// pools returns the pools that have a pending node's function, in the order of their oldest.
func (v *survey) pools() (pools []pagePool) {
	seen := map[*executor.Pool]bool{nil: true}
	for i, d := range v.details {
		if seen[d.pool] {
			continue
		}
		seen[d.pool] = true
		p := pagePool{Stats: d.pool.Stats(), Name: "pool " + commas(len(pools)+1), First: titleOf(&v.Pending[i])}
		if d.pool == executor.Default() {
			p.Name = "default pool"
		}
		p.Share = percent(p.Running, p.Limit)
		pools = append(pools, p)
	}
	return pools
}

func pageScopes(scopes []*node) (list []pageScope) {
	for _, scope := range scopes {
		work, omitted := scope.own.read()
		s := pageScope{Ago: max(0, now()-scope.closedAt), Calls: len(work) + omitted, Omitted: omitted}
		for _, b := range chart(scope, work) {
			s.Bars = append(s.Bars, b.within(scope))
		}
		s.pageBar = s.Bars[0]
		list = append(list, s)
	}
	return list
}

// within lays b out on the scale of scope.
func (b *bar) within(scope *node) pageBar {
	span := func(from, to time.Duration) pageSpan {
		left := percent(from-scope.opened, scope.duration())
		return pageSpan{left, percent(to-scope.opened, scope.duration()) - left}
	}
	t, n := b.extent(), nodeAt(&b.site)
	p := pageBar{
		pageTitle: titleOf(&n), Count: 1 + len(b.alike), Indent: min(b.depth, maxIndent),
		Took: t[4] - t[0], Critical: b.critical, Outcome: "ok", Which: b.which(),
		Life: span(t[0], t[4]), Queue: span(t[1], t[2]), Run: span(t[2], t[3]),
	}
	longest := slices.MaxFunc(append([]*bar{b}, b.alike...), func(x, y *bar) int {
		return cmp.Compare(x.startedAt-x.queuedAt, y.startedAt-y.queuedAt)
	})
	p.Queued = longest.startedAt - longest.queuedAt
	if f := b.failure; f != nil {
		p.Outcome, p.Error, p.PassedOn = "failed", printableLines(f.text), b.passedOn()
		if f.cancelled {
			p.Outcome = "cancelled"
		}
		if at := f.from.Place(); !at.Ours {
			p.Origin, p.From = withoutImportPath(printable(at.Func)), shortPosition(at.File, at.Line)
		}
	}
	return p
}

// percent returns part's share of whole, from 0 to 100.
func percent[N int | time.Duration](part, whole N) float64 {
	if whole <= 0 {
		return 0
	}
	return 100 * float64(min(max(part, 0), whole)) / float64(whole)
}
