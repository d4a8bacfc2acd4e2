package main

// Where each command looks when the format is auto.

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/detect"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func nothingToLookAt(why, hint string) error {
	return usagef("--manifest-format auto has nothing to look at: %s\n  hint: %s", why, hint)
}

const hintNameFormat = "give the format and patterns that gatekeeper lint --manifest-format auto prints in a checkout"

func (a *app) resolveAt(s *hooks.Settings, git *gitrepo.Repo, commit gitrepo.ID) error {
	files, err := git.Files(commit)
	if err == nil {
		_, err = a.resolveLayout(s, files)
	}
	return err
}

// resolveAtBase looks at the base, since a change must not choose the rules that it is judged by.
func (a *app) resolveAtBase(s *hooks.Settings, args []string) error {
	if s.ManifestFormat != detect.Auto {
		return nil
	}
	git, err := here()
	if err != nil {
		return err
	}
	defer git.Close()
	base, _, err := checkRange(git, args)
	switch {
	case git.IsShallow() && (err != nil || base == ""):
		return usage(errors.Join(err, errShallow))
	case err != nil:
		return usage(err)
	case base == "":
		return nothingToLookAt("it goes by the base, and a first commit has none", hintNameFormat)
	}
	return a.resolveAt(s, git, base)
}

// hasFliptNames reports whether Flipt's usual names are in force. They also fit files that are not Flipt's.
func hasFliptNames(s hooks.Settings) bool {
	return s.ManifestFormat == "flipt" && s.ManifestGlobs == nil
}

// resolveInstall looks at the protected branch.
func (a *app) resolveInstall(s *hooks.Settings, repo string, branchNamed bool) error {
	old, _ := hooks.Installed(repo) // the install reports any fault
	if s.ManifestFormat != detect.Auto && (!hasFliptNames(*s) || hasFliptNames(old)) {
		return nil
	}
	var head gitrepo.ID
	git, err := gitrepo.Discover(repo)
	if err == nil && s.Identity == hooks.GitHub { // it found some checkout around the output folder
		git.Close()
		err = errors.New("for github there is only an output folder")
	} else if err == nil {
		defer git.Close()
		if !branchNamed && s.ManifestFormat == detect.Auto {
			s.Branch = usualBranch(git, old.Branch)
		}
		head, err = git.Ref(admit.BranchRef(*s))
	}
	switch {
	case head == "" && s.ManifestFormat != detect.Auto:
		return nil
	case err != nil:
		return nothingToLookAt(err.Error(), hintNameFormat)
	case head == "":
		return nothingToLookAt(repo+" has no branch "+s.Branch, "check --branch, or push the flags first, or "+hintNameFormat)
	}
	files, err := git.Files(head)
	if err != nil {
		return err
	}
	return a.resolveNew(s, files)
}

// usualBranch prefers the one that is protected already, so that a stray main does not draw the gate away from it.
func usualBranch(git *gitrepo.Repo, protected string) string {
	byDefault, _ := git.DefaultBranch()
	for _, branch := range []string{protected, "main", byDefault} {
		if tip, _ := git.Ref(admit.BranchRef(hooks.Settings{Branch: branch})); branch != "" && tip != "" {
			return branch
		}
	}
	return "main"
}

// resolveNew settles what is about to be stored. Flipt's usual names give way to patterns if they take in a file that it does not serve.
func (a *app) resolveNew(s *hooks.Settings, repo fs.FS) error {
	l, err := a.resolveLayout(s, repo)
	if err != nil || !hasFliptNames(*s) {
		return err
	}
	found, err := detect.Look(repo, *s)
	if err != nil {
		a.tell("warning: the manifest may take in files that Flipt does not serve: ", err)
	} else if slices.ContainsFunc(found.Files, func(f detect.File) bool { return f.Unserved && l.Format.Owns(f.Path) }) {
		_, err := a.adopt(s, found, s.ManifestFormat)
		if errors.Is(err, detect.ErrNone) {
			return usagef("%w\n  hint: --manifest-glob also names flag files that are yet to come", err)
		}
		return err
	}
	return nil
}

// resolveHosted looks at the folder that the user names, else at the upstream, else at the namespace's branch.
func (a *app) resolveHosted(ctx context.Context, state *home.State, id string, s *hosted.Settings, from string) error {
	if from != "" {
		if s.ManifestFormat != detect.Auto && !hasFliptNames(s.Settings) {
			return usagef("--from says where to look for flags, so it goes with --manifest-format auto")
		}
		files, err := folder([]string{from})
		if err != nil {
			return err
		}
		return a.resolveNew(&s.Settings, files)
	}
	if s.ManifestFormat != detect.Auto {
		return nil
	}
	const hint = "name a checkout of its flags with --from"
	if s.Upstream != nil {
		files, err := upstreamFiles(ctx, s.Upstream)
		if err != nil {
			return nothingToLookAt("the upstream cannot be read: "+err.Error(), hint)
		} else if len(files) > 0 {
			return a.resolveNew(&s.Settings, files)
		}
	}
	repo, err := hosted.Open(state, id)
	if errors.Is(err, store.ErrNotFound) {
		return nothingToLookAt(id+" has no files yet", hint)
	} else if err != nil {
		return err
	}
	defer repo.Git.Close()
	head, err := repo.Head()
	if err != nil {
		return err
	} else if head == "" {
		return nothingToLookAt(id+" has no files yet", hint)
	}
	return a.resolveAt(&s.Settings, repo.Git, head)
}

func upstreamFiles(ctx context.Context, settings *upstream.Settings) (fstest.MapFS, error) {
	up, err := settings.Open(upstream.Local{Owns: func(string) bool { return true }})
	if err != nil {
		return nil, err
	}
	latest, err := up.Latest(ctx, upstream.Mark{})
	files := fstest.MapFS{}
	for name, content := range latest.Files {
		files[name] = &fstest.MapFile{Data: content}
	}
	return files, err
}
