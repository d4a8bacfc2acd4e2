package admit

import (
	"context"
	"fmt"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
)

// undo adds to the gate's words a way that needs no clone, for a hosted namespace.
// If the version cannot be read it is left out, as that must not block a rollback.
// A held push gets none: another push may take its version, and the command would undo that one.
func (r *Repo) undo(ctx context.Context, d decision.Decision) string {
	if r.Mirror && d.Outcome == decision.Held {
		return "Once it has landed, revert its commit on the git host as you would any other; the decision that accepts it names the commit."
	} else if r.Mirror && d.Undo != "" {
		return fmt.Sprintf("On the git host, revert the commit as you would any other: run git revert %s on top of %s, and merge that.",
			d.Commit, strings.TrimPrefix(r.Rules.Branch, "refs/heads/"))
	}
	if d.Undo == "" || d.Outcome == decision.Held || !r.Hosted || r.State == nil {
		return d.Undo
	}
	latest, err := r.State.Store.Latest(ctx, r.Settings.ID, d.Namespace)
	if err != nil || latest.Version == 0 {
		return d.Undo
	}
	// --if-version keeps the upload from undoing any later change too.
	before := latest.Version
	return fmt.Sprintf("%s\nWithout a clone, until the next change, run: gatekeeper manifest pull undo-%[3]d --namespace %[2]s --version %[4]d && "+
		"gatekeeper manifest push undo-%[3]d --namespace %[2]s --if-version %[3]d\n%[5]s", d.Undo, r.Settings.ID, before+1, before, r.whereabouts())
}

// whereabouts stands apart from the commands, since a person's own GATEKEEPER_URL may be the only way past a proxy.
func (r *Repo) whereabouts() string {
	clone := api.Path(r.Settings.ID) + "/manifest.git"
	if server := r.State.Config.PublicURL; server != "" {
		return fmt.Sprintf("The server is at %s, and the address to clone is %s", server, server+clone)
	}
	return "The address to clone is the server's, followed by " + clone
}
