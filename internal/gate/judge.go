package gate

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// A decision is stored and sent whole, so what it lists is bounded.
const (
	mostReasons = 25
	mostChanges = 25
	mostTargets = 100
	mostText    = 1000
	// mostForApprover takes the place of mostChanges and mostTargets in a held push.
	mostForApprover = 10_000
)

// A judge holds what the steps for agents and for people share.
type judge struct {
	Push
	d Ruling
	// touched are the namespaces with a changed file, before or after the push.
	touched []layout.Namespace
}

func (j *judge) refuse(s Step, reasons []decision.Reason) {
	if more := len(reasons) - mostReasons; more > 0 {
		reasons = append(reasons[:mostReasons], decision.Reason{Message: fmt.Sprintf("and %d more", more)})
	}
	for i := range reasons {
		for _, text := range []*string{&reasons[i].Message, &reasons[i].File, &reasons[i].Field} {
			*text = safetext.Cut(*text, mostText)
		}
	}
	j.d.Outcome, j.d.Step, j.d.Reasons = decision.Refused, s.Name, reasons
	j.d.Code = cmp.Or(s.Code, reasons[0].Code, decision.CodeBadInput)
}

// compare finds the changed paths, and their namespaces in the given trees.
func (j *judge) compare(trees ...fs.FS) (err error) {
	if j.d.Paths, err = diff.Paths(j.Before, j.Commit.Files); err != nil {
		return err
	}
	l := j.Rules.Layout
	versioned := map[layout.Namespace]bool{}
	for _, tree := range trees {
		finder := l.In(tree)
		for _, name := range j.d.Paths {
			ns, err := finder.Of(name)
			if err != nil {
				return err
			}
			if ns.Name == "" {
				continue
			}
			if _, seen := versioned[ns]; !seen {
				j.touched = append(j.touched, ns)
			}
			versioned[ns] = versioned[ns] || l.Format.Owns(ns.Rel(name))
		}
	}
	slices.SortFunc(j.touched, func(a, b layout.Namespace) int { return strings.Compare(a.Name, b.Name) })
	for _, ns := range j.touched {
		j.d.Namespaces = append(j.d.Namespaces, ns.Name)
		if versioned[ns] {
			j.d.Versioned = append(j.d.Versioned, ns.Name)
		}
	}
	if len(j.touched) == 1 {
		j.d.Namespace, j.d.Namespaces = j.touched[0].Name, nil
	}
	return nil
}

// outOfReach refuses the first of the namespaces that the token is not valid for.
func (j *judge) outOfReach(namespaces []string) []decision.Reason {
	for _, name := range namespaces {
		if !j.Pusher.Reaches(name) {
			return []decision.Reason{{
				Message: fmt.Sprintf("token %s is not valid for namespace %q, only for %s", j.Pusher.TokenID, name, strings.Join(j.Pusher.Namespaces, ", ")),
				Hint:    "use a token that is valid for this namespace",
			}}
		}
	}
	return nil
}

func declaredBy(flag string, reasons []decision.Reason) []decision.Reason {
	reasons[0].Message = fmt.Sprintf("the file of flag %q declares its own namespace, and %s", flag, reasons[0].Message)
	return reasons[:1]
}

// within returns a namespace before and after the push, and its changed paths.
func (j *judge) within(ns layout.Namespace) (before, after fs.FS, paths []string, err error) {
	before, err1 := ns.Files(j.Before)
	after, err2 := ns.Files(j.Commit.Files)
	for _, name := range j.d.Paths {
		if rel := ns.Rel(name); ns.Dir == "." || rel != name {
			paths = append(paths, rel)
		}
	}
	return before, after, paths, cmp.Or(err1, err2)
}

// reach lists whom the push's changes to one namespace can affect.
func (j *judge) reach(ns layout.Namespace) ([]decision.Target, error) {
	before, after, paths, err := j.within(ns)
	if err != nil {
		return nil, err
	}
	return j.reachOf(before, after, paths)
}

// reachOf is reach for any two states of a namespace, and the paths in which they differ.
func (j *judge) reachOf(before, after fs.FS, paths []string) ([]decision.Target, error) {
	format := j.Rules.Layout.Format
	return format.Reach(before, after, slices.DeleteFunc(paths, func(name string) bool { return !format.Owns(name) }))
}

func because(hint, format string, args ...any) []decision.Reason {
	return []decision.Reason{{Message: fmt.Sprintf(format, args...), Hint: hint}}
}
