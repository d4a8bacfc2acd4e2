package doc

import (
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
	"weak"
)

func TestSharedGoesByContentAndSyntax(t *testing.T) {
	padding := strings.Repeat("\n", smallFile)
	var kept []*Node // a tree is shared only until it is collected
	for _, syntax := range []Syntax{YAML, JSON} {
		for _, text := range []string{`{"a": true}`, `{"a": false}`, `{"a": true, "a": 1}`, `{only: YAML}`} {
			data := []byte(text + padding)
			want, fault := syntax.Parse(data)
			first, _ := syntax.Shared(data)
			second, err := syntax.Shared(data)
			if kept = append(kept, first); first != second || !Equal(second, want) || (err == nil) != (fault == nil) {
				t.Errorf("%s %s: got %s and then %s, %v; want %s, %v", syntax, text, first, second, err, want, fault)
			}
		}
	}
	runtime.KeepAlive(kept)
}

func TestOnlyTheLastTwoTreesAreKeptAndNotForLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var trees []weak.Pointer[Node]
		for _, text := range []string{"1", "2", "3"} {
			root, _ := JSON.Shared([]byte(text + strings.Repeat(" ", smallFile)))
			trees = append(trees, weak.Make(root))
		}
		for _, want := range [][3]bool{{false, true, true}, {}} {
			runtime.GC()
			if alive := [3]bool{trees[0].Value() != nil, trees[1].Value() != nil, trees[2].Value() != nil}; alive != want {
				t.Errorf("alive: got %v, want %v", alive, want)
			}
			time.Sleep(time.Minute)
		}
	})
}

func TestDeriveGoesByTreeAndKey(t *testing.T) {
	root := &Node{derived: new(sync.Map)}
	changed, calls := *root, 0
	for i, c := range []struct {
		root *Node
		key  string
		want int
	}{{root, "a", 1}, {root, "a", 1}, {root, "b", 2}, {&changed, "b", 3}, {root, "a", 4}} {
		if got, _ := Derive(c.root, c.key, func() (int, error) { calls++; return calls, nil }); got != c.want {
			t.Errorf("call %d: got %d, want %d", i, got, c.want)
		}
	}
}
