package doctor

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

var hostFixes = map[hosted.Cause]string{
	hosted.CauseHostKey:    "compare the key with the one that the host publishes, and only then put it in the file that --upstream-known-hosts names",
	hosted.CauseCredential: "give the server a credential that the host lets write to the repository; a file that you replace is read again at once",
	hosted.CauseBranch:     "bring the branch back on the host, or follow its new name with gatekeeper namespace create --update --branch",
	hosted.CauseOther:      "check the host's status, the network and the repository's address; gatekeeper namespace create --update changes settings",
}

// upstream tries it from here, and also says how the server's own tries have gone, since those may have other variables.
func (e *exam) upstream(ctx context.Context, n *hosted.Namespace) error {
	isGit, status := n.Settings.Upstream.IsGit(), n.Status()
	what, fix := "the upstream", "mend it, or change its settings with gatekeeper namespace create --update"
	if isGit {
		what = "the git host"
	}
	note := func(format string, args ...any) { e.Notes = append(e.Notes, n.ID+": "+fmt.Sprintf(format, args...)) }
	if status.Read.IsZero() {
		note("%s has not been read from this home yet", what)
	} else {
		note("%s was last read at %s, %s ago", what, status.Read.Format(time.RFC3339), time.Since(status.Read).Round(time.Second))
	}
	fault := n.Read(func(r *hosted.Repo) error { return r.Try(ctx) })
	if status.Fault != "" && fault == nil {
		note("%s answers doctor, but the latest try before that failed: %s", what, status.Fault)
	}
	switch {
	case fault != nil:
		if strings.Contains(fault.Error(), "the signing key") {
			fix = "put the key back in the file that --signing-key-file names"
		} else if isGit {
			fix = hostFixes[hosted.CauseOf(fault.Error())]
		}
		e.found(n.ID, fix, "%s cannot be used, so every rollback is blocked: %v", what, fault)
	case isGit:
		if d, refused := e.lastRefusal(ctx, n.ID); refused {
			note("warning: the latest rollback that reached the host, at %s, did not land: %s", d.Time.Format(time.RFC3339), d.Why())
		}
		note("the credential may push, but only a real rollback shows whether the host's rules let it move %s", n.Settings.Branch)
		usual := *n.Settings.Upstream
		usual.Branch = ""
		if _, err := usual.Probe(ctx, n.Dir); err == nil && usual.Branch != n.Settings.Branch {
			note("the git host's default branch is %s, but rollbacks go to %s; if the flags are now served from the default, "+
				"run gatekeeper namespace create %s --update --branch %[1]s", usual.Branch, n.Settings.Branch, n.ID)
		}
		return n.Sync(ctx) // so that the other checks see what the next rollback will be judged by
	}
	return nil
}

// lastRefusal returns the latest rollback that a host refused, unless one has landed since or it is over a month old.
func (e *exam) lastRefusal(ctx context.Context, id string) (d decision.Decision, refused bool) {
	for d, err := range e.state.Store.Decisions(ctx, store.Filter{Namespace: id, Since: time.Now().AddDate(0, -1, 0)}) {
		if err != nil || d.Code == decision.CodeUpstream || d.Kind == decision.Agent && d.Outcome == decision.Accepted {
			return d, d.Code == decision.CodeUpstream
		}
	}
	return d, false
}
