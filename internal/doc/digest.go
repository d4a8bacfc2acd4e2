package doc

import (
	"crypto/sha256"
	"fmt"
)

// Digest sums up what the nodes mean and the order of their keys, wherever they stand in a file.
func Digest(nodes ...*Node) string {
	sums := map[*Node][]byte{nil: nil} // an alias repeats a node, which is summed once
	var sum func(n *Node) []byte
	sum = func(n *Node) []byte {
		if _, known := sums[n]; !known {
			h := sha256.New()
			fmt.Fprintf(h, "%d %q %q %q %q", n.Kind, n.Text, n.Spelling, n.KeyValue, n.Keys)
			for _, item := range n.Items {
				fmt.Fprintf(h, " %x", sum(item))
			}
			sums[n] = h.Sum(nil)
		}
		return sums[n]
	}
	return fmt.Sprintf("%x", sum(&Node{Kind: List, Items: nodes}))
}
