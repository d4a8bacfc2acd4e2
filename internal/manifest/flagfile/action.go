package flagfile

import (
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// Actions says how a System judges and makes each action, on its own type of flag.
type Actions[F any] map[decision.Action]struct {
	Judge func(before, after F) error
	Edit  func(f F, variant string) ([]edit.Change, error)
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
	if action, known := a[r.Action]; known {
		return action.Edit(f, r.Variant)
	}
	return nil, manifest.UnknownAction(r.Action)
}
