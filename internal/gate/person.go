package gate

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/policies"
)

// A person is the state of the steps for any pusher who is not an agent.
type person struct{ *judge }

func (p *person) identify() ([]decision.Reason, error) { return p.Pusher.refusal(), nil }

func (p *person) mayWrite() ([]decision.Reason, error) {
	if !p.Pusher.Kind.IsPerson() {
		return because("use a token of kind write, admin or agent", "token %s is of kind %q and may not push", p.Pusher.TokenID, p.Pusher.Kind), nil
	}
	return nil, nil
}

func (p *person) findChanges() ([]decision.Reason, error) {
	if reasons := badInput(p.BadInput); reasons != nil || p.Commit == nil {
		return reasons, nil
	}
	if err := p.compare(p.Before, p.Commit.Files); err != nil {
		return nil, err
	}
	for _, ns := range p.touched {
		p.warnOfStray(ns)
	}
	return nil, nil
}

// warnOfStray goes by names alone, since the gate does not look for flags outside the manifest.
func (p *person) warnOfStray(ns layout.Namespace) {
	before, after, paths, err := p.within(ns)
	if err != nil {
		return
	}
	first := func(owned bool, lacking fs.FS) string {
		for _, name := range paths {
			if slices.Contains([]string{".json", ".yaml", ".yml"}, path.Ext(name)) && p.Rules.Layout.Format.Owns(name) == owned {
				if _, err := fs.Lstat(lacking, name); errors.Is(err, fs.ErrNotExist) {
					return name
				}
			}
		}
		return ""
	}
	added := first(false, before)
	if added == "" {
		return
	}
	const until = "no agent can roll them back until the operator has run gatekeeper doctor and its fix"
	if removed := first(true, after); removed != "" {
		p.d.Warnings = append(p.d.Warnings, fmt.Sprintf("this removes the flag file %s and adds %s, which is no part of the manifest; "+
			"if flags have moved there, %s", removed, added, until))
	} else if dir := path.Dir(added); dir != "." { // the root has files of every kind
		beside, _ := fs.ReadDir(after, dir)
		if slices.ContainsFunc(beside, func(e fs.DirEntry) bool { return p.Rules.Layout.Format.Owns(dir + "/" + e.Name()) }) {
			p.d.Warnings = append(p.d.Warnings, fmt.Sprintf("this adds %s beside flag files, but it is no part of the manifest; "+
				"if it has flags, %s", added, until))
		}
	}
}

func (p *person) keepToManifest() ([]decision.Reason, error) {
	if i := slices.IndexFunc(p.d.Paths, names.IsReviewed); i >= 0 && p.ManifestOnly {
		return []decision.Reason{{
			File:    p.d.Paths[i],
			Message: "the archive's copy differs from the repository's, and an upload cannot change policies or thresholds",
			Hint:    "leave agent-policies/ and queries/ out of the archive; change them with git or gatekeeper policy push",
		}}, nil
	}
	return nil, nil
}

func (p *person) checkReach() ([]decision.Reason, error) {
	if reasons := p.outOfReach(p.d.AllNamespaces()); reasons != nil {
		return reasons, nil
	}
	reviewed := slices.IndexFunc(p.d.Paths, names.IsReviewed)
	if editors := p.Rules.PolicyEditors; reviewed >= 0 && len(editors) > 0 && !slices.Contains(editors, p.Pusher.TokenID) {
		return []decision.Reason{{
			File:    p.d.Paths[reviewed],
			Message: "policies and thresholds may be changed only by the policy_editors: " + strings.Join(editors, ", "),
			Hint:    "push this change to another branch and have it reviewed",
		}}, nil
	}
	if p.Pusher.Namespaces == nil || reviewed < 0 && len(p.touched) > 0 {
		return nil, nil
	}
	all, err := p.Rules.Layout.In(p.Before).All()
	if err != nil {
		return nil, err
	}
	var names []string
	for _, ns := range all {
		names = append(names, ns.Name)
	}
	reasons := p.outOfReach(names)
	if reviewed >= 0 && reasons != nil {
		reasons[0].Message = "changing policies or thresholds takes a token for every namespace: " + reasons[0].Message
		reasons[0].File = p.d.Paths[reviewed]
	} else if slices.ContainsFunc(names, p.Pusher.Reaches) {
		// Other branches and shared files are open to anyone with a part in the repository.
		return nil, nil
	}
	return reasons, nil
}

func (p *person) checkDeclared() ([]decision.Reason, error) {
	if p.Pusher.Namespaces == nil {
		return nil, nil
	}
	for _, ns := range p.touched {
		targets, err := p.reach(ns)
		if err != nil {
			return nil, err
		}
		for _, t := range targets {
			if t.Namespace != "" && !p.Pusher.Reaches(t.Namespace) {
				return declaredBy(t.Flag, p.outOfReach([]string{t.Namespace})), nil
			}
		}
	}
	return nil, nil
}

func (p *person) protectBranch() ([]decision.Reason, error) {
	const hint = "add a commit on top instead; git revert undoes one"
	branch := p.Rules.Branch
	for _, ref := range p.Refs {
		switch {
		case ref.Ref != branch && strings.EqualFold(ref.Ref, branch):
			return because("choose another name", "%s differs from %s only in letter case, and on some file systems is the same ref", ref.Ref, branch), nil
		case ref.Ref != branch:
		case p.Commit == nil:
			return because(hint, "the push deletes %s, which is protected", branch), nil
		case !p.Commit.FastForward:
			return because(hint, "the push rewinds or rewrites %s, which is protected", branch), nil
		}
	}
	return nil, nil
}

// lint covers the namespaces that the push touches, so that one team's broken
// folder never blocks another team.
func (p *person) lint() ([]decision.Reason, error) {
	if p.Commit == nil {
		return nil, nil
	}
	if revokes, err := p.onlyRevokes(); revokes || err != nil {
		return nil, err
	}
	l, after := p.Rules.Layout, p.Commit.Files
	var namespaces []layout.Namespace
	if l.Dir == "" || len(p.touched) > 0 {
		all, err := l.In(after).All()
		if err != nil {
			return nil, err
		}
		// Emptying an outer namespace brings the ones inside it to light.
		for _, ns := range all {
			if l.Dir != "" && !slices.ContainsFunc(p.touched, func(t layout.Namespace) bool { return strings.HasPrefix(ns.Dir+"/", t.Dir+"/") }) {
				continue
			}
			p.d.Linted = append(p.d.Linted, ns)
			if needed, err := p.needsLint(ns); err != nil {
				return nil, err
			} else if needed {
				namespaces = append(namespaces, ns)
			}
		}
	}
	report, err := l.LintWith(after, namespaces, p.lintChange)
	return p.lintErrors(report), err
}

// onlyRevokes reports whether the push deletes policies and does nothing else.
func (p *person) onlyRevokes() (bool, error) {
	for _, name := range p.d.Paths {
		if !policies.IsPolicyFile(name) {
			return false, nil
		}
		if _, err := fs.Lstat(p.Commit.Files, name); !errors.Is(err, fs.ErrNotExist) {
			return false, err
		}
	}
	return len(p.d.Paths) > 0, nil
}
