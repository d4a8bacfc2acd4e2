// Package publish is a person's side of a hosted namespace: it uploads and
// downloads the manifest, and pushes reviewed policies.
package publish

import (
	"context"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/layout"
)

func remoteLayout(ctx context.Context, client api.Client) (api.Namespace, layout.Layout, error) {
	info, err := client.Namespace(ctx)
	if err != nil {
		return info, layout.Layout{}, err
	}
	l, err := info.Layout()
	return info, l, err
}

// Pulled is a version written to a folder.
type Pulled struct {
	Version int64    `json:"version"`
	Files   []string `json:"files"`
}

// Pull makes a folder's manifest files those of a version. Unless forced, it
// changes nothing if that would lose a file's content, and wraps fs.ErrExist.
func Pull(ctx context.Context, client api.Client, dir string, version int64, force bool) (Pulled, error) {
	_, l, err := remoteLayout(ctx, client)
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
