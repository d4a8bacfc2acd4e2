// Package flagd reads the flag definitions of OpenFeature flagd, in JSON or
// YAML, as a [flagfile.System].
//
// Reading puts each shared evaluator into the flags that refer to it, so the
// rest of the package sees one tree for each flag. Targeting is JsonLogic, which
// is never run here: rules.go finds the places whose value is served, and the
// actions are judged by those. What cannot be told counts as on.
package flagd

import (
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

const (
	stateField      = "state"
	defaultField    = "defaultVariant"
	variantsField   = "variants"
	targetingField  = "targeting"
	metadataField   = "metadata"
	evaluatorsField = "$evaluators"
	disabled        = "DISABLED"
)

// System implements flagfile.System.
type System struct{}

var actions = flagfile.Actions[flag]{
	decision.DisableFlag:       {Judge: judgeDisable, Edit: editDisable, Switch: editSwitch},
	decision.SetRolloutToZero:  {Judge: judgeZero, Edit: editZero},
	decision.SetVariantDefault: {Judge: judgeDefault, Edit: editDefault},
}

// IsFlagFile implements flagfile.System.
func (System) IsFlagFile(base string) bool {
	return slices.ContainsFunc([]string{"json", "yaml", "yml"}, func(ext string) bool { return strings.HasSuffix(base, ".flagd."+ext) })
}

// Judge implements flagfile.System.
func (System) Judge(action decision.Action, before, after flagfile.Flag, off manifest.OffVariants) error {
	was, now := open(before, off), open(after, off)
	if err := sameReferences(was, now); err != nil {
		return err
	}
	return actions.Judge(action, was, now)
}

// Edit implements flagfile.System.
func (System) Edit(at flagfile.Flag, r decision.Request) ([]edit.Change, error) {
	return actions.Edit(open(at, r.OffVariants), r)
}

// A flag knows which of its variants are off.
type flag struct {
	flagfile.Flag
	variants *doc.Node
	boolean  bool
	off      manifest.OffVariants
}

func open(f flagfile.Flag, off manifest.OffVariants) flag {
	variants, boolean := field(f.Node, variantsField), true
	for _, value := range variants.Fields {
		boolean = boolean && value.Is(doc.Bool)
	}
	return flag{f, variants, boolean, f.Scope(off)}
}

func (f flag) isDisabled() bool { return field(f.Node, stateField).Str() == disabled }

func (f flag) declares(variant string) bool { return f.variants.Get(variant) != nil }

func (f flag) isOff(variant string) bool {
	return f.declares(variant) && f.off.IsOff(f.Key, variant, f.boolean, f.variants.Get(variant).IsFalse())
}

func (f flag) offVariants() (names []string) {
	for name := range f.variants.Fields {
		if f.isOff(name) {
			names = append(names, name)
		}
	}
	return names
}

// defaultIsOff holds too if there is none. Callers then get the one in their code, of which the decision warns.
func (f flag) defaultIsOff() bool { return f.Default == "" || f.isOff(f.Default) }

// at returns the path of one of the flag's own fields.
func (f flag) at(name string) doc.Path { return doc.Path{keyOf(f.Node, name)} }

// keyOf returns a field's key as it is written, since flagd ignores its case.
func keyOf(n *doc.Node, name string) string {
	for key := range n.Fields {
		if strings.EqualFold(key, name) {
			return key
		}
	}
	return name
}

func field(n *doc.Node, name string) *doc.Node { return n.Get(keyOf(n, name)) }

// only refuses a change to any field but the named ones.
func only(before, after flag, allowed string, names ...string) error {
	for _, d := range doc.Compare(before.Node, after.Node) {
		if len(d.Path) == 0 || !slices.ContainsFunc(names, func(name string) bool { return d.Path[0] == keyOf(before.Node, name) }) {
			return after.Leftover(d, allowed)
		}
	}
	return nil
}
