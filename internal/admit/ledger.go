package admit

import (
	"context"
	"sync"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// ledger chooses the record that guards are judged by. A real push with no
// store gets none, so that a guard that needs one refuses.
func (r *Repo) ledger(ctx context.Context, a Attempt) func(string) gate.Ledger {
	if r.State == nil && a.Entry == Check {
		return func(string) gate.Ledger { return gate.Blank{} }
	} else if r.State == nil {
		return nil
	}
	// A push that failed in another repository must not keep its reservation.
	repair := sync.OnceFunc(func() { _ = Repair(ctx, r.State) })
	return func(namespace string) gate.Ledger {
		return repaired{r.State.Store.Ledger(ctx, r.Settings.ID, namespace, a.Pusher.TokenID, a.Time, a.Past), repair}
	}
}

// repaired settles what it can before it counts.
type repaired struct {
	gate.Ledger
	repair func()
}

func (l repaired) Uses(since time.Time) ([]guardrail.Use, error) {
	l.repair()
	return l.Ledger.Uses(since)
}

func (l repaired) Citing(finding trailers.Finding) (string, error) {
	by, err := l.Ledger.Citing(finding)
	if by == "" {
		return by, err
	}
	l.repair()
	return l.Ledger.Citing(finding)
}
