package doc

import (
	"crypto/sha256"
	"runtime"
	"sync"
	"weak"
)

// large has the trees of large texts, until they are collected. It keeps none alive, and so needs no bound.
var large sync.Map // of content to weak.Pointer[Node]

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
		runtime.AddCleanup(root, func(key content) { large.CompareAndDelete(key, pointer) }, key)
	}
	return root, err
}

// Derive returns what work makes of a tree. For one that is shared it remembers
// a success under key, which must say all else that the result depends on.
func Derive[K comparable, V any](root *Node, key K, work func() (V, error)) (V, error) {
	if root.derived == nil {
		return work()
	}
	type derivation struct {
		of  *Node // since a copy of the root has the same map
		key K
	}
	if known, ok := root.derived.Load(derivation{root, key}); ok {
		return known.(V), nil
	}
	value, err := work()
	if err == nil {
		root.derived.Store(derivation{root, key}, value)
	}
	return value, err
}
