package flipt

import (
	"slices"
	"strings"
	"sync"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A field is one key that Flipt's validator allows in a kind of table.
type field struct {
	key      string
	kinds    []doc.Kind
	required bool
	// holds is the kind of table that the value is, or that its items are.
	holds string
	// since is the first version that has it.
	since string
	// oneOf lists the strings allowed, and plain asks for the characters of a key.
	oneOf []string
	plain bool
}

var schema = sync.OnceValue(func() map[string][]field {
	is := func(kinds ...doc.Kind) []doc.Kind { return kinds }
	str, list, table, flag, number := is(doc.String), is(doc.List), is(doc.Map), is(doc.Bool), is(doc.Int, doc.Float)
	key := field{key: "key", kinds: str, required: true, plain: true}
	name := field{key: "name", kinds: str, required: true}
	description := field{key: "description", kinds: is(doc.String, doc.Null)}
	keys, value := field{key: "keys", kinds: list}, field{key: "value", kinds: flag}
	operator := field{key: "operator", kinds: is(doc.String, doc.Null), oneOf: []string{"OR_SEGMENT_OPERATOR", "AND_SEGMENT_OPERATOR"}}
	return map[string][]field{
		"document": {
			{key: "version", kinds: str},
			{key: "namespace", kinds: is(doc.String, doc.Map), holds: "namespace", plain: true},
			{key: "flags", kinds: list, holds: "flag"},
			{key: "segments", kinds: list, holds: "segment"},
		},
		"namespace": {{key: "key", kinds: str, plain: true}, {key: "name", kinds: str}, description},
		"flag": {
			key, name, description,
			{key: "enabled", kinds: flag},
			{key: "type", kinds: str, since: "1.1", oneOf: []string{"VARIANT_FLAG_TYPE", "BOOLEAN_FLAG_TYPE"}},
			{key: "metadata", kinds: table, since: "1.3"},
			{key: "variants", kinds: list, holds: "variant"},
			{key: "rules", kinds: list, holds: "rule"},
			{key: "rollouts", kinds: list, holds: "rollout", since: "1.1"},
		},
		"variant": {
			{key: "key", kinds: str, required: true}, {key: "name", kinds: str}, description,
			{key: "attachment", kinds: is(doc.Map, doc.List, doc.Null)},
			{key: "default", kinds: flag, since: "1.3"},
		},
		"rule": {
			{key: "segment", kinds: is(doc.String, doc.Map), required: true, holds: "rule's segment"},
			{key: "rank", kinds: is(doc.Int)},
			{key: "distributions", kinds: list, holds: "distribution"},
		},
		"rule's segment":    {keys, operator},
		"distribution":      {{key: "variant", kinds: str, required: true}, {key: "rollout", kinds: number, required: true}},
		"rollout":           {description, {key: "segment", kinds: table, holds: "rollout's segment"}, {key: "threshold", kinds: table, holds: "threshold"}},
		"rollout's segment": {{key: "key", kinds: str}, keys, operator, value},
		"threshold":         {{key: "percentage", kinds: number, required: true}, value},
		"segment": {
			key, name, description,
			{key: "match_type", kinds: str, required: true, oneOf: []string{"ALL_MATCH_TYPE", "ANY_MATCH_TYPE"}},
			{key: "constraints", kinds: list, holds: "constraint"},
		},
		"constraint": {
			{key: "type", kinds: str, required: true, oneOf: []string{"STRING_COMPARISON_TYPE", "NUMBER_COMPARISON_TYPE", "BOOLEAN_COMPARISON_TYPE", "DATETIME_COMPARISON_TYPE", "ENTITY_ID_COMPARISON_TYPE"}},
			{key: "property", kinds: str, required: true},
			{key: "operator", kinds: str, required: true, oneOf: strings.Fields("eq neq lt le lte gt gte empty notempty prefix suffix contains notcontains isoneof isnotoneof present notpresent true false")},
			{key: "value", kinds: is(doc.String, doc.List)},
			description,
		},
	}
})

func fieldsOf(kind string) []field { return schema()[kind] }

// walk visits a table and those below it that Flipt gives a meaning to.
func walk(kind string, n *doc.Node, visit func(kind string, table *doc.Node)) {
	if !n.Is(doc.Map) {
		return
	}
	visit(kind, n)
	for _, f := range fieldsOf(kind) {
		if f.holds == "" {
			continue
		}
		walk(f.holds, n.Get(f.key), visit)
		for _, item := range n.Get(f.key).List() {
			walk(f.holds, item, visit)
		}
	}
}

func versions() []string { return []string{"1.0", "1.1", "1.2", "1.3", "1.4", "1.5", "1.6"} }

// predates reports whether a document's version is older than another. One
// that is absent or unknown is the newest.
func predates(version *doc.Node, other string) bool {
	return version.Str() < other && slices.Contains(versions(), version.Str())
}
