// Package server is the HTTP side: the manifest API and git's smart protocol
// for the hosted namespaces. docs/openapi.yaml describes those routes. The
// files named page* are the web page below /ui, which docs/page.md describes.
package server

import (
	"context"
	"log/slog"
	"net/http"
	"sync"

	"github.com/go-chi/chi/v5"
	"golang.org/x/sync/semaphore"

	"github.com/gatekeeper/gatekeeper/internal/home"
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
	Options
	chi.Router
	limiters sync.Map // by token id
	// pushed has the ids of the namespaces that have changed since they were tidied.
	pushed sync.Map
	// These bound what exists at once: bytes of unpacked archives, open
	// repositories, and git processes that send packs.
	memory, readers, fetches *semaphore.Weighted
}

// New returns a server with its routes.
func New(o Options) *Server {
	s := &Server{Options: o, Router: chi.NewRouter()}
	s.memory, s.readers, s.fetches = semaphore.NewWeighted(memoryBudget), semaphore.NewWeighted(8), semaphore.NewWeighted(64)
	s.Use(s.observe, s.route)
	s.NotFound(s.handle(func(*call) error {
		return problem(http.StatusNotFound, "not_found", "no such route; a / in a namespace's name is written %%2F")
	}))
	s.MethodNotAllowed(s.handle(func(c *call) error {
		return problem(http.StatusMethodNotAllowed, "method_not_allowed", "this route does not take %s", c.r.Method)
	}))
	s.Get("/healthz", s.handle(func(c *call) error { return reply(c, status{"ok"}) }))
	s.Get("/readyz", s.handle(s.ready))
	s.Get("/metrics", s.handle(s.metrics))
	s.Get("/api/v1/audit", s.withToken(s.audit))
	s.Get("/api/v1/audit/{id}", s.withToken(s.decision))
	s.Get("/api/v1/approvals", s.withToken(s.holds))
	s.Get("/api/v1/approvals/{hold}", s.withToken(s.hold))
	s.Post("/api/v1/approvals/{hold}/approve", s.withToken(s.answerHold(true)))
	s.Post("/api/v1/approvals/{hold}/deny", s.withToken(s.answerHold(false)))
	s.Post("/api/v1/tokens/{token}/suspend", s.withToken(s.suspend))

	const ns = "/api/v1/tenants/{tenant}/namespaces/{namespace}"
	s.Get(ns, s.inNamespace(s.describe))
	s.Get(ns+"/manifest", s.inNamespace(s.download))
	s.Put(ns+"/manifest", s.inNamespace(s.upload))
	s.Post(ns+"/manifest/lint", s.inNamespace(s.lint))
	s.Get(ns+"/manifest/versions", s.inNamespace(s.versions))
	s.Get(ns+"/manifest/versions/{version}", s.inNamespace(s.version))
	s.Get(ns+"/manifest.git/info/refs", s.inNamespace(s.gitAdvertise))
	s.Post(ns+"/manifest.git/git-upload-pack", s.inNamespace(s.gitFetch))
	s.Post(ns+"/manifest.git/git-receive-pack", s.inNamespace(s.gitPush))
	s.pageRoutes()
	return s
}

type status struct {
	Status string `json:"status"`
}

func (s *Server) ready(c *call) error {
	ctx, cancel := context.WithTimeout(c.ctx, readyTimeout)
	defer cancel()
	if err := s.State.Store.Ping(ctx); err != nil {
		c.note.cause = err
		return problem(http.StatusServiceUnavailable, "not_ready", "the database does not answer")
	}
	return reply(c, status{"ready"})
}
