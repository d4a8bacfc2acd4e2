package ui

import (
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/review"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/policies"
)

type repositoryView struct {
	Name, Kind string
	// Namespaces are those that the viewer reaches.
	Namespaces []string
	Agents     []agentView
	Guardrails []guardrailView
	Faults     []string
	Upstream   *upstreamView
}

type upstreamView struct {
	hosted.Status
	// Branch is "" unless it is a git host.
	Branch string
}

// upstreamOf is nil for a namespace that fronts nothing, or whose settings cannot be read, which readPowers reports.
func upstreamOf(v *visit, id string) *upstreamView {
	n, err := hosted.Find(v.State, id)
	if err != nil || n.Settings.Upstream == nil {
		return nil
	}
	view := &upstreamView{n.Status(), n.Settings.Upstream.Branch}
	if view.Cause() == hosted.CauseOurs { // its words may name the server's files or database
		view.Fault = "this server had a fault of its own; its log says why"
	}
	return view
}

type guardrailView struct{ File, Language string }

type agentView struct {
	*policies.Policy
	Status string
	Powers []string
	// Obstacles say why the agent cannot use its powers here.
	Obstacles []string
}

func agentsPage(v *visit) error {
	ids, _ := hosted.List(v.State) // the poll logs a tenant that cannot be listed
	installed, err := v.State.Store.Repositories(v.Ctx)
	if err != nil {
		return err
	}
	var all []repositoryView
	// One repository that cannot be read must not hide the others.
	add := func(view repositoryView, open func() (*admit.Repo, error)) {
		if err := v.Reading(func() error { return readPowers(v, &view, open) }); err != nil {
			v.Complain(v.Ctx, "cannot read the policies", err, "repository", view.Name, "request_id", v.ID)
			view.Faults = append(view.Faults, "This server cannot read the repository; its log says why.")
		}
		if len(view.Namespaces) > 0 || v.Token.Namespaces == nil {
			all = append(all, view)
		}
	}
	for _, id := range ids {
		if _, name, _ := strings.Cut(id, "/"); v.Pusher().Reaches(name) {
			view := repositoryView{Name: id, Kind: "hosted", Namespaces: []string{name}, Upstream: upstreamOf(v, id)}
			add(view, func() (*admit.Repo, error) { return hosted.Open(v.State, id) })
		}
	}
	for _, r := range installed {
		name := filepath.Base(strings.TrimSuffix(r.Path, "/.git"))
		add(repositoryView{Name: name, Kind: "installed"}, func() (*admit.Repo, error) { return admit.Open(r.Path, v.State) })
	}
	return render(v, http.StatusOK, "agents", "Agents", all)
}

// readPowers fills a view from the protected branch. A viewer who reaches only
// part of the repository gets the agents that may act in that part.
func readPowers(v *visit, view *repositoryView, open func() (*admit.Repo, error)) error {
	repo, err := open()
	if err != nil {
		return err
	}
	defer repo.Git.Close()
	files, err := repo.HeadFiles()
	if err != nil {
		return err
	}
	namespaces, err := repo.Rules.Layout.In(files).All()
	if err != nil {
		return err
	}
	view.Namespaces = nil
	for _, ns := range namespaces {
		if v.Pusher().Reaches(ns.Name) {
			view.Namespaces = append(view.Namespaces, ns.Name)
		}
	}
	whole := len(view.Namespaces) == len(namespaces)
	set, err := policies.Load(files)
	if err != nil {
		return err
	}
	for _, p := range set.Policies {
		covered := slices.DeleteFunc(slices.Clone(view.Namespaces), func(name string) bool { return p.CheckNamespace(name) != nil })
		if whole || len(covered) > 0 {
			agent, err := viewAgent(v, set, p, covered)
			if err != nil {
				return err
			}
			view.Agents = append(view.Agents, agent)
		}
	}
	if whole {
		for _, p := range set.Broken {
			view.Faults = append(view.Faults, "A policy that does not parse grants nothing: "+p.String())
		}
	}
	return view.readGuardrails(files)
}

func (view *repositoryView) readGuardrails(repo fs.FS) error {
	files, err := policies.GuardrailFiles(repo)
	for _, f := range files {
		view.Guardrails = append(view.Guardrails, guardrailView{f.Name, policies.LanguageOf(f.Name)})
	}
	if err == nil {
		_, err = policies.ParseGuardrails(files)
	}
	if _, broken := errors.AsType[*policies.Error](err); broken {
		view.Faults = append(view.Faults, "The guardrails do not load, so every agent is refused; gatekeeper lint says why.")
		return nil
	}
	return err
}

// viewAgent takes the namespaces here that the policy covers.
func viewAgent(v *visit, set *policies.Set, p *policies.Policy, covered []string) (agentView, error) {
	a, now := agentView{Policy: p, Status: "unknown", Powers: review.Powers(p)}, time.Now()
	t, err := v.State.Store.Token(v.Ctx, p.TokenID)
	if err == nil {
		a.Status = t.Status(now)
	} else if !errors.Is(err, store.ErrNotFound) {
		return a, err
	}
	switch {
	case a.Status != store.Active:
		a.Obstacles = append(a.Obstacles, "It can do nothing: its token is "+a.Status+".")
	case t.Kind != decision.Agent:
		a.Obstacles = append(a.Obstacles, fmt.Sprintf("The policy does not bound this token, which is of kind %s.", t.Kind))
	case !slices.ContainsFunc(covered, t.Pusher(now).Reaches):
		a.Obstacles = append(a.Obstacles, "It can do nothing here: no namespace shown is open to both its policy and its token.")
	}
	if _, conflicts := set.ForToken(p.TokenID); conflicts != nil {
		a.Obstacles = append(a.Obstacles, "This policy grants nothing: another names the same token.")
	}
	return a, nil
}
