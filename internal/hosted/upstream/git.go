package upstream

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// Incoming is where a fetch puts the host's tip, for a moment. Each has a name of its own there, so fetches need no lock.
const Incoming = "refs/incoming"

// longestFetch ends a fetch that trickles, unless the caller has set a deadline.
const longestFetch = 10 * time.Minute

// A host is a git repository anywhere, with one branch that matters.
type host struct {
	*Settings
	address address
	dir     string
	silence time.Duration
}

func openGit(s *Settings, local Local) (Upstream, error) { return s.host(local.Dir) }

func (s *Settings) host(dir string) (h host, err error) {
	h = host{Settings: s, dir: dir}
	if h.address, err = parseAddress(s.URL); err == nil {
		err = h.checkCredential()
	}
	if err == nil {
		h.silence, err = s.timeout()
	}
	return h, err
}

func (h host) ref() string { return "refs/heads/" + h.Branch }

// talk runs git with the credential, and returns what it printed with that taken out.
func (h host) talk(ctx context.Context, args ...string) (string, error) {
	if _, set := ctx.Deadline(); !set {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, longestFetch)
		defer cancel()
	}
	access, err := h.access(ctx)
	if err != nil {
		return "", &unsent{err}
	}
	git := gitrepo.Bare(h.dir)
	git.Env, git.Unattended = append(git.Env, access.env...), true
	said, err := git.Talk(ctx, h.silence, nil, args...)
	if said = access.redact(said); err != nil && access.forget != nil && isDenied(said) {
		access.forget() // it may have been revoked, and a new one may serve
		return h.talk(ctx, args...)
	}
	return said, err
}

// unsent marks a failure that came before git was started.
type unsent struct{ error }

func (h host) Latest(ctx context.Context, _ Mark) (Revision, error) {
	ref := Incoming + "/" + rand.Text()
	file := filepath.Join(h.dir, ref)
	defer os.Remove(file)
	said, err := h.talk(ctx, gitrepo.Durably("-c", "fetch.fsckObjects=false", "-c", "core.hooksPath="+os.DevNull,
		"fetch", "--progress", "--no-tags", "--no-auto-gc", "--no-write-fetch-head", "--recurse-submodules=no", "--", h.URL, "+"+h.ref()+":"+ref)...)
	var tip []byte
	if err == nil {
		tip, err = os.ReadFile(file) // git passes over a shallow repository's branch, and still succeeds
	}
	if err != nil {
		return Revision{}, h.explain(said, err)
	}
	return Revision{Mark: Mark{Version: strings.TrimSpace(string(tip))}}, nil
}

// pushing leaves out whatever the operator's own git settings would add to a push.
var pushing = []string{
	"-c", "push.pushOption=", "push", "--porcelain", "--progress", "--no-verify", "--no-signed", "--no-follow-tags", "--recurse-submodules=no",
}

var (
	lostRace = pattern(`stale info|fetch first|non-fast-forward|failed to update ref|cannot lock ref|incorrect old value|failed to lock`)
	// hostFailed is how a host words trouble of its own, which is no verdict on the commit.
	hostFailed = pattern(`unpacker error|\(failure\)|internal (server )?error|internal api|temporarily|try again later`)
)

func pattern(text string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile("(?i)" + text) })
}

// Offer needs a commit that descends from seen, since a lease that holds would also permit a rewrite.
// Without the lease, a push to a branch that was rewound would bring back what was taken off it.
func (h host) Offer(ctx context.Context, seen Mark, c Change) (Answer, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*h.silence)
	defer cancel()
	refspec := c.Commit + ":" + h.ref()
	said, err := h.talk(ctx, slices.Concat(pushing, []string{"--force-with-lease=" + h.ref() + ":" + seen.Version, "--", h.URL, refspec})...)
	if _, is := errors.AsType[*unsent](err); is {
		return Answer{}, err
	}
	return h.answer(refspec, said, err), nil
}

// Check also opens a push, which shows a credential that may only read. The host's rules for the branch are not tried by that.
func (h host) Check(ctx context.Context) error {
	latest, err := h.Latest(ctx, Mark{})
	if err != nil {
		return err
	}
	said, err := h.talk(ctx, slices.Concat(pushing, []string{"--dry-run", "--", h.URL, latest.Version + ":" + h.ref()})...)
	if err != nil && !lostRace().MatchString(said) {
		return fmt.Errorf("it can be read, but not pushed to: %w", h.explain(said, err))
	}
	return nil
}

// Probe asks a git host for its hash, and for its default branch if the settings name none. dir need not be a repository.
func (s *Settings) Probe(ctx context.Context, dir string) (objectFormat string, err error) {
	h, err := s.host(dir)
	if err != nil {
		return "", err
	}
	said, err := h.talk(ctx, "ls-remote", "--symref", "--", s.URL, "HEAD", "refs/heads/*")
	if err != nil {
		return "", h.explain(said, err)
	}
	var branches []string
	for line := range strings.Lines(said) {
		value, name, _ := strings.Cut(strings.TrimSpace(line), "\t")
		if usual, is := strings.CutPrefix(value, "ref: refs/heads/"); is && name == "HEAD" {
			s.Branch = cmp.Or(s.Branch, usual)
		} else if branch, is := strings.CutPrefix(name, "refs/heads/"); is {
			branches, objectFormat = append(branches, branch), map[int]string{40: "sha1", 64: "sha256"}[len(value)]
		}
	}
	if s.Branch = cmp.Or(s.Branch, "main"); branches == nil {
		return "", errors.New("the repository is empty; push your flags to it first")
	} else if !slices.Contains(branches, s.Branch) {
		return "", fmt.Errorf("it has no branch %q, only %s; see --branch", s.Branch, safetext.Few(branches, safetext.Quote))
	}
	return objectFormat, nil
}
