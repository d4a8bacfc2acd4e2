// Package truth is the logic of conditions over facts that may be missing.
package truth

// A Value is ordered so that AND is min, OR is max and NOT is negation. So a
// condition is No only if no missing fact could make it Yes.
type Value int8

const (
	No Value = iota - 1
	Unknown
	Yes
)

// Of is for a fact that is known.
func Of(b bool) Value {
	if b {
		return Yes
	}
	return No
}

// Any joins the tests of some items with OR, and stops at the first Yes.
func Any[T any](items []T, test func(T) Value) Value {
	result := No
	for i := 0; i < len(items) && result != Yes; i++ {
		result = max(result, test(items[i]))
	}
	return result
}

// All joins them with AND: one that fails outweighs one that is unknown.
func All[T any](items []T, test func(T) Value) Value {
	return -Any(items, func(item T) Value { return -test(item) })
}
