package gitrepo

import (
	"container/list"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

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

type parsedFile struct {
	blob   ID
	syntax doc.Syntax
	root   *doc.Node
}

// Parsed implements doc.Memo, by the file's hash.
func (t *Tree) Parsed(name string, syntax doc.Syntax, parse func() (*doc.Node, error)) (*doc.Node, error) {
	n, _ := t.lookup(name)
	if n == nil || !n.mode.IsRegular() {
		return parse() // which says what is wrong
	}
	kept := &t.repo.parsed
	for _, f := range kept {
		if f.blob == n.id && f.syntax == syntax {
			return f.root, nil
		}
	}
	root, err := parse()
	if err == nil {
		kept[0], kept[1] = parsedFile{n.id, syntax, root}, kept[0]
	}
	return root, err
}
