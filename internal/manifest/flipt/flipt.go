// Package flipt reads Flipt's features files and judges actions on them.
//
// A file is a list of documents, each with its own namespace. Its flags are of
// two types, and enabled means something else in each:
//
//   - A variant flag tries its rules only while it is enabled. Whoever gets no
//     share of a rule, which is everyone once it is disabled, gets the default variant.
//   - A boolean flag tries its rollouts whatever enabled says, and enabled is
//     only its default. Here its variants are named "true" and "false".
//
// read.go finds the flags, flag.go says what one serves, and each action has a file.
package flipt

import (
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// System implements flagfile.System.
type System struct{}

var actions = flagfile.Actions[flag]{
	decision.DisableFlag:       {Judge: judgeDisable, Edit: flag.disable, Switch: flag.switchOff},
	decision.SetRolloutToZero:  {Judge: judgeZero, Edit: flag.zero},
	decision.SetVariantDefault: {Judge: judgeDefault, Edit: flag.setDefault},
}

// IsFlagFile leaves out .flipt.yml, which chooses the files that are live.
func (System) IsFlagFile(base string) bool {
	return strings.HasSuffix(base, "features.yml") || strings.HasSuffix(base, "features.yaml") || base == "features.json"
}

// Judge implements flagfile.System.
func (System) Judge(action decision.Action, before, after flagfile.Flag, off manifest.OffVariants) error {
	b, err := readFlag(before, off)
	if err != nil {
		return err
	}
	a, err := readFlag(after, off)
	if err != nil {
		return err
	}
	return actions.Judge(action, b, a)
}

// Edit implements flagfile.System.
func (System) Edit(source flagfile.Flag, r decision.Request) ([]edit.Change, error) {
	f, err := readFlag(source, r.OffVariants)
	if err != nil {
		return nil, err
	}
	return actions.Edit(f, r)
}
