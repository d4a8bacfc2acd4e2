package kube

import (
	"strconv"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// placer turns a line and column of a string's text into the outer file's line.
func placer(text string, lineAt func(offset int) int) func(line, column int) int {
	starts := []int{0}
	for line := range strings.SplitSeq(text, "\n") {
		starts = append(starts, starts[len(starts)-1]+len(line)+1)
	}
	return func(line, column int) int {
		line = min(max(line, 1), len(starts)-1)
		// A node has its key's line but its value's column, which may be past that line's end.
		return lineAt(max(starts[line-1], min(starts[line-1]+column-1, starts[line]-2)))
	}
}

// moved gives a tree that nothing shares yet the outer file's lines.
func (d *Document) moved(root *doc.Node) *doc.Node {
	lines, seen := strings.Count(d.value.Text, "\n")+2, map[*doc.Node]bool{}
	return doc.Rewrite(root, func(_ doc.Path, n *doc.Node) *doc.Node {
		if seen[n] {
			return n
		}
		line := n.Line
		seen[n], n.Line = true, d.place(line, n.Column)
		// Line and Column tell an alias from a copy, and must still where many lines are now one.
		if n.Column > 0 {
			n.Column = n.Column*lines + line
		}
		return n
	})
}

// outside gives a fault in a string's text the outer file's lines.
func (d *Document) outside(bad *doc.Error) *doc.Error {
	const other = ", first on line "
	message := bad.Message
	if i := strings.LastIndex(message, other); i >= 0 {
		if line, err := strconv.Atoi(message[i+len(other):]); err == nil {
			message = message[:i] + other + strconv.Itoa(d.place(line, 0))
		}
	}
	return &doc.Error{Line: d.place(bad.Line, 0), Message: message}
}
