package server

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"strconv"
	"sync"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

var mediaTypes = map[doc.Syntax]string{doc.JSON: "application/json", doc.YAML: "application/yaml", doc.TOML: "application/toml"}

// A fileKey is all that decides what is served.
type fileKey struct{ namespace, folder, format, commit, name, document string }

type servedFile struct {
	content         []byte
	mediaType, etag string
}

// file serves one manifest file to a flag system that polls. It never waits for an upstream, which is read in the background.
func (s *Server) file(c *call.Call) error {
	name := chi.URLParam(c.R, "*")
	if c.R.URL.RawPath != "" { // chi then leaves parameters escaped
		name, _ = url.PathUnescape(name)
	}
	l, err := admit.Layout(c.NS.Settings.Settings)
	if err != nil {
		return err
	}
	v, err := latestVersion(c)
	if err != nil {
		return err
	}
	key := fileKey{c.NS.ID, c.NS.Settings.NamespacesDir, c.NS.Settings.ManifestFormat, v.Commit, name, c.Param("document")}
	if !fs.ValidPath(name) || !l.Format.Owns(name) {
		return key.missing()
	}
	f, ok := s.files.get(key)
	if !ok {
		if f, err = readFile(c, key); err != nil {
			return err
		}
		s.files.put(key, f)
	}
	if isCurrent(c, f.etag, v.Version) {
		return nil
	}
	c.Header().Set("Content-Length", strconv.Itoa(len(f.content)))
	return c.Send(http.StatusOK, f.mediaType, f.content)
}

// missing says the same of a file that is not served as of one that is not there.
func (k fileKey) missing() error {
	what := fmt.Sprintf("%.200q", k.name)
	if k.document != "" {
		what = fmt.Sprintf("%.200q in %s", k.document, what)
	}
	return call.Problem(http.StatusNotFound, "not_found", "the manifest has no flag file or document %s; a file's name includes its folders", what)
}

func readFile(c *call.Call, key fileKey) (f servedFile, err error) {
	syntax := doc.SyntaxOf(key.name)
	err = c.ReadRepo(func(r *hosted.Repo) error {
		tree, err := r.Files(key.commit)
		if err != nil {
			return err
		}
		if info, err := fs.Lstat(tree, key.name); err != nil {
			return err
		} else if !info.Mode().IsRegular() {
			return fs.ErrNotExist
		}
		if wrapper, ok := r.Rules.Layout.Format.(manifest.Wrapper); ok {
			f.content, syntax, err = wrapper.Extract(tree, key.name, key.document)
		} else if key.document == "" {
			f.content, err = doc.ReadFile(tree, key.name)
		} else {
			err = fs.ErrNotExist
		}
		return err
	})
	if bad, ok := errors.AsType[*doc.Error](err); ok {
		return f, call.Problem(http.StatusConflict, "not_servable", "%.200q cannot be served: %v", key.name, bad)
	} else if errors.Is(err, fs.ErrNotExist) {
		return f, key.missing()
	}
	f.mediaType, f.etag = mediaTypes[syntax], fmt.Sprintf(`"%.16x"`, sha256.Sum256(f.content))
	return f, err
}

// fileBudget bounds the bytes of a fileCache.
const fileBudget = 32 << 20

// A fileCache spares a poll from opening the repository, where finding a file costs more in a larger folder.
// When it is full it starts afresh, which also drops the files of past commits.
type fileCache struct {
	mu    sync.Mutex
	files map[fileKey]servedFile
	bytes int
}

func (c *fileCache) get(key fileKey) (servedFile, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f, ok := c.files[key]
	return f, ok
}

func (c *fileCache) put(key fileKey, f servedFile) {
	c.mu.Lock()
	defer c.mu.Unlock()
	size := len(f.content) + 1<<10 // the key and the bookkeeping
	if c.bytes += size; c.files == nil || c.bytes > fileBudget {
		c.files, c.bytes = map[fileKey]servedFile{}, size
	}
	c.files[key] = f
}
