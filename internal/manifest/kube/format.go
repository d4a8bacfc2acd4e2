package kube

import (
	"path"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A Format is a flag format, by the name that --manifest-format takes.
type Format string

const (
	Flagd Format = "flagd"
	Goff  Format = "goff"
	// Unknown is a template that has a name for flags and none in its text. It always has an Err.
	Unknown Format = "unknown"
)

func formatByName(key string) Format {
	for _, f := range []Format{Flagd, Goff} {
		if doc.SyntaxOf(key) != "" && strings.HasSuffix(key, "."+string(f)+path.Ext(key)) {
			return f
		}
	}
	return ""
}

// formatByWords spares parsing most other text, and is all there is to go by for text that does not parse.
func formatByWords(text string) Format {
	has := func(word string) bool { return strings.Contains(text, word) }
	switch {
	case has("variations") && has("defaultRule"):
		return Goff
	case has("flags") && (has("defaultVariant") || has("variants") && (has("ENABLED") || has("DISABLED"))):
		return Flagd
	}
	return ""
}

// oldGoffKeys make a flag of GO Feature Flag before version 1.0. It is no longer served, and it takes the lint to say so.
var oldGoffKeys = []string{"true", "false", "default", "percentage"}

func hasOldGoffKeys(has func(key string) bool) bool {
	return !slices.ContainsFunc(oldGoffKeys, func(key string) bool { return !has(key) })
}

// formatOf goes by the first document, which is the one that both systems load.
func formatOf(documents *doc.Node) Format {
	top := documents.At(doc.Path{doc.Index(0)})
	holds := func(n *doc.Node, key string) bool {
		return n != nil && slices.ContainsFunc(n.Items, func(flag *doc.Node) bool { return flag.Get(key).Is(doc.Map) })
	}
	isOld := func(flag *doc.Node) bool {
		return hasOldGoffKeys(func(key string) bool { return flag.Get(key) != nil })
	}
	switch {
	case holds(top.Get("flags"), "variants"):
		return Flagd
	case top.Is(doc.Map) && (holds(top, "variations") || slices.ContainsFunc(top.Items, isOld)):
		return Goff
	}
	return ""
}

// syntaxByContent goes by the first line that is no comment.
func syntaxByContent(text string) doc.Syntax {
	for line := range strings.Lines(text) {
		switch line = strings.TrimSpace(line); {
		case line == "" || line[0] == '#':
			continue
		case line[0] == '{':
			return doc.JSON
		case line[0] == '[':
			return doc.TOML
		}
		if i := strings.IndexAny(line, ":="); i >= 0 && line[i] == '=' {
			return doc.TOML
		}
		break
	}
	return doc.YAML
}
