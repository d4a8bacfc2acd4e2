// Package server is the HTTP side: the manifest API and git's smart protocol
// for the hosted namespaces. docs/openapi.yaml describes those routes. Package
// ui adds the web page, and package call has what the two share.
package server

import (
	"context"
	"log/slog"
	"net/http"

	"github.com/go-chi/chi/v5"
	"golang.org/x/sync/semaphore"

	"github.com/gatekeeper/gatekeeper/internal/alert"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
	"github.com/gatekeeper/gatekeeper/internal/server/mcp"
	"github.com/gatekeeper/gatekeeper/internal/server/ui"
)

// DefaultRateLimit is how many requests one token may make in a minute.
const DefaultRateLimit = 6000

// Options configure a Server.
type Options struct {
	State *home.State
	// Binary is this program, which git runs as the hook.
	Binary    string
	Log       *slog.Logger
	RateLimit int
}

// A Server is an http.Handler. [Server.Run] also does its background work.
type Server struct {
	*call.Shared
	chi.Router
	binary      string
	alerts      *alert.Receiver
	files       fileCache
	lockedPolls *semaphore.Weighted
}

// New returns a server with its routes.
func New(o Options) *Server {
	s := &Server{Router: chi.NewRouter(), binary: o.Binary}
	s.Shared = &call.Shared{State: o.State, Log: o.Log, RateLimit: o.RateLimit, Turns: call.NewTurns()}
	s.lockedPolls = semaphore.NewWeighted(4)
	s.alerts = &alert.Receiver{State: o.State, Perform: s.Perform, Complain: s.Complain}
	s.Use(s.observe, s.route, besideThePage)
	s.NotFound(call.Handle(noRoute))
	s.MethodNotAllowed(call.Handle(func(c *call.Call) error {
		return call.Problem(http.StatusMethodNotAllowed, "method_not_allowed", "this route does not take %s", c.R.Method)
	}))
	s.Get("/healthz", call.Handle(func(c *call.Call) error { return call.Reply(c, status{"ok"}, nil) }))
	s.Get("/readyz", call.Handle(ready))
	s.Get("/metrics", call.Handle(metrics))
	s.Get("/api/v1/audit", withToken(call.Taking(audit, call.AuditParameters...)))
	s.Get("/api/v1/audit/{id}", withToken(oneDecision))
	s.Get("/api/v1/approvals", withToken(call.Taking(holds, "all")))
	s.Get("/api/v1/approvals/{hold}", withToken(hold))
	s.Post("/api/v1/approvals/{hold}/approve", withToken(answerHold(true)))
	s.Post("/api/v1/approvals/{hold}/deny", withToken(answerHold(false)))
	s.Post("/api/v1/tokens/{token}/suspend", withToken(suspend))

	const ns = "/api/v1/tenants/{tenant}/namespaces/{namespace}"
	s.Get(ns, inNamespace(describe))
	s.Post(ns+"/actions", inNamespace(call.Taking(action)))
	s.Post(ns+"/alerts", inNamespace(call.Taking(s.deliverAlerts)))
	s.Post(ns+"/mcp", inNamespace(call.Taking(mcp.Serve)))
	s.Get(ns+"/manifest", inNamespace(call.Taking(download, "version")))
	s.Put(ns+"/manifest", inNamespace(call.Taking(s.upload, "dry_run")))
	s.Get(ns+"/manifest/files/*", inNamespace(call.Taking(s.file, "document")))
	s.Post(ns+"/manifest/lint", inNamespace(lint))
	s.Get(ns+"/manifest/versions", inNamespace(call.Taking(versions, "before", "limit")))
	s.Get(ns+"/manifest/versions/{version}", inNamespace(version))
	s.Get(ns+"/manifest.git/info/refs", inNamespace(gitAdvertise))
	s.Post(ns+"/manifest.git/git-upload-pack", inNamespace(gitFetch))
	s.Post(ns+"/manifest.git/git-receive-pack", inNamespace(s.gitPush))
	ui.Mount(s)
	return s
}

type status struct {
	Status string `json:"status"`
}

func ready(c *call.Call) error {
	ctx, cancel := context.WithTimeout(c.Ctx, readyTimeout)
	defer cancel()
	if err := c.State.Store.Ping(ctx); err != nil {
		c.Cause = err
		return call.Problem(http.StatusServiceUnavailable, "not_ready", "the database does not answer")
	}
	return call.Reply(c, status{"ready"}, nil)
}
