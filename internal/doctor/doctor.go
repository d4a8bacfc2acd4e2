// Package doctor finds what would let a push through unchecked, refuse a good
// one, or lose an event, before an incident does.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"os"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/intake"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/webhook"
)

// A Problem is one thing to mend.
type Problem struct {
	Where   string `json:"where"`
	Message string `json:"message"`
	Fix     string `json:"fix"`
}

// A Report lists what was looked at and what is wrong.
type Report struct {
	Passed       bool      `json:"passed"`
	Home         string    `json:"home"`
	Repositories []string  `json:"repositories"`
	Problems     []Problem `json:"problems"`
}

type exam struct {
	Report
	state *home.State
}

func (e *exam) found(where, fix, format string, args ...any) {
	e.Problems = append(e.Problems, Problem{Where: where, Message: fmt.Sprintf(format, args...), Fix: fix})
}

// Examine checks a home and the given repositories, or else all that it knows.
func Examine(ctx context.Context, h home.Home, repositories []string) Report {
	e := &exam{Report: Report{Home: string(h), Repositories: append([]string{}, repositories...), Problems: []Problem{}}}
	if err := e.examine(ctx, h); err != nil {
		e.found(string(h), "until this is mended, hooks block every push and serve does not start", "%v", err)
	}
	e.Passed = len(e.Problems) == 0
	return e.Report
}

func (e *exam) examine(ctx context.Context, h home.Home) (err error) {
	if e.state, err = h.Open(ctx); errors.Is(err, fs.ErrNotExist) {
		e.found(string(h), "pass the right --home, or start with gatekeeper install", "this home has no database")
		return nil
	} else if err != nil {
		return err
	}
	defer e.state.Close()
	all := len(e.Repositories) == 0
	if all {
		known, err := e.state.Store.Repositories(ctx)
		if err != nil {
			return err
		}
		for _, r := range known {
			// With a shared store, one that is not here is another machine's to check.
			if _, err := os.Stat(r.Path); err == nil || e.state.Config.Database == nil {
				e.Repositories = append(e.Repositories, r.Path)
			}
		}
	}
	for _, dir := range e.Repositories {
		if err := e.repository(ctx, dir); err != nil {
			e.found(dir, "run gatekeeper install for it, or gatekeeper uninstall to forget it", "%v", err)
		}
	}
	if all {
		if err := e.hosted(ctx); err != nil {
			return err
		}
	}
	return e.home(ctx)
}

func (e *exam) hosted(ctx context.Context) error {
	ids, err := hosted.List(e.state)
	e.Repositories = append(e.Repositories, ids...)
	for _, id := range ids {
		if err := e.namespace(ctx, id); err != nil {
			e.found(id, "mend it, or change its settings with gatekeeper namespace create --update", "%v", err)
		}
	}
	return err
}

func (e *exam) namespace(ctx context.Context, id string) error {
	n, err := hosted.Find(e.state, id)
	if err != nil {
		return err
	}
	repo, err := n.Open()
	if err != nil {
		return err
	}
	defer repo.Git.Close()
	if err := e.branch(ctx, id, repo.Repo); err != nil || n.Settings.Upstream == nil {
		return err
	}
	client, err := n.Settings.Upstream.Client()
	if err != nil {
		return err
	}
	// As a push, so that a token that may only read is found too.
	client.Pushing = true
	if _, err = client.Download(ctx, 0, ""); err != nil && api.Status(err) != http.StatusNotFound {
		return fmt.Errorf("the upstream cannot be used, so every rollback is blocked: %w", err)
	}
	return nil
}

