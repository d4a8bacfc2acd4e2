package policies

import (
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/names"
)

// ThresholdsFile is the only file that a finding may cite for its thresholds.
const ThresholdsFile = names.QueriesDir + "/thresholds.toml"

// A Threshold is a value that must have been in effect for a finding.
type Threshold struct {
	// Key is bare, or category.key.
	Key   string
	value *doc.Node
}

// Value returns the required value as TOML.
func (t Threshold) Value() string { return t.value.String() }

// Equal reports whether both require the same value of the same key.
func (t Threshold) Equal(other Threshold) bool {
	return t.Key == other.Key && sameValue(t.value, other.value)
}

// Thresholds are the values that detectors ran with, one table per category.
// The zero value has none.
type Thresholds struct{ root *doc.Node }

// ReadThresholds reads the ThresholdsFile of a repository. A file that does
// not parse is an *Error.
func ReadThresholds(repo fs.FS) (Thresholds, error) {
	root, err := doc.ReadTOML(repo, ThresholdsFile)
	return Thresholds{root}, fileError(ThresholdsFile, err)
}

// ParseThresholds reads thresholds from TOML, below the given table if any.
func ParseThresholds(data []byte, table ...string) (Thresholds, error) {
	root, err := doc.ParseTOML(data)
	return Thresholds{root.Get(table...)}, err
}

// IsZero reports whether there are no values at all.
func (t Thresholds) IsZero() bool { return t.root == nil }

// Equal reports whether both have the same values. Numbers compare by value.
func (t Thresholds) Equal(other Thresholds) bool { return len(t.differences(other)) == 0 }

func (t Thresholds) differences(other Thresholds) []doc.Difference {
	return slices.DeleteFunc(doc.Compare(t.root, other.root), func(d doc.Difference) bool { return sameValue(d.Old, d.New) })
}

// categories names the table that holds each diagnostic's thresholds.
var categories = map[string]string{
	"T001": "srm", "T002": "srm", "T003": "dead_flag", "T004": "manifest_skew", "T005": "rule", "T007": "evaluation_rate_anomaly",
}

// lookup finds a key as a trigger for this diagnostic means it, or says why not.
func (t Thresholds) lookup(diagnostic, key string) (*doc.Node, string) {
	if category, name, explicit := strings.Cut(key, "."); explicit {
		return t.root.Get(category, name), "is not set"
	}
	top := t.root.Get(key)
	if top.Is(doc.Map) {
		top = nil
	}
	if category := categories[diagnostic]; category != "" {
		if value := t.root.Get(category, key); value != nil {
			return value, ""
		}
		return top, fmt.Sprintf("is not set in [%s] or at the top level", category)
	}
	if top != nil {
		return top, ""
	}
	var found *doc.Node
	var places []string
	for category, table := range t.root.Fields {
		if value := table.Get(key); value != nil {
			found, places = value, append(places, category)
		}
	}
	if len(places) > 1 {
		return nil, fmt.Sprintf("is set in %s, so the policy must write category.%s,", strings.Join(places, " and "), key)
	}
	return found, "is not set"
}

func sameValue(a, b *doc.Node) bool {
	x, ok1 := a.Rat()
	y, ok2 := b.Rat()
	if ok1 && ok2 {
		return x.Cmp(y) == 0
	}
	return doc.Equal(a, b)
}
