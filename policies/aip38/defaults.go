package aip38

import (
	"encoding/json"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// Defaults returns the `defaults` of all policies, by block and then by setting.
// A later layer's setting replaces an earlier one's. They decide nothing here.
func (s *Set) Defaults() map[string]map[string]json.RawMessage {
	blocks := map[string]map[string]json.RawMessage{}
	for _, layer := range s.defaults {
		for name, block := range layer.Fields {
			if blocks[name] == nil {
				blocks[name] = map[string]json.RawMessage{}
			}
			for key, value := range block.Fields {
				blocks[name][key] = appendJSON(nil, value)
			}
		}
	}
	return blocks
}

// appendJSON writes as strings the YAML values that JSON lacks: dates, infinities and NaN.
func appendJSON(b []byte, n *doc.Node) []byte {
	switch n.Kind {
	case doc.Null:
		return append(b, "null"...)
	case doc.List, doc.Map:
		brackets := "[]"
		if n.Kind == doc.Map {
			brackets = "{}"
		}
		b = append(b, brackets[0])
		for i, item := range n.Items {
			if i > 0 {
				b = append(b, ',')
			}
			if n.Kind == doc.Map {
				b = append(appendJSON(b, doc.NewString(n.Keys[i])), ':')
			}
			b = appendJSON(b, item)
		}
		return append(b, brackets[1])
	case doc.Bool, doc.Int, doc.Float:
		if !strings.ContainsAny(n.Text, "IN") {
			return append(b, n.Text...)
		}
	}
	quoted, _ := json.Marshal(n.Text) // a string cannot fail
	return append(b, quoted...)
}
