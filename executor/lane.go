package executor

import (
	"reflect"
	"sync"

	"github.com/async/async/internal/batch"
	"github.com/async/async/internal/fifo"
)

const laneCount = 32

// A lane is where work that needs only a goroutine waits for one: jobs that have a slot,
// and offers. While it has any, a worker is on its way to it, and each worker makes sure
// of that before it runs a job. So quick jobs share a few goroutines, whose stacks have
// grown already, and those that block or compute get one each.
//
// All the work in a lane was started under contexts with one done channel. That keeps
// each testing/synctest bubble's work on its own goroutines.
type lane struct {
	mu     sync.Mutex // guards the fields below; no other lock is taken under it
	done   <-chan struct{}
	ready  fifo.Queue[Job]
	coming int // workers on their way
	_      [64]byte
}

// start finds a goroutine for job, which is a frame.Job that has a slot, or an offer.
func (p *Pool) start(job Job, done <-chan struct{}) {
	if done != nil {
		l := &p.lanes[reflect.ValueOf(done).Pointer()>>4%(laneCount-1)]
		if n, ok := l.push(job, done); ok {
			for range n {
				p.spawn(nil, l, done)
			}
			return
		}
	}
	w := p.newWorker()
	w.given = job
	go w.start()
}

// push adds job unless other work has the lane. It returns how many workers to start.
func (l *lane) push(job Job, done <-chan struct{}) (workers int, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.done != done && l.ready.Len()+l.coming > 0 {
		return 0, false
	}
	l.done = done
	l.ready.Push(job)
	if _, isOffer := job.(*batch.Batch); isOffer && l.coming > 0 {
		return 0, true
	}
	return l.summon(), true
}

// pop returns the oldest work under done, or nil, and how many workers to start. arriving
// says that the caller was one of those on their way.
func (l *lane) pop(done <-chan struct{}, arriving bool) (job Job, workers int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if arriving {
		l.coming--
	}
	if l.done != done || l.ready.Len() == 0 {
		return nil, 0
	}
	if job = l.ready.Pop(); l.coming > 0 {
		return job, 0
	}
	return job, l.summon()
}

// maxComing is more than one, since the runtime keeps a new goroutine for the processor
// that started it, and lets an idle one take it only late, or once a second is started.
const maxComing = 2

// summon counts in the workers that the lane lacks, and returns how many.
func (l *lane) summon() int {
	need := int64(l.ready.Len())
	if need == 1 {
		switch job := (*l.ready.Front()).(type) {
		case *batch.Batch:
			need = max(1, job.Wanted())
		case batch.Job:
			need += max(0, batch.Of(job).Wanted())
		}
	}
	n := max(0, int(min(need, maxComing))-l.coming)
	l.coming += n
	return n
}
