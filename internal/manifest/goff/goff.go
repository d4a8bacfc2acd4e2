// Package goff reads GO Feature Flag files, in YAML, JSON or TOML.
//
// read.go decodes a file as the real loader does, so that the rest sees known
// fields under their usual names, with the right types and no nulls. stage.go
// applies a flag's scheduled steps. There is no clock here, so an action must
// hold at every stage of the schedule. Each action has a file of its own.
package goff

import (
	"path"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// System implements flagfile.System.
type System struct{}

var actions = flagfile.Actions[flag]{
	decision.DisableFlag:       {Judge: judgeDisable, Edit: editDisable, Switch: editSwitch},
	decision.SetRolloutToZero:  {Judge: judgeZero, Edit: editZero},
	decision.SetVariantDefault: {Judge: judgeDefault, Edit: editDefault},
}

const useDisable = "use disable_flag"

// IsFlagFile implements flagfile.System.
func (System) IsFlagFile(base string) bool {
	return doc.SyntaxOf(base) != "" && strings.HasSuffix(base, ".goff"+path.Ext(base))
}

// Judge implements flagfile.System.
func (System) Judge(action decision.Action, before, after flagfile.Flag, off manifest.OffVariants) error {
	if err := checkLoaded(before, "is"); err != nil && (action != decision.DisableFlag || invalid(after.Node) != nil) {
		return err // only a disable may mend a flag, by removing the rule at fault
	}
	if err := actions.Judge(action, flag{before, off}, flag{after, off}); err != nil {
		return err
	}
	return checkLoaded(after, "would be")
}

// Edit implements flagfile.System.
func (System) Edit(target flagfile.Flag, r decision.Request) (edits []edit.Change, err error) {
	dropped := checkLoaded(target, "is")
	if dropped != nil && (r.Action != decision.DisableFlag || target.Node.Get("variations") == nil || target.Node.Get("defaultRule") == nil) {
		return nil, dropped
	}
	f := flag{target, r.OffVariants}
	if edits, err = actions.Edit(f, r); dropped != nil && (err != nil || len(edits) == 0) {
		return nil, dropped
	}
	for i := range edits {
		edits[i].Path = f.written(edits[i].Path)
	}
	return edits, err
}

func checkLoaded(f flagfile.Flag, verb string) error {
	if faults := invalid(f.Node); faults != nil {
		return f.Refuse(nil, "correct the flag; gatekeeper lint lists its faults", "it %s dropped as invalid: %s", verb, faults[0].Message)
	}
	return nil
}

// A flag is one flag together with the policy's idea of off.
type flag struct {
	flagfile.Flag
	off manifest.OffVariants
}

// written turns a path in the flag's Node into one in the file, where a field
// may be in another letter case. Such a key is in the file but not in Node.
func (f flag) written(at doc.Path) doc.Path {
	full := slices.Clone(f.Path)
	for i, element := range at {
		for key := range f.Root.At(full).Fields {
			if strings.EqualFold(key, element) && f.Node.At(at[:i]).Get(key) == nil {
				element = key
			}
		}
		full = append(full, element)
	}
	return full
}

// inStep strips scheduledRollout[i] from a path, and reports whether it was there.
func inStep(at doc.Path) (doc.Path, bool) {
	if len(at) > 2 && at[0] == "scheduledRollout" {
		return at[2:], true
	}
	return at, false
}

func stepPath(i int) doc.Path { return doc.Path{"scheduledRollout", doc.Index(i)} }

func is(at doc.Path, elements ...string) bool { return slices.Equal(at, elements) }
