package server

import (
	"cmp"
	"fmt"
	"io/fs"
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/policies"
)

// reading opens the call's repository, a bounded number at a time.
func (s *Server) reading(c *call, read func(*hosted.Repo) error) error {
	if err := s.readers.Acquire(c.ctx, 1); err != nil {
		return err
	}
	defer s.readers.Release(1)
	r, err := c.ns.Open()
	if err != nil {
		return err
	}
	defer r.Git.Close()
	return read(r)
}

// describe is where an agent starts. It fails if upstream cannot be read: from
// a stale copy the agent could conclude that a flag is off already.
func (s *Server) describe(c *call) error {
	if err := c.ns.Sync(c.ctx); err != nil {
		return err
	}
	latest, err := c.ns.Latest(c.ctx)
	if err != nil {
		return err
	}
	tenant, name, _ := strings.Cut(c.ns.ID, "/")
	info := api.Namespace{
		Tenant: tenant, Namespace: name, Version: latest.Version, TokenID: c.token.ID,
		ManifestFormat: cmp.Or(c.ns.Settings.ManifestFormat, "exd"), StrictSchema: c.ns.Settings.StrictSchema,
		ManifestGlobs: c.ns.Settings.ManifestGlobs, Environments: c.ns.Settings.Environments,
	}
	err = s.reading(c, func(r *hosted.Repo) error {
		files, err := r.HeadFiles()
		if err != nil {
			return err
		}
		set, err := policies.Load(files)
		if err != nil {
			return err
		}
		if p, _ := set.ForToken(c.token.ID); p != nil {
			text, err := fs.ReadFile(files, p.File)
			info.Policy = &api.PolicyFile{File: p.File, Text: string(text)}
			return err
		}
		return nil
	})
	if err != nil {
		return err
	}
	return reply(c, info)
}

func (s *Server) download(c *call) error {
	v, err := s.wantedVersion(c)
	if err != nil {
		return err
	}
	etag := fmt.Sprintf(`"%d-%.12s"`, v.Version, v.Commit)
	header := c.w.Header()
	header.Set("ETag", etag)
	header.Set("Cache-Control", "private, no-cache")
	header.Set(api.VersionHeader, strconv.FormatInt(v.Version, 10))
	for candidate := range strings.SplitSeq(strings.Join(c.r.Header.Values("If-None-Match"), ","), ",") {
		if candidate = strings.TrimPrefix(strings.TrimSpace(candidate), "W/"); candidate == etag || candidate == "*" {
			c.w.WriteHeader(http.StatusNotModified)
			return nil
		}
	}
	var packed []byte
	err = s.reading(c, func(r *hosted.Repo) error {
		files, err := r.Manifest(v.Commit)
		if err == nil {
			packed, err = archive.Write(files)
		}
		return err
	})
	if err != nil {
		header.Del("ETag")
		return err
	}
	header.Set("Content-Type", "application/octet-stream")
	header.Set("Content-Length", strconv.Itoa(len(packed)))
	_, _ = c.w.Write(packed)
	return nil
}

func (s *Server) wantedVersion(c *call) (store.Version, error) {
	param, err := c.query("version")
	if err != nil {
		return store.Version{}, err
	}
	n, err := number("version", param("version"), 1, 0)
	if err != nil {
		return store.Version{}, err
	}
	if n > 0 {
		return c.ns.Version(c.ctx, n)
	}
	// Pollers are kept current in the background, and readers do not need upstream to be up.
	if c.r.Header.Get("If-None-Match") == "" {
		synced := make(chan error, 1)
		go func() { synced <- c.ns.Sync(c.ctx) }()
		select {
		case c.note.cause = <-synced:
		case <-time.After(readyTimeout):
		}
	}
	latest, err := c.ns.Latest(c.ctx)
	if err == nil && latest.Version == 0 {
		err = problem(http.StatusNotFound, api.CodeNoManifest, "namespace %s has no manifest yet", c.ns.ID)
	}
	return latest, err
}

// pageSize reads the parameter limit.
func pageSize(text string) (int, error) {
	size, err := number("limit", text, 1, 50)
	return int(min(size, 500)), err
}

func (s *Server) versions(c *call) error {
	param, err := c.query("before", "limit")
	if err != nil {
		return err
	}
	before, err1 := number("before", param("before"), 1, math.MaxInt64)
	size, err2 := pageSize(param("limit"))
	if err := cmp.Or(err1, err2); err != nil {
		return err
	}
	versions, err := c.ns.Versions(c.ctx, before, size)
	if err != nil {
		return err
	}
	page := api.Versions{Versions: append([]store.Version{}, versions...)}
	if len(versions) > 0 && versions[len(versions)-1].Version > 1 {
		page.NextBefore = versions[len(versions)-1].Version
	}
	return reply(c, page)
}

func (s *Server) version(c *call) error {
	n, err := number("the version", chi.URLParam(c.r, "version"), 1, 0)
	if err != nil {
		return err
	}
	var v api.Version
	if v.Version, err = c.ns.Version(c.ctx, n); err != nil {
		return err
	}
	err = s.reading(c, func(r *hosted.Repo) error {
		commit, err := r.Git.Commit(gitrepo.ID(v.Commit))
		v.Message = commit.Message
		return err
	})
	if err != nil {
		return err
	}
	return reply(c, v)
}
