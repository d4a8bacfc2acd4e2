package integration

import (
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
)

func TestGitHostGetsTheRollback(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"ssh", "https", "path"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			h := w.gitHost(transport)
			s := h.front("--commit-url", commitPage)
			w.write("work/README.md", "A person's work, which the server has not seen.\n")
			w.share("Add a README")
			theirs := h.tip()

			if r := s.rollBack(); r.status != 0 || !h.isOff(redesign) {
				t.Fatalf("the flag is still on at the host: %v", r)
			}
			if parent := w.must("host.git", "git", "rev-parse", "main^"); parent != theirs {
				t.Errorf("the rollback is on top of %s, want the person's %s", parent, theirs)
			}
			d := w.events(1)[0].Data
			if d.Outcome != decision.Accepted || d.Commit != h.tip() || d.CommitURL != commitPage+h.tip() {
				t.Errorf("the event is %+v, want it to link to %s", d, h.tip())
			}
			w.fsck("host.git")
		})
	}
}
