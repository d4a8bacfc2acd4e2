package doc

import (
	"crypto/sha256"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
	"weak"
)

// large has the trees of large texts, until they are collected. It keeps none alive, and so needs no bound.
var large sync.Map // of content to weak.Pointer[Node]

// latest keeps the last two trees alive for a moment: nothing else does while a rollback waits for its measurement.
var latest struct {
	trees [2]atomic.Pointer[Node]
	turn  atomic.Uint32
}

func keepBriefly(root *Node) {
	slot, kept := &latest.trees[latest.turn.Add(1)%2], weak.Make(root)
	slot.Store(root)
	time.AfterFunc(time.Second, func() { slot.CompareAndSwap(kept.Value(), nil) })
}

type content struct {
	syntax Syntax
	sum    [sha256.Size]byte
}

// Shared is Parse for a caller that will not change the tree. One rollback reads the same two
// texts to edit, to draft and to judge, and a large one is parsed only once for all of that.
func (s Syntax) Shared(data []byte) (*Node, error) {
	if len(data) <= smallFile {
		return s.Parse(data)
	}
	key := content{s, sha256.Sum256(data)}
	if known, ok := large.Load(key); ok {
		if root := known.(weak.Pointer[Node]).Value(); root != nil {
			return root, nil
		}
	}
	root, err := s.Parse(data)
	if err == nil {
		root.derived = new(sync.Map)
		pointer := weak.Make(root)
		large.Store(key, pointer)
		keepBriefly(root)
		runtime.AddCleanup(root, func(key content) { large.CompareAndDelete(key, pointer) }, key)
	}
	return root, err
}

// Derive returns what work makes of a tree. One that is shared remembers the latest success for each type of key and
// result. The key must say all else that the result depends on. It names another tree only by a weak pointer, and the
// result has no node of that tree, or each version of a file would keep all the earlier ones alive.
func Derive[K comparable, V any](root *Node, key K, work func() (V, error)) (V, error) {
	if root.derived == nil {
		return work()
	}
	type derivation struct {
		of    *Node // since a copy of the root has the same map
		key   K
		value V
	}
	var slot *derivation
	known, _ := root.derived.Load(slot)
	if d, ok := known.(*derivation); ok && d.of == root && d.key == key {
		return d.value, nil
	}
	value, err := work()
	if err == nil {
		root.derived.Store(slot, &derivation{root, key, value})
	}
	return value, err
}
