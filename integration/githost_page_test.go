package integration

import (
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/gatekeeper/gatekeeper/decision"
)

func TestPageOfAGitHost(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("https")
	s := h.front("--commit-url", commitPage)
	b, before := s.browser(), h.tip()
	open := func(d decision.Decision, picture string, texts ...string) {
		t.Helper()
		b.open("/ui/decisions/"+d.ID, texts...)
		b.look("host-" + picture)
		b.expectAll("main form")
		if strings.Contains(b.text(), "gatekeeper manifest") || strings.Contains(b.text(), "metrics source") {
			t.Errorf("the page has words that do not fit a git host: %s", b.text())
		}
		if link := evaluate[string](b, "document.querySelector('#commit')?.href ?? ''"); link != d.CommitURL {
			t.Errorf("the page links to %q, want %q", link, d.CommitURL)
		}
	}
	w.guard(`require_approval = ["disable_flag"]`)
	w.finding("finding.json", 0)
	ask := w.citing(offInProduction(redesign))
	w.expect(s.ask(ask), http.StatusAccepted)
	b.open("/ui/decisions/" + w.events(1)[0].Data.ID)
	b.signIn(w.person, "How to undo it")
	b.expectAll("main button", "Approve", "Deny")
	b.load(chromedp.Click(chromedp.CSS(".approve")), http.StatusOK, "Approved by")
	w.expect(s.ask(ask), http.StatusOK)
	open(w.events(2)[1].Data, "landed", "Open the commit on the git host", "On the git host, revert")

	w.must("host.git", "git", "update-ref", "refs/heads/main", before)
	w.must(".", "gatekeeper", "doctor")
	rewound := w.events(3)[2].Data
	open(rewound, "rewound", "A commit on the git host needs a person G212", "a rollback may be undone")
	w.says(".", "audit show "+rewound.ID, 0, "fault[G212]", commitPage+before)

	w.write("host-token", "expired")
	w.expect(s.ask(ask), http.StatusBadGateway)
	open(w.events(4)[3].Data, "stuck", "A rollback is stuck, as the git host cannot be used G211", "This is a notice")
	b.expectAll("#steps .state")
	b.open("/ui/agents", "It fronts branch main of a git host", "No rollback can land")
	b.expectAll("main form")
	b.look("host-agents")
	b.open("/ui", "upstream change in checkout")
	b.look("host-list")
}
