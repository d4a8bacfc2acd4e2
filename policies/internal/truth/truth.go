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
