package inspect

import (
	"maps"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"time"
	"weak"

	"github.com/async/async/internal/monitor"
)

const (
	maxNodes   = 100_000 // how many pending nodes are followed
	firstSweep = 1024    // below this many entries, those of collected nodes are left alone
	shardCount = 32
)

// epoch is what times are measured from, since that reads one clock and not two.
var epoch = time.Now()

func now() time.Duration { return time.Since(epoch) }

// A registry is the monitor: a table of the open nodes, by ID. It refers to them weakly,
// and they to each other by ID, so only its work keeps a node alive.
type registry struct {
	lastID  atomic.Uint64
	entries atomic.Int64 // in all shards, those of collected nodes included
	dropped atomic.Int64 // open nodes that have no entry

	sweepAt atomic.Int64 // how many entries call for a sweep
	sweeps  sync.Mutex   // held for a sweep, and guards swept; taken before a shard's lock
	swept   uint64       // how many garbage collections preceded the last sweep

	shards  [shardCount]shard
	history history
}

// A shard is part of the table, so that neither other work nor a snapshot holds up a
// node for long.
type shard struct {
	mu    sync.Mutex // guards the fields below; taken after a node's lock
	nodes map[uint64]weak.Pointer[node]
	peak  int      // the most that this map has held
	_     [40]byte // fills the cache line
}

func (r *registry) shard(id uint64) *shard { return &r.shards[id%shardCount] }

// Open implements [monitor.Monitor].
func (r *registry) Open(site *monitor.Site, shape monitor.Shape, parent, scope monitor.Node) monitor.Node {
	var combinator *node
	if p := r.followed(parent); p != nil && shape == monitor.Call && p.called() {
		combinator = p
	}
	if !r.reserve() {
		return r.drop(combinator)
	}
	id := r.lastID.Add(1)
	n := &node{registry: r, id: id, parent: r.idOf(parent), site: *site, choice: shape == monitor.Choice, opened: now()}
	if shape != monitor.Call {
		n.site.Index = -1
	}
	if shape == monitor.Scope {
		n.own = new(timeline)
	}
	if site.Queued > 0 {
		n.advance(queued, n.opened-site.Queued)
	}
	if s := r.followed(scope); s != nil {
		n.scope, n.timeline = s.id, s.own.admit(shape)
		n.placed = n.timeline != nil
	}
	r.shard(id).put(id, weak.Make(n))
	return n
}

// followed returns n if it is one of r's and was not dropped, or else nil.
func (r *registry) followed(n monitor.Node) *node {
	if n, ok := n.(*node); ok && n.registry == r {
		return n
	}
	return nil
}

// idOf returns 0 unless r follows n.
func (r *registry) idOf(n monitor.Node) uint64 {
	if n := r.followed(n); n != nil {
		return n.id
	}
	return 0
}

// reserve counts one more entry, if there is room.
func (r *registry) reserve() bool {
	if r.entries.Load() >= max(firstSweep, r.sweepAt.Load()) {
		r.sweep()
	}
	for {
		n := r.entries.Load()
		if n >= maxNodes {
			return false
		}
		if r.entries.CompareAndSwap(n, n+1) {
			return true
		}
	}
}

// sweep removes the entries of collected nodes. It looks for them once at most for each
// garbage collection, so its cost stays in proportion to the collector's.
func (r *registry) sweep() {
	if !r.sweeps.TryLock() {
		return
	}
	defer r.sweeps.Unlock()
	cycles := []metrics.Sample{{Name: "/gc/cycles/total:gc-cycles"}}
	metrics.Read(cycles)
	if n := cycles[0].Value.Uint64(); n != r.swept {
		r.swept = n
		r.each(func(*node) {})
	}
	r.sweepAt.Store(min(2*r.entries.Load(), maxNodes))
}

// each calls visit, under no shard's lock, for the nodes that have not been collected.
// It removes the entries of the others.
func (r *registry) each(visit func(*node)) {
	type entry struct {
		id   uint64
		node weak.Pointer[node]
	}
	var entries []entry
	for i := range r.shards {
		s := &r.shards[i]
		entries = entries[:0]
		s.mu.Lock()
		for id, p := range s.nodes {
			entries = append(entries, entry{id, p})
		}
		s.mu.Unlock()
		for _, e := range entries {
			if n := e.node.Value(); n != nil {
				visit(n)
			} else {
				r.remove(e.id)
			}
		}
	}
}

func (s *shard) put(id uint64, p weak.Pointer[node]) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.nodes == nil {
		s.nodes = make(map[uint64]weak.Pointer[node])
	}
	s.nodes[id] = p
	s.peak = max(s.peak, len(s.nodes))
}

// remove deletes the entry for id, if there is one.
func (r *registry) remove(id uint64) {
	s := r.shard(id)
	s.mu.Lock()
	defer s.mu.Unlock()
	before := len(s.nodes)
	delete(s.nodes, id)
	r.entries.Add(int64(len(s.nodes) - before))
	if s.peak > 64 && len(s.nodes) < s.peak/8 {
		s.shrink()
	}
}

// shrink replaces the map, which never gives memory back. It is not inlined, since its frame
// would make remove outgrow a new worker's stack.
//
//go:noinline
func (s *shard) shrink() { s.nodes, s.peak = maps.Collect(maps.All(s.nodes)), len(s.nodes) }

// has reports whether there is an entry for id.
func (r *registry) has(id uint64) bool {
	s := r.shard(id)
	s.mu.Lock()
	defer s.mu.Unlock()
	_, ok := s.nodes[id]
	return ok
}
