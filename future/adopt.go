package future

// adopt makes f settle as other does. The caller is f's settler.
func (f *Future[T]) adopt(other *Future[T]) *core {
	if !other.is(settled) && f.closesRing(&other.core) {
		return f.reject(ErrCycle)
	}
	return connect(other, passer[T, T]{}, f, true).settled
}

// closesRing records that c adopts other, and reports whether a chain of adoptions
// now leads back to c.
//
// It records before it walks, so of several goroutines that make a ring together
// the last sees it. A walk that reaches the end of its chain points all it passed
// at that end, which keeps long chains cheap. That cannot hide the last of a ring,
// since a walk which passed that one could have found no end.
func (c *core) closesRing(other *core) bool {
	c.mu.Lock()
	c.needRare().adopted = other
	c.mu.Unlock()

	path := append(make([]*core, 0, 8), c)
	for at := other; at != nil; at = at.adopting() {
		if at == c {
			return true
		}
		if at == path[len(path)/2] {
			return false // a ring of others, which its maker is about to break
		}
		path = append(path, at)
	}
	end := path[len(path)-1]
	for i := range len(path) - 2 {
		path[i].shortcut(path[i+1], end)
	}
	return false
}

// adopting returns what c has adopted, if it is still pending.
func (c *core) adopting() *core {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.rare == nil || c.is(settled) {
		return nil
	}
	return c.rare.adopted
}

func (c *core) shortcut(from, to *core) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.rare != nil && c.rare.adopted == from {
		c.rare.adopted = to
	}
}
