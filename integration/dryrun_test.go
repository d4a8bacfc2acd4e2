package integration

import "testing"

// A rehearsal must page nobody, even if its token is turned away before the body is read.
func TestDryRunOfASuspendedAgentIsNotRecorded(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	act := "act disable_flag checkout-redesign --env production --url " + w.hosted().checkout
	w.must(".", "gatekeeper", "token", "suspend", w.agent.ID)

	w.as(w.agent).says(".", act+" --dry-run", 1, "is suspended")
	if refused := w.audit("--outcome", "refused"); len(refused) != 0 {
		t.Fatalf("a dry run is on record: %+v", refused)
	}
	w.as(w.agent).says(".", act, 1, "is suspended")
	if refused := w.audit("--outcome", "refused"); len(refused) != 1 {
		t.Errorf("got %+v, want the real request on record", refused)
	}
}
