package gitrepo

import "container/list"

// A cache holds up to max bytes, and drops the least recently used first.
type cache[K comparable, V any] struct {
	max, used int
	order     list.List
	items     map[K]*list.Element
}

type cached[K comparable, V any] struct {
	key   K
	value V
	size  int
}

func (c *cache[K, V]) get(key K) (value V, ok bool) {
	e, ok := c.items[key]
	if !ok {
		return value, false
	}
	c.order.MoveToFront(e)
	return e.Value.(*cached[K, V]).value, true
}

func (c *cache[K, V]) put(key K, value V, size int) {
	size += 200 // the bookkeeping, so that tiny items are bounded too
	if size > c.max || c.items[key] != nil {
		return
	}
	if c.items == nil {
		c.items = map[K]*list.Element{}
	}
	c.items[key] = c.order.PushFront(&cached[K, V]{key, value, size})
	for c.used += size; c.used > c.max; {
		oldest := c.order.Remove(c.order.Back()).(*cached[K, V])
		delete(c.items, oldest.key)
		c.used -= oldest.size
	}
}
