package remote

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/verdict"
)

// A Clone is a temporary copy of one branch of a git remote, so that nobody's
// checkout is touched.
type Clone struct {
	URL, Branch, Token string
	// Whole asks for the history, and not just the tip.
	Whole bool
	// Repo and Head are set by Fetch.
	Repo *gitrepo.Repo
	Head gitrepo.ID

	dir string
	via transport
	// stalls counts the pushes that git could not land on stalledAt.
	stalls    int
	stalledAt gitrepo.ID
}

const (
	// pushSilence outlasts a hook's own deadline and a server's wait for its lock.
	pushSilence = 200 * time.Second
	// mostStalls is how often git may fail to move a branch that nobody else has moved.
	mostStalls = 4
)

// ownSettings go in the clone's config, where they outrank the user's and never reach a remote on this machine.
var ownSettings = []string{
	"core.hooksPath=" + os.DevNull, "fetch.fsckObjects=false", "color.remote=false", "color.push=false", "color.transport=false",
	"push.pushOption=", "push.gpgSign=false", "push.followTags=false", "push.recurseSubmodules=no", "push.negotiate=false",
}

// Fetch starts afresh each time: races are rare, and a new clone is always right.
func (c *Clone) Fetch(ctx context.Context) (err error) {
	c.Close()
	if c.via.url == "" {
		if c.via, err = newTransport(ctx, c.URL, c.Token); err != nil {
			return err
		}
	}
	temp, err := filepath.Abs(os.TempDir())
	if err != nil {
		return err
	}
	if c.dir, err = os.MkdirTemp(temp, "gatekeeper-act-"); err != nil {
		return err
	}
	args := []string{
		"-c", "clone.defaultRemoteName=origin", "-c", "clone.rejectShallow=false",
		"clone", "--progress", "--bare", "--template=", "--no-tags", "--no-local",
	}
	for _, s := range ownSettings {
		args = append(args, "--config", s)
	}
	if !c.Whole {
		args = append(args, "--depth=1")
	}
	said, err := c.via.git.Talk(ctx, gitrepo.FetchSilence, nil, append(args, "--single-branch", "--branch="+c.Branch, "--", c.via.url, c.dir)...)
	if err != nil && strings.Contains(said, "not found in upstream") {
		said, err = c.via.git.Talk(ctx, gitrepo.FetchSilence, nil, append(args, "--", c.via.url, c.dir)...)
	}
	if err != nil {
		if strings.HasPrefix(said, "Cloning into") {
			_, said, _ = strings.Cut(said, "\n")
		}
		if c.Token != "" && IsHosted(c.via.url) && strings.Contains(said, "could not read Username") {
			said += "\n  hint: the server did not accept the token"
		}
		return fmt.Errorf("%w: %s", err, said)
	}
	if c.Repo, err = gitrepo.Open(c.dir, nil); err != nil {
		return err
	}
	c.Head, err = c.Repo.Ref(c.ref())
	return err
}

func (c *Clone) ref() string { return "refs/heads/" + c.Branch }

// Close removes the copy.
func (c *Clone) Close() {
	if c.Repo != nil {
		c.Repo.Close()
	}
	if c.dir != "" {
		_ = os.RemoveAll(c.dir)
	}
	c.Repo, c.dir = nil, ""
}

// Commit makes a commit on the fetched head, in memory.
func (c *Clone) Commit(edit map[string][]byte, author, message string) (gitrepo.ID, error) {
	return c.Repo.CommitFiles(c.Head, edit, gitrepo.Signature{Name: author, Email: author + gitrepo.OwnDomain, When: time.Now()}, message)
}

// Push reads the verdict from what git and the remote's hook print.
func (c *Clone) Push(ctx context.Context, commit gitrepo.ID) (Result, error) {
	if err := c.Repo.Flush(); err != nil {
		return Result{}, err
	}
	// Settings in the environment outrank the clone's config, so these are given again.
	output, err := c.via.git.Talk(ctx, pushSilence, nil, "--git-dir="+c.dir, "-c", "push.pushOption=",
		"push", "--porcelain", "--no-verify", "--no-signed", "--", c.via.url, string(commit)+":"+c.ref())
	a := readAnswer(output, string(commit))
	result := Result{Outcome: decision.Accepted, Commit: string(commit), Lines: a.said, Judged: a.Outcome != ""}
	switch {
	case err == nil && result.Lines == nil:
		result.Lines = []string{fmt.Sprintf("gatekeeper: pushed %.12s to %s", commit, c.Branch)}
	case err == nil:
	case a.Outcome == verdict.Refused:
		result.Outcome, result.Previous = decision.Refused, a.Previous
	case a.Outcome == verdict.Held:
		result.Outcome, result.Hold = decision.Held, a.Hold
	case a.Outcome == verdict.Observed:
		result.Outcome = decision.Observed
	case a.Outcome == verdict.Moved:
		return result, ErrRace
	case a.contended && a.Outcome != verdict.Fault:
		return result, c.stalled(ctx, output)
	case a.rejection != "" && a.Outcome != verdict.Fault:
		return result, a.overruled()
	default:
		return result, fmt.Errorf("%w\n%s", err, output)
	}
	return result, nil
}

// stalled tells a lost race from a ref that cannot be moved: after a race the branch is somewhere else.
func (c *Clone) stalled(ctx context.Context, output string) error {
	if c.stalledAt != c.Head {
		c.stalledAt, c.stalls = c.Head, 0
	}
	if c.stalls++; c.stalls == mostStalls {
		hint := ""
		if strings.Contains(output, ".lock") {
			hint = "\n  hint: if no git is running in the remote repository, have its operator remove that lock file"
		}
		return fmt.Errorf("git cannot move %s, though no other push has landed:\n%s%s", c.Branch, output, hint)
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(time.Duration(c.stalls-1) * 500 * time.Millisecond):
		return ErrRace
	}
}