func (e *exam) home(ctx context.Context) error {
	h, config := e.state.Home, e.state.Config
	if info, err := os.Stat(string(h)); err == nil && info.Mode()&0o002 != 0 {
		e.found(string(h), "chmod 700 "+string(h), "anyone may write to the home, and so give themselves a token")
	}
	file := h.Path(home.ConfigFile)
	for _, name := range slices.Sorted(maps.Keys(config.Channels)) {
		if _, err := webhook.Open(name, config.Channels[name]); err != nil {
			e.found(file, "mend the channel's settings", "%v", err)
		}
	}
	e.channels(file, config.OnBlock)
	for _, id := range config.PolicyEditors {
		e.token(ctx, file, id, gate.Kind.IsPerson, "write or admin")
	}
	failed, err := e.state.Store.Deliveries(ctx, store.DeliveryFilter{State: store.Failed, Limit: 1})
	for _, d := range failed {
		e.found(d.Channel, "mend the channel, then run gatekeeper deliveries retry", "delivery %s failed: %s", d.ID, d.LastError)
	}
	return err
}

func (e *exam) repository(ctx context.Context, dir string) error {
	problems, err := hooks.Inspect(ctx, dir)
	if err != nil {
		return err
	}
	for _, p := range problems {
		e.found(dir, p.Fix, "%s", p.Message)
	}
	settings, err := hooks.Installed(dir)
	if err != nil || settings.Identity == hooks.GitHub {
		return err
	}
	if home.Home(settings.Home) != e.state.Home {
		e.found(dir, "run \"gatekeeper install\" again to move it to this home, or run doctor with --home "+settings.Home, "its hook uses another home, %s", settings.Home)
		return nil
	}
	repo, err := intake.Open(dir, e.state)
	if err != nil {
		return err
	}
	defer repo.Git.Close()
	return e.branch(ctx, dir, repo)
}

// branch checks the files that the next agent's push will be judged by.
func (e *exam) branch(ctx context.Context, dir string, repo *intake.Repo) error {
	head, err := repo.Settled(ctx)
	if err != nil {
		return err
	}
	if other, _ := repo.Git.Ref("HEAD"); head == "" && other != "" {
		e.found(dir, "install again with the right --branch", "the protected branch %s does not exist, though the repository has commits", repo.Rules.Branch)
	}
	if head == "" {
		return nil
	}
	files, err := repo.Git.Files(head)
	if err != nil {
		return err
	}
	namespaces, err := repo.Rules.Layout.In(files).All()
	if err != nil {
		return err
	}
	report, err := repo.Rules.Layout.Lint(files, namespaces)
	if err != nil {
		return err
	}
	for _, d := range report.Errors[:min(len(report.Errors), 10)] {
		e.found(dir+": "+manifest.Place(d.File, d.Line), "push a repair: until then this can block a rollback", "%s: %s", d.Code, d.Message)
	}
	set, err := policies.Load(files)
	if err != nil {
		return err
	}
	for _, p := range set.Policies {
		e.token(ctx, dir+": "+manifest.Place(p.File, p.Line("token_id")), p.TokenID, func(k gate.Kind) bool { return k == gate.Agent }, "agent")
		e.channels(dir+": "+manifest.Place(p.File, p.Line("notifications")), slices.Concat(p.Notifications.OnAction, p.Notifications.OnBlock, p.Notifications.OnHold))
	}
	return nil
}

func (e *exam) token(ctx context.Context, where, id string, fits func(gate.Kind) bool, kinds string) {
	fix := "name a valid token of kind " + kinds + "; gatekeeper token list shows them"
	switch t, err := e.state.Store.Token(ctx, id); {
	case errors.Is(err, store.ErrNotFound):
		e.found(where, fix, "token %s is unknown", id)
	case err != nil:
		e.found(where, "check the database", "%v", err)
	case t.Status(time.Now()) != "active":
		e.found(where, fix, "token %s is %s", id, t.Status(time.Now()))
	case !fits(t.Kind):
		e.found(where, fix, "token %s is of kind %s, not %s", id, t.Kind, kinds)
	}
}

func (e *exam) channels(where string, names []string) {
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		if _, known := e.state.Config.Channels[name]; !known {
			e.found(where, fmt.Sprintf("add [channels.%q] to %s", name, e.state.Home.Path(home.ConfigFile)), "channel %q has no config", name)
		}
	}
}
