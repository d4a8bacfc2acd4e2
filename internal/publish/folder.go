// Package publish is a person's side of a hosted namespace: it uploads and
// downloads the manifest, and pushes reviewed policies.
package publish

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/remote"
)

func remoteLayout(ctx context.Context, client api.Client) (layout.Layout, error) {
	info, err := client.Namespace(ctx)
	if err != nil {
		return layout.Layout{}, err
	}
	return info.Layout()
}

// Upload sends a folder's manifest files.
func Upload(ctx context.Context, client api.Client, dir fs.FS, u api.Upload) (api.Uploaded, error) {
	l, err := remoteLayout(ctx, client)
	if err != nil {
		return api.Uploaded{}, err
	}
	if u.Archive, err = pack(l, dir); err != nil {
		return api.Uploaded{}, fmt.Errorf("%w: %w", remote.ErrInput, err)
	}
	return client.Upload(ctx, u)
}

func pack(l layout.Layout, dir fs.FS) ([]byte, error) {
	patterns, err := fs.ReadFile(dir, archive.IgnoreFile)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	ignored, err := archive.Ignored(archive.IgnoreFile, patterns)
	if err != nil {
		return nil, err
	}
	files, err := layout.ReadFiles(dir, func(name string) bool {
		// A link in place of a folder must fail, not read as a folder with no files.
		return name == archive.IgnoreFile || (l.Format.Owns(name) || l.Format.Owns(name+"/any.toml")) && !ignored(name)
	})
	if err != nil {
		return nil, err
	}
	return archive.Write(files)
}

// Pulled is a version written to a folder.
type Pulled struct {
	Version int64    `json:"version"`
	Files   []string `json:"files"`
}

// Pull makes a folder's manifest files those of a version. Unless forced, it
// changes nothing if that would lose a file's content, and wraps fs.ErrExist.
func Pull(ctx context.Context, client api.Client, dir string, version int64, force bool) (Pulled, error) {
	l, err := remoteLayout(ctx, client)
	if err != nil {
		return Pulled{}, err
	}
	d, err := client.Download(ctx, version, "")
	if err != nil {
		return Pulled{}, err
	}
	files, err := archive.Read(d.Archive, l.Format.Owns)
	if err == nil {
		err = os.MkdirAll(dir, 0o777)
	}
	if err != nil {
		return Pulled{}, err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return Pulled{}, err
	}
	defer root.Close()
	old, err := l.ManifestFiles(root.FS())
	if err != nil {
		return Pulled{}, err
	}
	edit := layout.Replacing(old, files)
	for _, name := range slices.Sorted(maps.Keys(edit)) {
		if old[name] != nil && !force {
			return Pulled{}, fmt.Errorf("%w, and version %d does not have it like that: %s", fs.ErrExist, d.Version, path.Join(dir, name))
		}
	}
	for name, content := range edit {
		if content == nil {
			err = root.Remove(name)
		} else if err = root.MkdirAll(path.Dir(name), 0o777); err == nil {
			err = root.WriteFile(name, content, 0o666)
		}
		if err != nil {
			return Pulled{}, err
		}
	}
	return Pulled{d.Version, slices.Sorted(maps.Keys(files))}, nil
}
