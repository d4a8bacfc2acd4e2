package doc

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"
)

// sameTree compares a tree with what a library decoded.
func sameTree(n *Node, value any, sameScalar func(*Node, any) bool) bool {
	switch v := value.(type) {
	case map[string]any:
		for key, item := range v {
			if !sameTree(n.Get(key), item, sameScalar) {
				return false
			}
		}
		return n.Is(Map) && len(n.Keys) == len(v)
	case []any:
		for i, item := range v {
			if !sameTree(n.At(Path{Index(i)}), item, sameScalar) {
				return false
			}
		}
		return n.Is(List) && len(n.Items) == len(v)
	}
	return sameScalar(n, value)
}

// holds compares a scalar with what the TOML library decoded.
func holds(n *Node, value any) bool {
	switch v := value.(type) {
	case string:
		return n.Is(String) && n.Text == v
	case int64:
		i, ok := n.Int()
		return ok && i == v
	case float64:
		return n.Is(Float) && n.Text == floatText(v)
	case bool:
		return n.Is(Bool) && n.IsTrue() == v
	}
	return n.Is(Time)
}

// agrees compares a scalar with what a JSON or YAML library decoded.
func agrees(n *Node, value any) bool {
	switch v := value.(type) {
	case nil:
		return n.Is(Null)
	case json.Number:
		if f, _ := v.Float64(); strings.ContainsAny(string(v), ".eE") {
			return holds(n, f)
		}
		return n.Is(Int) && n.Text == string(v)
	case int, int64, uint64:
		return n.Is(Int) && n.Text == fmt.Sprint(v)
	case float64:
		f, _ := n.Number()
		return holds(n, v) || n.Is(Int) && len(n.Text) > 18 && f == v
	case time.Time:
		return n.Is(Time) && n.Text == v.Format(time.RFC3339Nano)
	}
	return holds(n, value)
}

func wantDocuments(t *testing.T, stream *Node, decode func(any) error) {
	t.Helper()
	for _, n := range stream.Items {
		var value any
		if err := decode(&value); err != nil || !sameTree(n, value, agrees) {
			t.Fatalf("got %s, want %#v, %v", n, value, err)
		}
	}
	if err := decode(new(any)); !errors.Is(err, io.EOF) {
		t.Fatalf("after %s: got %v, want the end", stream, err)
	}
}
