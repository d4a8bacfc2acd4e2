package gate

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/verdict"
)

// proveAction is step 3.
func (a *agent) proveAction() ([]decision.Reason, error) {
	if reasons := badInput(a.BadInput); reasons != nil {
		return reasons, nil
	}
	if reasons := a.checkShape(); reasons != nil {
		return reasons, nil
	}
	if reasons, err := a.checkPaths(); reasons != nil || err != nil {
		return reasons, err
	}
	change, err := a.change()
	if err != nil {
		return nil, err
	}
	allowed := a.policy.AllowedActions
	if i := slices.Index(allowed, a.named); i > 0 {
		allowed = slices.Concat(allowed[i:i+1], allowed[:i], allowed[i+1:])
	}
	var unproved []decision.Reason
	for _, key := range allowed {
		effect, err := actions.Match(a.Rules.Layout.Manifest, key, change)
		if err == nil {
			a.proved, a.effect = key, effect
			a.d.Action, a.d.Key = key, effect.Key
			return a.checkUnseen(change.Before)
		}
		m, ok := errors.AsType[*actions.Mismatch](err)
		if !ok {
			return nil, err
		}
		reason := *m
		reason.Message = fmt.Sprintf("not %s: %s", key, m.Message)
		if key == actions.RevertToPreviousVersion && a.previous.Files != nil {
			reason.Hint += "; " + verdict.PreviousHint + a.previous.Commit
			if key == a.named { // step 4 refuses it, if another action fits
				a.d.Previous = a.previous.Commit
			}
		}
		if m.File != "" {
			reason.File = path.Join(a.touched[0].Dir, m.File)
		}
		if unproved = append(unproved, reason); key == a.named {
			a.misnamed = []decision.Reason{reason}
		}
	}
	a.d.Previous = a.previous.Commit
	if a.misnamed != nil {
		unproved = a.misnamed // why it is not the other actions would only be noise
	}
	if key, reasons := a.disallowed(change); key != "" && key == a.named {
		return reasons, nil
	} else if reasons != nil {
		return append(reasons, unproved...), nil
	}
	return unproved, nil
}

// disallowed names an action that fits but is not in the policy, if there is one.
func (a *agent) disallowed(change actions.Change) (actions.Key, []decision.Reason) {
	for _, key := range actions.Keys() {
		if slices.Contains(a.policy.AllowedActions, key) {
			continue
		}
		if _, err := actions.Match(a.Rules.Layout.Manifest, key, change); err == nil {
			return key, []decision.Reason{{
				Message: fmt.Sprintf("the change is %s, which the policy does not allow; it allows %s",
					key, strings.Join(safetext.Words(a.policy.AllowedActions), ", ")),
				File: a.policy.File, Line: a.policy.Line("allowed_actions"), Field: "allowed_actions",
				Hint: "use an allowed action, or ask a person to make this change",
			}}
		}
	}
	return "", nil
}

// checkShape allows one commit on top of the protected branch, and nothing else.
func (a *agent) checkShape() []decision.Reason {
	branch := a.Rules.Branch
	hint := "push exactly one commit, made on the current tip of " + branch
	switch {
	case len(a.Refs) != 1:
		return because(hint, "the push updates %d refs; an agent may update only %s", len(a.Refs), branch)
	case a.Refs[0].Ref != branch:
		hint += "; gatekeeper act takes --branch " + strings.TrimPrefix(branch, "refs/heads/")
		return because(hint, "the push updates %s; an agent may update only %s", a.Refs[0].Ref, branch)
	case a.Commit == nil:
		return because(hint, "the push deletes %s", branch)
	case !a.Commit.FastForward:
		return because(hint, "the push rewinds or rewrites %s", branch)
	case len(a.Commit.Parents) != 1:
		return because(hint, "the commit has %d parents; it must have one", len(a.Commit.Parents))
	case a.Commit.Parents[0] != a.Base:
		return because(hint, "the push adds more than one commit to %s", branch)
	}
	return nil
}

// checkPaths allows changes inside one namespace only.
func (a *agent) checkPaths() ([]decision.Reason, error) {
	const hint = "take that file out of the commit"
	finder := a.Rules.Layout.In(a.Before)
	for _, name := range a.d.Paths {
		if names.IsReviewed(name) {
			return []decision.Reason{{File: name, Message: "an agent may never change policies or thresholds", Hint: hint}}, nil
		}
		if ns, err := finder.Of(name); err != nil || ns.Name == "" {
			return []decision.Reason{{File: name, Message: "the commit changes a file outside every existing namespace", Hint: hint}}, err
		}
	}
	switch len(a.touched) {
	case 0:
		return because(manifest.HintHolds, "the change is empty"), nil
	case 1:
		return nil, nil
	}
	return because("push one action at a time", "the commit changes %d namespaces (%s); an action changes one",
		len(a.touched), strings.Join(a.d.Namespaces, ", ")), nil
}

func (a *agent) change() (c actions.Change, err error) {
	ns := a.touched[0]
	if c.Before, err = ns.Files(a.Before); err != nil {
		return c, err
	}
	if c.After, err = ns.Files(a.Commit.Files); err != nil {
		return c, err
	}
	c.OffVariants = a.policy.OffVariantsOf
	c.Previous = sync.OnceValues(func() (files fs.FS, err error) {
		a.previous, err = PreviousVersion(a.Rules.Layout, ns, a.Before, a.History)
		return a.previous.Files, err
	})
	return c, nil
}
