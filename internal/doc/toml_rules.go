package doc

import (
	"errors"
	"fmt"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// The rules of TOML that go-toml leaves to its decoder. That takes quadratic time
// to find a repeated key, so it is never given a whole file. FuzzParseTOML holds
// these to its verdicts and its words.

// An origin is what made a TOML value, which says how it may be extended.
type origin uint8

const (
	assigned    origin = iota // by key = value, and so complete
	dotted                    // by a dotted key, and open to more of them
	implied                   // by a header below it, and open to one of its own
	headed                    // by its [header]
	arrayHeaded               // by a [[header]]
)

// redefine says why a key that one thing made cannot be used as another, if it cannot.
func redefine(name string, was, as origin) error {
	switch {
	case as == assigned, as == dotted && was != dotted:
		return fmt.Errorf("key %s is already defined", name)
	case as == implied && was == assigned:
		return fmt.Errorf("key %s already exists as a value", name)
	case as == arrayHeaded && was != arrayHeaded:
		return fmt.Errorf("key %s already exists as a %s, but should be an array table", name, [...]string{"value", "kv-table", "table", "table"}[was])
	case as == headed && was != implied:
		return fmt.Errorf([...]string{
			assigned: "key %s should be a table, not a value", dotted: "table %s already exists as defined by a dotted key",
			headed: "table %s already exists", arrayHeaded: "table %s already exists as an array of tables",
		}[was], name)
	}
	return nil
}

// checkScalar has the decoder judge a number or a date, which may be out of range.
func checkScalar(kind unstable.Kind, s string) error {
	if kind == unstable.String || kind == unstable.Bool || kind == unstable.Integer && len(s) < 16 {
		return nil
	}
	var decoded map[string]any
	if err := toml.Unmarshal([]byte("v="+s), &decoded); err != nil {
		return errors.New(strings.TrimPrefix(err.Error(), "toml: "))
	}
	return nil
}
