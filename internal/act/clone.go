package act

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/verdict"
)

// A clone is a temporary copy of one branch of a git remote, so that nobody's
// checkout is touched.
type clone struct {
	url, branch, token string
	// whole asks for the history, and not just the tip.
	whole bool

	dir  string
	repo *gitrepo.Repo
	head gitrepo.ID
	via  transport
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

// fetch starts afresh each time: races are rare, and a new clone is always right.
func (c *clone) fetch(ctx context.Context) (err error) {
	c.close()
	if c.via.url == "" {
		if c.via, err = newTransport(ctx, c.url, c.token); err != nil {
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
	if !c.whole {
		args = append(args, "--depth=1")
	}
	said, err := c.via.git.Talk(ctx, gitrepo.FetchSilence, nil, append(args, "--single-branch", "--branch="+c.branch, "--", c.via.url, c.dir)...)
	if err != nil && strings.Contains(said, "not found in upstream") {
		said, err = c.via.git.Talk(ctx, gitrepo.FetchSilence, nil, append(args, "--", c.via.url, c.dir)...)
	}
	if err != nil {
		if strings.HasPrefix(said, "Cloning into") {
			_, said, _ = strings.Cut(said, "\n")
		}
		if c.token != "" && IsHosted(c.via.url) && strings.Contains(said, "could not read Username") {
			said += "\n  hint: the server did not accept the token"
		}
		return fmt.Errorf("%w: %s", err, said)
	}
	if c.repo, err = gitrepo.Open(c.dir, nil); err != nil {
		return err
	}
	c.head, err = c.repo.Ref(c.ref())
	return err
}

func (c *clone) ref() string { return "refs/heads/" + c.branch }

func (c *clone) close() {
	if c.repo != nil {
		c.repo.Close()
	}
	if c.dir != "" {
		_ = os.RemoveAll(c.dir)
	}
	c.repo, c.dir = nil, ""
}

// commit makes a commit on the fetched head, in memory.
func (c *clone) commit(edit map[string][]byte, author, message string) (gitrepo.ID, error) {
	return c.repo.CommitFiles(c.head, edit, gitrepo.Signature{Name: author, Email: author + gitrepo.OwnDomain, When: time.Now()}, message)
}

// push reads the verdict from what git and the remote's hook print.
func (c *clone) push(ctx context.Context, commit gitrepo.ID) (Result, error) {
	if err := c.repo.Flush(); err != nil {
		return Result{}, err
	}
	// Settings in the environment outrank the clone's config, so these are given again.
	output, err := c.via.git.Talk(ctx, pushSilence, nil, "--git-dir="+c.dir, "-c", "push.pushOption=",
		"push", "--porcelain", "--no-verify", "--no-signed", "--", c.via.url, string(commit)+":"+c.ref())
	a := readAnswer(output, string(commit))
	result := Result{Outcome: gate.Accepted, Commit: string(commit), Lines: a.said, judged: a.Outcome != ""}
	switch {
	case err == nil && result.Lines == nil:
		result.Lines = []string{fmt.Sprintf("gatekeeper: pushed %.12s to %s", commit, c.branch)}
	case err == nil:
	case a.Outcome == verdict.Refused:
		result.Outcome, result.previous = gate.Refused, a.Previous
	case a.Outcome == verdict.Held:
		result.Outcome, result.Hold = gate.Held, a.Hold
	case a.Outcome == verdict.Moved:
		return result, errRace
	case a.contended && a.Outcome != verdict.Fault:
		return result, c.stalled(ctx, output)
	default:
		return result, fmt.Errorf("%w\n%s", err, output)
	}
	return result, nil
}

// stalled tells a lost race from a ref that cannot be moved: after a race the branch is somewhere else.
func (c *clone) stalled(ctx context.Context, output string) error {
	if c.stalledAt != c.head {
		c.stalledAt, c.stalls = c.head, 0
	}
	if c.stalls++; c.stalls == mostStalls {
		hint := ""
		if strings.Contains(output, ".lock") {
			hint = "\n  hint: if no git is running in the remote repository, have its operator remove that lock file"
		}
		return fmt.Errorf("git cannot move %s, though no other push has landed:\n%s%s", c.branch, output, hint)
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(time.Duration(c.stalls-1) * 500 * time.Millisecond):
		return errRace
	}
}
