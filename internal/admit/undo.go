package admit

import (
	"context"
	"fmt"
	"math"

	"github.com/gatekeeper/gatekeeper/decision"
)

// undo adds to the gate's words a way that needs no clone, for a hosted namespace.
// If the version cannot be read it is left out, as that must not block a rollback.
func (r *Repo) undo(ctx context.Context, d decision.Decision) string {
	if d.Undo == "" || !r.Hosted || r.State == nil {
		return d.Undo
	}
	latest, err := r.State.Store.Versions(ctx, r.Settings.ID, d.Namespace, math.MaxInt64, 1)
	if err != nil || len(latest) == 0 {
		return d.Undo
	}
	// --if-version keeps the upload from undoing any later change too.
	before, when := latest[0].Version, "Without a clone"
	if d.Outcome == decision.Held {
		when = fmt.Sprintf("If it lands as version %d", before+1)
	}
	return fmt.Sprintf("%s\n%s, run: gatekeeper manifest pull undo-%[4]d --namespace %[3]s --version %[5]d && "+
		"gatekeeper manifest push undo-%[4]d --namespace %[3]s --if-version %[4]d", d.Undo, when, r.Settings.ID, before+1, before)
}
