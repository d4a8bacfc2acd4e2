package flagd

import (
	"encoding/json"
	"maps"
	"math/rand/v2"
	"slices"
)

// Flag files are built as the values that encoding/json gives.
type (
	object = map[string]any
	list   = []any
)

var flagKeys = []string{"f", "g", "h"}

type generator struct{ *rand.Rand }

func pick[T any](g generator, items ...T) T { return items[g.IntN(len(items))] }

func (g generator) oneIn(n int) bool { return g.IntN(n) == 0 }

// file has three flags with the same variant names, so that any can use any evaluator.
func (g generator) file() object {
	flags := object{}
	for _, key := range flagKeys {
		f := object{
			"state": pick(g, "ENABLED", "ENABLED", "ENABLED", "ENABLED", "DISABLED"),
			"variants": pick(g,
				object{"a": true, "b": true, "off": false, "control": false, "true": true, "false": false},
				object{"a": true, "b": false, "off": false, "control": true, "true": true, "false": false},
				object{"a": "A", "b": "B", "off": "O", "control": "C", "true": "T", "false": "F"}),
			"defaultVariant": g.result(),
		}
		if !g.oneIn(6) {
			f["targeting"] = g.rule(2, true)
		}
		flags[key] = f
	}
	return clone(object{
		"flags": flags, "$evaluators": object{"who": g.condition(0), "split": g.split(1), "rule": object{"if": list{g.condition(0), g.split(0), g.result()}}},
	})
}

func (g generator) result() any { return pick[any](g, "a", "a", "b", "off", "off", "control", nil) }

func (g generator) rule(depth int, refs bool) any {
	switch n := g.IntN(12); {
	case n < 4 && depth > 0:
		var clauses list
		for range 1 + g.IntN(2) {
			condition := g.condition(depth)
			if refs && g.oneIn(4) {
				condition = object{"$ref": pick(g, "who", "who", "split")}
			}
			clauses = append(clauses, condition, g.rule(depth-1, refs))
		}
		if !g.oneIn(3) {
			clauses = append(clauses, g.rule(depth-1, refs))
		}
		return object{"if": clauses}
	case n == 4 && depth > 0:
		return object{pick(g, "or", "and"): list{g.split(0), g.rule(depth-1, refs)}}
	case n < 7 && refs:
		return object{"$ref": pick(g, "split", "rule")}
	case n < 10:
		return g.split(depth)
	case g.oneIn(4):
		return pick(g, g.condition(0), any(object{"var": "wish"}))
	}
	return g.result()
}

func (g generator) condition(depth int) any {
	if depth > 0 && g.oneIn(4) {
		return pick[any](g, true, false, object{"==": list{g.split(0), pick(g, "a", "off")}}, object{"fractional": list{list{true, 30}, list{false, 70}}})
	}
	return pick(g, object{"==": list{object{"var": "tier"}, g.IntN(3)}}, object{"ends_with": list{object{"var": "email"}, "1.test"}})
}

func (g generator) split(depth int) any {
	var arguments list
	if g.oneIn(2) {
		arguments = list{pick(g, object{"var": "email"}, object{"cat": list{pick(g, "x", "y"), object{"var": "email"}}})}
	}
	for i := range pick(g, 1, 2, 2, 2, 3, 3, 4) {
		pair := list{g.result()}
		if i < 2 && !g.oneIn(3) {
			pair[0] = []string{"a", "off"}[i] // most splits start as a rollout does
		}
		if depth > 0 && g.oneIn(6) {
			pair[0] = g.rule(depth-1, false)
		}
		switch n := g.IntN(12); {
		case n == 0:
			pair = append(pair, pick(g, object{"var": "percent"}, object{"-": list{50, object{"var": "percent"}}}))
		case n > 1:
			pair = append(pair, pick(g, 0, 10, 25, 25, 50, 90))
		}
		arguments = append(arguments, pair)
	}
	return object{"fractional": arguments}
}

// edit returns a file after one to three changes, each of which may or may not be safe.
func (g generator) edit(before object) object {
	after := clone(before)
	f := flagOf(after, pick(g, flagKeys...))
	for range pick(g, 1, 1, 1, 1, 2, 2, 3) {
		scope := pick(g, f["targeting"], f["targeting"], after["$evaluators"])
		switch n := g.IntN(16); {
		case n == 0:
			f["state"] = pick(g, "DISABLED", "DISABLED", "disabled", "ENABLED")
		case n < 3:
			f["defaultVariant"] = pick(g, g.result(), g.result(), "off", "missing")
		case n == 3:
			f["targeting"] = pick(g, nil, any(object{}), g.rule(1, true), inline(f["targeting"], after))
		case n < 6:
			if ifs := operations(scope, "if"); ifs != nil {
				rule := pick(g, ifs...)
				if clauses := rule["if"].(list); len(clauses) > 1 {
					at := 2 * g.IntN((len(clauses)+1)/2)
					rule["if"] = slices.Delete(clauses, at, min(at+2, len(clauses)))
				}
			}
		default:
			if splits := operations(scope, "fractional"); splits != nil {
				g.reweigh(pick(g, splits...)["fractional"].(list))
			}
		}
		if g.oneIn(10) {
			f = flagOf(after, pick(g, flagKeys...))
		}
	}
	return clone(after)
}

// reweigh zeroes any pair, and often changes any other.
func (g generator) reweigh(pairs list) {
	if _, isPair := pairs[0].(list); !isPair {
		pairs = pairs[1:]
	}
	i, j := g.IntN(len(pairs)), g.IntN(len(pairs))
	freed, had := weight(pairs[i]), weight(pairs[j])
	pairs[i] = list{pairs[i].(list)[0], 0.0}
	if i != j && !g.oneIn(3) {
		pairs[j] = list{pairs[j].(list)[0], pick(g, had+freed, had+freed, had+freed, had+freed, had+1, had+0.5, 0, -1, 1<<31)}
	}
}

// weight takes an expression for 1, as flagd does a weight that is left out.
func weight(pair any) float64 {
	if items := pair.(list); len(items) > 1 {
		if w, ok := items[1].(float64); ok {
			return w
		}
	}
	return 1
}

func flagOf(file object, key string) object { return file["flags"].(object)[key].(object) }

// operations finds the uses of an operator, in a fixed order.
func operations(rule any, op string) (found []object) {
	switch v := rule.(type) {
	case object:
		if v[op] != nil {
			found = append(found, v)
		}
		for _, key := range slices.Sorted(maps.Keys(v)) {
			found = append(found, operations(v[key], op)...)
		}
	case list:
		for _, item := range v {
			found = append(found, operations(item, op)...)
		}
	}
	return found
}

// inline copies a rule with the file's evaluators written out.
func inline(rule any, file object) any {
	switch v := rule.(type) {
	case object:
		if name, ok := v["$ref"].(string); ok {
			return inline(file["$evaluators"].(object)[name], file)
		}
		copied := object{}
		for key, value := range v {
			copied[key] = inline(value, file)
		}
		return copied
	case list:
		copied := list{}
		for _, item := range v {
			copied = append(copied, inline(item, file))
		}
		return copied
	}
	return rule
}

func encode(v any) []byte {
	data, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return data
}

func decode(data []byte) (file object) {
	if err := json.Unmarshal(data, &file); err != nil {
		panic(err)
	}
	return file
}

func clone(file object) object { return decode(encode(file)) }
