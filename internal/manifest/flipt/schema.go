package flipt

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// documentShape is what Flipt's validator allows in a document. The validator knows no dates, and takes one for a string.
var documentShape = sync.OnceValue(func() *doc.Shape {
	type fields = []*doc.Shape
	is := func(kinds ...doc.Kind) []doc.Kind { return kinds }
	text := func(others ...doc.Kind) []doc.Kind { return append(is(doc.String, doc.Time), others...) }
	str, list, table, boolean, number := text(), is(doc.List), is(doc.Map), is(doc.Bool), is(doc.Int, doc.Float)
	tables := func(key, name string, f fields) *doc.Shape {
		return &doc.Shape{Key: key, Kinds: list, Each: &doc.Shape{Name: name, Kinds: table, Fields: f}}
	}
	key := &doc.Shape{Key: "key", Kinds: str, Required: true, Identifier: true}
	name := &doc.Shape{Key: "name", Kinds: str, Required: true}
	description := &doc.Shape{Key: "description", Kinds: text(doc.Null)}
	keys, value := &doc.Shape{Key: "keys", Kinds: list}, &doc.Shape{Key: "value", Kinds: boolean}
	operator := &doc.Shape{Key: "operator", Kinds: text(doc.Null), OneOf: []string{"OR_SEGMENT_OPERATOR", "AND_SEGMENT_OPERATOR"}}
	rollouts := tables("rollouts", "rollout", fields{
		description,
		{Key: "segment", Kinds: table, Name: "rollout's segment", Fields: fields{{Key: "key", Kinds: str}, keys, operator, value}},
		{Key: "threshold", Kinds: table, Name: "threshold", Fields: fields{{Key: "percentage", Kinds: number, Required: true}, value}},
	})
	rollouts.Since = "1.1"
	flags := tables("flags", "flag", fields{
		key, name, description,
		{Key: "enabled", Kinds: boolean},
		{Key: "type", Kinds: str, Since: "1.1", OneOf: []string{"VARIANT_FLAG_TYPE", "BOOLEAN_FLAG_TYPE"}},
		{Key: "metadata", Kinds: table, Since: "1.3"},
		tables("variants", "variant", fields{
			{Key: "key", Kinds: str, Required: true}, {Key: "name", Kinds: str}, description,
			{Key: "attachment", Kinds: is(doc.Map, doc.List, doc.Null)},
			{Key: "default", Kinds: boolean, Since: "1.3"},
		}),
		tables("rules", "rule", fields{
			{Key: "segment", Kinds: text(doc.Map), Required: true, Name: "rule's segment", Fields: fields{keys, operator}},
			{Key: "rank", Kinds: is(doc.Int)},
			tables("distributions", "distribution", fields{{Key: "variant", Kinds: str, Required: true}, {Key: "rollout", Kinds: number, Required: true}}),
		}),
		rollouts,
	})
	segments := tables("segments", "segment", fields{
		key, name, description,
		{Key: "match_type", Kinds: str, Required: true, OneOf: []string{"ALL_MATCH_TYPE", "ANY_MATCH_TYPE"}},
		tables("constraints", "constraint", fields{
			{Key: "type", Kinds: str, Required: true, OneOf: slices.Sorted(maps.Keys(operators()))},
			{Key: "property", Kinds: str, Required: true},
			{Key: "operator", Kinds: str, Required: true},
			{Key: "value", Kinds: text(doc.List)},
			description,
		}),
	})
	namespace := fields{{Key: "key", Kinds: str, Identifier: true}, {Key: "name", Kinds: str}, description}
	return &doc.Shape{Name: "document", Fields: fields{
		{Key: "version", Kinds: str}, {Key: "namespace", Kinds: text(doc.Map), Identifier: true, Name: "namespace", Fields: namespace}, flags, segments,
	}}
})

const numberType = "NUMBER_COMPARISON_TYPE"

// operators lists those of each type of constraint.
var operators = sync.OnceValue(func() map[string][]string {
	const texts, ordered = "eq neq empty notempty prefix suffix contains notcontains", "eq neq lt lte gt gte present notpresent"
	const lists = " isoneof isnotoneof"
	return map[string][]string{
		"STRING_COMPARISON_TYPE":    strings.Fields(texts + lists),
		"ENTITY_ID_COMPARISON_TYPE": strings.Fields(texts + lists),
		numberType:                  strings.Fields(ordered + lists),
		"DATETIME_COMPARISON_TYPE":  strings.Fields(ordered),
		"BOOLEAN_COMPARISON_TYPE":   strings.Fields("true false present notpresent"),
	}
})

func versions() []string { return []string{"1.0", "1.1", "1.2", "1.3", "1.4", "1.5", "1.6"} }

// predates reports whether a document's version is older than another. One
// that is absent or unknown is the newest.
func predates(version *doc.Node, other string) bool {
	return version.Str() < other && slices.Contains(versions(), version.Str())
}
