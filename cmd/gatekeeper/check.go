package main

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/measure"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func (a *app) checkCommand() *cobra.Command {
	var s hooks.Settings
	var at time.Time
	var token store.Token
	cmd := &cobra.Command{
		Use:   "check [BASE [HEAD]] --token-id ID (--namespace NAME | --namespaces-dir DIR)",
		Short: "Say what the gate would decide, in a clone, without pushing",
		Long: "Say what the gate would decide if HEAD were pushed onto BASE. Nothing is stored or sent.\n" +
			"BASE defaults to the upstream branch if HEAD is ahead of it, and otherwise to HEAD's parent.\n" +
			"A token that the home knows is judged as it is stored; any other is taken to be of --kind.\n" +
			"A measure is made as of --at if the home has its source; otherwise a warning says that it could not be.",
		Args: cobra.MaximumNArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if _, err := checkLayout(&s); err != nil {
				return err
			}
			if err := checkKind(token.Kind); err != nil {
				return err
			}
			if at.IsZero() {
				at = time.Now()
			}
			if err := a.resolveAtBase(&s, args); err != nil {
				return err
			}
			return a.withClone(cmd.Context(), s, func(repo *admit.Repo, config home.Config) error {
				return a.check(cmd.Context(), repo, config.Sources, token, at, args)
			})
		},
	}
	layoutFlags(cmd, &s)
	cmd.MarkFlagsOneRequired("namespace", "namespaces-dir")
	f := cmd.Flags()
	f.Var((*tokenID)(&token.ID), "token-id", "`id` of the token that would push")
	f.StringVar((*string)(&token.Kind), "kind", "agent", "`kind` of the token, if the home does not know it")
	f.StringVar(&s.Branch, "branch", "main", "the protected `branch`")
	f.Var(moment{&at, -1}, "at", "when the push would happen (default now)")
	_ = cmd.MarkFlagRequired("token-id")
	return cmd
}

func (a *app) check(ctx context.Context, repo *admit.Repo, sources measure.Sources, token store.Token, at time.Time, args []string) error {
	base, head, err := checkRange(repo.Git, args)
	if err != nil && repo.Git.IsShallow() {
		return usagef("%w; %w", err, errShallow)
	} else if err != nil {
		return usage(err)
	}
	if repo.State != nil {
		if known, err := repo.State.Store.Token(ctx, token.ID); err == nil {
			token = known
		} else if !errors.Is(err, store.ErrNotFound) {
			return err
		}
	}
	cuts := repo.Git.CutShort()
	d, err := repo.Judge(ctx, base, admit.Attempt{
		Entry: admit.Check, Pusher: token.Pusher(at), Time: at, Past: at.Before(time.Now().Add(-time.Second)),
		Refs: repo.Moving(base, head), Meter: (&measure.Sheet{Time: at}).Live(ctx, sources, true),
	})
	if repo.Git.IsShallow() && (errors.Is(err, gitrepo.ErrMissing) || err == nil && restsOnHistory(d.Decision, repo.Git.CutShort() > cuts)) {
		return usagef("the verdict depends on commits that are not here; %w", errShallow)
	} else if err != nil {
		return err
	}
	return a.verdict(d.Decision)
}

var errShallow = errors.New("this clone is shallow, so run git fetch --unshallow first")

// restsOnHistory reports whether a refusal might not stand with the whole history at hand.
func restsOnHistory(d decision.Decision, cutShort bool) bool {
	cites := func(r decision.Reason) bool { return r.Field == "finding-thresholds-source" }
	return d.Outcome == decision.Refused && (cutShort || slices.ContainsFunc(d.Reasons, cites))
}

func checkRange(git *gitrepo.Repo, args []string) (base, head gitrepo.ID, err error) {
	headName := "HEAD"
	if len(args) == 2 {
		headName = args[1]
	}
	if head, err = git.Resolve(headName); err != nil {
		return "", "", err
	}
	if len(args) > 0 {
		base, err = git.Resolve(args[0])
		return base, head, err
	}
	if upstream, err := git.Resolve("@{upstream}"); err == nil {
		if pushed, err := git.IsAncestor(head, upstream); !pushed {
			return upstream, head, err
		}
	}
	c, err := git.Commit(head)
	if len(c.Parents) > 0 {
		base = c.Parents[0]
	}
	return base, head, err
}
