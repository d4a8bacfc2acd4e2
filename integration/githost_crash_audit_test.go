package integration

import (
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
)

// audit holds the answers, the store and the receiver against the host's own history.
func (s *storm) audit() (landed, unanswered int) {
	w, t := s.w, s.w.t
	w.must(".", "gatekeeper", "deliver")
	w.awaitDeliveries()

	onHost, byAgent, cited := map[string]bool{}, map[string]bool{}, map[int]bool{}
	for line := range strings.Lines(w.must("host.git", "git", "log", "--format=%H %(trailers:key=finding-record-count,valueonly,separator=%x20)", "main")) {
		commit, trailer, _ := strings.Cut(strings.TrimSpace(line), " ")
		onHost[commit] = true
		if count, err := strconv.Atoi(trailer); err == nil {
			if cited[count] {
				t.Errorf("finding %d was acted on twice", count)
			}
			byAgent[commit], cited[count] = true, true
		}
	}
	for _, commit := range s.kept {
		if !onHost[commit] {
			t.Errorf("a person's commit %s is lost", commit)
		}
	}
	for _, commit := range s.undone {
		if onHost[commit] {
			t.Errorf("commit %s was taken off the branch, and is back", commit)
		}
	}
	unanswered = len(byAgent)
	for _, r := range s.asked {
		if r.answer.status != http.StatusOK {
			continue
		}
		var said struct{ Decision decision.Decision }
		w.check(json.Unmarshal([]byte(r.answer.body), &said))
		if unanswered--; !byAgent[said.Decision.Commit] || !s.isOff(r.flag) {
			t.Errorf("the host lacks the rollback of %s, whose answer was %s", r.flag, r.answer.body)
		}
	}

	decisionOf := map[string]string{}
	for _, d := range w.audit("--limit", "100000") {
		if strings.Contains(strings.Join(d.Warnings, " "), "rewound") && !slices.Contains(s.undone, d.Base) {
			t.Errorf("a rewind is on record that never was: %+v", d)
		}
		if d.Outcome == decision.Accepted && d.Kind == decision.Agent {
			if !byAgent[d.Commit] || decisionOf[d.Commit] != "" {
				t.Errorf("an accepted decision has no commit of its own on the host: %+v", d)
			}
			decisionOf[d.Commit] = d.ID
		}
	}
	eventOf := map[string]string{}
	for _, e := range w.receiver.events() {
		if e.Data.Code == decision.CodeHostCommit {
			t.Errorf("a false alarm: %+v", e)
		} else if e.Type != "on_action" {
			continue
		}
		if earlier, repeat := eventOf[e.Data.Commit]; !byAgent[e.Data.Commit] || e.Data.ID != decisionOf[e.Data.Commit] || repeat && earlier != e.ID {
			t.Errorf("an on_action has no commit of its own on the host: %+v", e)
		}
		eventOf[e.Data.Commit] = e.ID
	}
	for commit := range byAgent {
		if decisionOf[commit] == "" || eventOf[commit] == "" {
			t.Errorf("the agent's commit %s has the decision %q and the on_action %q", commit, decisionOf[commit], eventOf[commit])
		}
	}
	s.auditVersions(maps.Clone(byAgent))
	w.fsck("host.git")
	w.fsck(checkoutRepo)
	return len(byAgent), unanswered
}

// auditVersions checks that each rollback is a version, and that versions come in the host's order and end at its tip.
func (s *storm) auditVersions(unversioned map[string]bool) {
	w := s.w
	client := api.Client{URL: s.servers[0].checkout, Token: w.person.Secret}
	page, err := client.Versions(w.t.Context(), 1<<40, 500)
	w.check(err)
	history := strings.Fields(w.must("host.git", "git", "rev-list", "--first-parent", "main"))
	if page.Versions[0].Commit != history[0] {
		w.t.Errorf("the latest version is %+v, and the host is at %s", page.Versions[0], history[0])
	}
	for _, v := range page.Versions {
		delete(unversioned, v.Commit)
		if at := slices.Index(history, v.Commit); at >= 0 {
			history = history[at:]
		} else if !slices.Contains(s.undone, v.Commit) {
			w.t.Errorf("version %+v is out of the host's order", v)
		}
	}
	if len(unversioned) > 0 && page.NextBefore == 0 {
		w.t.Errorf("these rollbacks are no versions: %v", unversioned)
	}
}
