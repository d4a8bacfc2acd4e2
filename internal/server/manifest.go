package server

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/safely"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/policies"
)

// describe is where an agent starts. It fails if upstream cannot be read: from
// a stale copy the agent could conclude that a flag is off already.
func describe(c *call.Call) error {
	if c.Token.Kind == decision.Agent || !c.NS.Settings.Upstream.IsGit() {
		if err := c.NS.Sync(c.Ctx); err != nil {
			return err
		}
	}
	latest, err := c.NS.Latest(c.Ctx)
	if err != nil {
		return err
	}
	tenant, name, _ := strings.Cut(c.NS.ID, "/")
	info := api.Namespace{
		Tenant: tenant, Namespace: name, Version: latest.Version, TokenID: c.Token.ID,
		ManifestFormat: cmp.Or(c.NS.Settings.ManifestFormat, "exd"), StrictSchema: c.NS.Settings.StrictSchema,
		ManifestGlobs: c.NS.Settings.ManifestGlobs, Environments: c.NS.Settings.Environments,
	}
	err = c.ReadRepo(func(r *hosted.Repo) error {
		files, err := r.HeadFiles()
		if err != nil {
			return err
		}
		set, err := policies.Load(files)
		if err != nil {
			return err
		}
		if p, _ := set.ForToken(c.Token.ID); p != nil {
			text, err := fs.ReadFile(files, p.File)
			info.Policy = &api.PolicyFile{File: p.File, Text: string(text)}
			return err
		}
		return nil
	})
	return call.Reply(c, info, err)
}

func download(c *call.Call) error {
	v, err := wantedVersion(c)
	if err != nil {
		return err
	}
	// The settings choose a commit's files, so new ones can change the archive of an old version.
	s := c.NS.Settings
	chosen := crc32.ChecksumIEEE([]byte(s.ManifestFormat + "\x00" + s.NamespacesDir + "\x00" + strings.Join(s.ManifestGlobs, "\x00")))
	if isCurrent(c, fmt.Sprintf(`"%d-%.12s-%x"`, v.Version, v.Commit, chosen), v.Version) {
		return nil
	}
	var packed []byte
	err = c.ReadRepo(func(r *hosted.Repo) error {
		files, err := r.Manifest(v.Commit)
		if err == nil {
			packed, err = archive.Write(files)
		}
		return err
	})
	if err != nil {
		c.Header().Del("ETag")
		return err
	}
	c.Header().Set("Content-Length", strconv.Itoa(len(packed)))
	return c.Send(http.StatusOK, "application/octet-stream", packed)
}

// isCurrent labels the answer, and makes it a 304 if the client has it already.
func isCurrent(c *call.Call, etag string, version int64) bool {
	c.Header().Set("ETag", etag)
	c.Header().Set("Cache-Control", "private, no-cache")
	c.Header().Set(api.VersionHeader, strconv.FormatInt(version, 10))
	for candidate := range strings.SplitSeq(strings.Join(c.R.Header.Values("If-None-Match"), ","), ",") {
		if candidate = strings.TrimPrefix(strings.TrimSpace(candidate), "W/"); candidate == etag || candidate == "*" {
			c.WriteHeader(http.StatusNotModified)
			return true
		}
	}
	return false
}

func wantedVersion(c *call.Call) (store.Version, error) {
	n, err := call.Number("version", c.Param("version"), 1, 0)
	if err != nil {
		return store.Version{}, err
	}
	if n > 0 {
		return c.NS.Version(c.Ctx, n)
	}
	// Pollers are kept current in the background, and readers do not need upstream to be up.
	// A git host limits its readers, so no reader of ours makes us one.
	if c.R.Header.Get("If-None-Match") == "" && !c.NS.Settings.Upstream.IsGit() {
		synced := make(chan error, 1)
		go func() { synced <- safely.Run(func() error { return c.NS.Sync(c.Ctx) }) }()
		select {
		case c.Cause = <-synced:
		case <-time.After(readyTimeout):
		}
	}
	return latestVersion(c)
}

func latestVersion(c *call.Call) (store.Version, error) {
	if c.Polled.Version > 0 {
		return c.Polled, nil
	}
	latest, err := c.NS.Latest(c.Ctx)
	if err == nil && latest.Version == 0 {
		err = call.Problem(http.StatusNotFound, api.CodeNoManifest, "namespace %s has no manifest yet", c.NS.ID)
	}
	return latest, err
}

func versions(c *call.Call) error {
	before, err1 := call.Number("before", c.Param("before"), 1, math.MaxInt64)
	size, err2 := call.PageSize(c.Param("limit"))
	if err := cmp.Or(err1, err2); err != nil {
		return err
	}
	versions, err := c.NS.Versions(c.Ctx, before, size)
	page := api.Versions{Versions: make([]api.Version, len(versions))}
	for i, v := range versions {
		page.Versions[i] = api.Version(v)
	}
	if len(versions) > 0 && versions[len(versions)-1].Version > 1 {
		page.NextBefore = versions[len(versions)-1].Version
	}
	return call.Reply(c, page, err)
}

func version(c *call.Call) error {
	n, err := call.Number("the version", chi.URLParam(c.R, "version"), 1, 0)
	if err != nil {
		return err
	}
	v, err := c.NS.Version(c.Ctx, n)
	if err != nil {
		return err
	}
	var message string
	err = c.ReadRepo(func(r *hosted.Repo) (err error) {
		message, err = r.Message(v)
		return err
	})
	return call.Reply(c, api.VersionDetail{Version: api.Version(v), Message: message}, err)
}
