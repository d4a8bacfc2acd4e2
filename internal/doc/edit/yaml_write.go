package edit

import (
	"cmp"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// newYAMLScalar writes n, a string in the quotes of the old value if it has any.
func newYAMLScalar(n *doc.Node, old *yaml.Node) *yaml.Node {
	tags := map[doc.Kind]string{doc.Null: "!!null", doc.Bool: "!!bool", doc.Int: "!!int", doc.Float: "!!float", doc.String: "!!str", doc.Time: "!!timestamp"}
	y := &yaml.Node{Kind: yaml.ScalarNode, Tag: tags[n.Kind], Value: cmp.Or(n.Spelling, n.Text)}
	old = cmp.Or(resolved(old), &yaml.Node{})
	quotes := old.Style & (yaml.SingleQuotedStyle | yaml.DoubleQuotedStyle)
	switch {
	case n.Spelling != "":
	case n.Kind == doc.Null:
		y.Value = "null"
	case n.Kind == doc.Float:
		y.Value = cmp.Or(map[string]string{"+Inf": ".inf", "-Inf": "-.inf", "NaN": ".nan"}[n.Text], n.Text)
	case n.Kind != doc.String:
	case quotes != 0:
		y.Style = quotes
	case old.Style == 0 && isOldBool(old.Value) && isOldBool(n.Text): // whatever read on reads off
	case !isPlain(n.Text):
		y.Style = yaml.DoubleQuotedStyle
	}
	return y
}

// isPlain reports whether s is a string without quotes, in YAML 1.1 too.
func isPlain(s string) bool {
	if s == "<<" || s == "=" || !printable(s) {
		return false
	}
	text, err := yaml.Marshal(s)
	return err == nil && string(text) == s+"\n"
}

func printable(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return !strconv.IsPrint(r) })
}

func isBlock(y *yaml.Node) bool { return len(y.Content) > 0 && y.Style&yaml.FlowStyle == 0 }

// inlineYAML writes a value on one line. Go's escapes are all YAML's too.
func inlineYAML(y *yaml.Node, inFlow bool) string {
	tag := ""
	if y.Style&yaml.TaggedStyle != 0 {
		tag = y.Tag + " "
	}
	switch style := y.Style &^ yaml.TaggedStyle; {
	case y.Kind == yaml.AliasNode:
		return "*" + y.Value
	case y.Kind == yaml.MappingNode:
		return tag + "{" + strings.Join(entries(y, flowEntry), ", ") + "}"
	case y.Kind == yaml.SequenceNode:
		return tag + "[" + strings.Join(entries(y, flowEntry), ", ") + "]"
	case style == 0 && y.Value == "" && y.Tag == "!!null":
		return "null"
	case style == yaml.SingleQuotedStyle && printable(y.Value):
		return tag + "'" + strings.ReplaceAll(y.Value, "'", "''") + "'"
	case style != 0 || y.Value == "" || !printable(y.Value) || inFlow && (y.Value[0] == ':' || strings.ContainsAny(y.Value, ",[]{}?")):
		return tag + strconv.Quote(y.Value)
	}
	return tag + y.Value
}

// entries writes each member of a collection. An item has no key.
func entries(y *yaml.Node, write func(key, value *yaml.Node) string) []string {
	var written []string
	for i, value := range y.Content {
		if y.Kind == yaml.SequenceNode {
			written = append(written, write(nil, value))
		} else if i%2 == 1 {
			written = append(written, write(resolved(y.Content[i-1]), value))
		}
	}
	return written
}

func flowEntry(key, value *yaml.Node) string {
	if key == nil {
		return inlineYAML(value, true)
	}
	return inlineYAML(key, true) + ": " + inlineYAML(value, true)
}

// blockYAML writes a value as lines that start in the first column.
func blockYAML(y *yaml.Node, step int) string {
	if !isBlock(y) {
		return inlineYAML(y, false)
	}
	return strings.Join(entries(y, func(key, value *yaml.Node) string { return blockEntry(key, value, step) }), "\n")
}

func blockEntry(key, value *yaml.Node, step int) string {
	text := blockYAML(value, step)
	switch {
	case key == nil:
		return "- " + strings.ReplaceAll(text, "\n", "\n  ")
	case isBlock(value):
		return inlineYAML(key, false) + ":" + lines(step, text)
	}
	return inlineYAML(key, false) + ": " + text
}

func isOldBool(s string) bool {
	_, ok := doc.OldBool(strings.ToLower(s))
	return ok
}
