// Package cache remembers what was costly to make. A key must name all that its value follows from,
// so that nothing ever needs to be invalidated.
package cache

import "sync"

// Cache holds values of about twice its budget in all. When the young half is full the old one is
// dropped, so a value that is in use survives without a list to keep in order.
type Cache[K comparable, V any] struct {
	budget int

	mu         sync.Mutex
	young, old map[K]*slot[V]
	used       int
}

type slot[V any] struct {
	once  sync.Once
	value V
	size  int
	err   error
}

// overhead is about what an entry costs besides its value.
const overhead = 256

// New returns a cache with a budget in bytes.
func New[K comparable, V any](budget int) *Cache[K, V] {
	return &Cache[K, V]{budget: budget, young: map[K]*slot[V]{}}
}

// Get returns the value for a key, which must not be changed. Callers that miss together share one call of build.
func (c *Cache[K, V]) Get(key K, build func() (value V, size int)) V {
	value, _ := c.Load(key, func() (V, int, error) {
		value, size := build()
		return value, size, nil
	})
	return value
}

// Load is Get for a build that can fail. Those who shared it get its error, and the next caller builds again.
func (c *Cache[K, V]) Load(key K, build func() (value V, size int, err error)) (V, error) {
	c.mu.Lock()
	s, isYoung := c.young[key]
	if !isYoung {
		s = c.old[key]
		if s == nil {
			s = &slot[V]{}
		}
		c.young[key] = s
	}
	c.mu.Unlock()
	s.once.Do(func() { s.value, s.size, s.err = build() })
	if s.err != nil {
		c.forget(key)
	} else if !isYoung {
		c.charge(s.size + overhead)
	}
	return s.value, s.err
}

func (c *Cache[K, V]) forget(key K) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.young, key)
	delete(c.old, key)
}

func (c *Cache[K, V]) charge(size int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.used += size
	if c.used > c.budget {
		c.young, c.old, c.used = map[K]*slot[V]{}, c.young, 0
	}
}
