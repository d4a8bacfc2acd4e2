package flagfile

import (
	"fmt"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// Actions says how a System judges and makes each action, on its own type of flag.
type Actions[F any] map[decision.Action]struct {
	Judge func(before, after F) error
	Edit  func(f F, variant string) ([]edit.Change, error)
	// Switch makes the action with the system's own switch, if it has one for that.
	Switch func(f F) ([]edit.Change, error)
}

// Judge refuses an action that is not in the table.
func (a Actions[F]) Judge(name decision.Action, before, after F) error {
	if action, known := a[name]; known {
		return action.Judge(before, after)
	}
	return manifest.UnknownAction(name)
}

// Edit refuses an action that is not in the table.
func (a Actions[F]) Edit(f F, r decision.Request) ([]edit.Change, error) {
	action, known := a[r.Action]
	switch {
	case !known:
		return nil, manifest.UnknownAction(r.Action)
	case r.UseSwitch && action.Switch != nil:
		return action.Switch(f)
	}
	return action.Edit(f, r.Variant)
}

// SwitchedOff refuses to serve a variant from a flag that its switch has
// disabled. No action lifts a switch: another could then turn the flag on.
func (f Flag) SwitchedOff(at doc.Path, variant string) error {
	return f.Refuse(at, fmt.Sprintf("only a person may enable a flag; ask one to make it serve %q to everyone and enable it", variant),
		"it is disabled already, so callers get the default in their own code, which may be on, and not %q", variant)
}
