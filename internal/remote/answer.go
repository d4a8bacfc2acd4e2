package remote

import (
	"errors"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/internal/verdict"
)

// An answer is what came back from a git push.
type answer struct {
	// Line has no outcome if no gate spoke.
	verdict.Line
	// said is what the remote printed for people.
	said []string
	// contended means that git itself could not move the ref.
	contended bool
	// rejection is git's word that a hook or the host's rules turned the push down, with the reason in brackets.
	rejection string
}

func readAnswer(output, commit string) (a answer) {
	for line := range strings.SplitSeq(output, "\n") {
		said, remote := strings.CutPrefix(line, "remote: ")
		said = strings.TrimPrefix(said, "GL-HOOK-ERR: ")
		if v, ok := verdict.Parse(said, commit); ok && remote {
			a.Line = v
		} else if remote && strings.TrimSpace(said) != "" {
			a.said = append(a.said, said)
		}
		if _, why, found := strings.Cut(line, "\t[remote rejected]"); found && !remote && strings.Contains(why, "declined") {
			a.rejection = "remote rejected" + why
		}
		if !remote || strings.HasPrefix(said, "error: ") {
			signs := []string{"[rejected]", "cannot lock ref", "failed to update ref", "incorrect old value", "reference already exists"}
			a.contended = a.contended || slices.ContainsFunc(signs, func(sign string) bool { return strings.Contains(line, sign) })
		}
	}
	if a.Outcome == "" {
		a.Line = fromWords(a.said)
	}
	return a
}

// overruled explains a push that something other than the gate refused. It leaves out
// the gate's "accepted", which says what callers would have got as if they had.
func (a answer) overruled() error {
	lines, ours := []string{"the repository refused the push for a reason of its own, so nothing has changed: " + a.rejection}, false
	for _, line := range a.said {
		if ours = strings.HasPrefix(line, "gatekeeper: accepted ") || ours && strings.HasPrefix(line, "  "); !ours {
			lines = append(lines, "  remote: "+strings.TrimSpace(line))
		}
	}
	return errors.New(strings.Join(lines, "\n") + "\n  hint: have the branch's protection and the repository's other hooks let the agent's account push")
}

// fromWords reads a hook that is too old to print a verdict line.
func fromWords(said []string) (v verdict.Line) {
	for _, line := range said {
		switch {
		case v.Outcome != "":
		case strings.HasPrefix(line, "gatekeeper: accepted "):
			v.Outcome = verdict.Accepted
		case strings.HasPrefix(line, "gatekeeper: error["):
			v.Outcome = verdict.Refused
		case strings.HasPrefix(line, "gatekeeper: held for approval"):
			v.Outcome = verdict.Held
		case strings.HasPrefix(line, "gatekeeper: fault:"):
			v.Outcome = verdict.Fault
		case strings.HasPrefix(line, "gatekeeper: ") && strings.Contains(line, store.ErrMoved.Error()):
			v.Outcome = verdict.Moved
		}
		if !strings.HasPrefix(line, "  hint: ") {
			continue
		}
		if _, rest, ok := strings.Cut(line, verdict.ApproveHint); ok && v.Outcome == verdict.Held {
			v.Hold, _, _ = strings.Cut(rest, ",")
		}
		if _, rest, ok := strings.Cut(line, verdict.PreviousHint); ok {
			v.Previous, _, _ = strings.Cut(rest, " ")
		}
	}
	return v
}
