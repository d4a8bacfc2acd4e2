package publish

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/detect"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/remote"
)

// Upload sends a folder's manifest files. It warns of flag files that the namespace's patterns leave out.
func Upload(ctx context.Context, client api.Client, dir fs.FS, u api.Upload, warn func(lines ...string)) (api.Uploaded, error) {
	info, l, err := remoteLayout(ctx, client)
	if err != nil {
		return api.Uploaded{}, err
	}
	files, ignored, err := chosen(l, dir)
	if err == nil {
		u.Archive, err = archive.Write(files)
	}
	if err != nil {
		return api.Uploaded{}, fmt.Errorf("%w: %w", remote.ErrInput, err)
	}
	// The search only advises, so a folder that it cannot read stops no upload.
	if found, err := detect.Look(dir, hooks.Settings{}); err == nil {
		missed := slices.DeleteFunc(found.Taken(info.ManifestFormat), func(name string) bool { return l.Format.Owns(name) || ignored(name) })
		if len(missed) > 0 {
			if err := checkRenames(ctx, client, info.Version, l, dir, missed); err != nil {
				return api.Uploaded{}, err
			}
			warn("gatekeeper: warning: the flags in "+detect.List(missed)+" are not uploaded, as the namespace's patterns leave them out", hintMissed)
		}
	}
	return client.Upload(ctx, u)
}

const hintMissed = "  hint: to take them in, have the operator run gatekeeper namespace create TENANT/NAME --update --manifest-format auto --from DIR " +
	"with this folder; if they are not live, list them in " + archive.IgnoreFile

func chosen(l layout.Layout, dir fs.FS) (files map[string][]byte, ignored func(string) bool, err error) {
	patterns, err := fs.ReadFile(dir, archive.IgnoreFile)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, nil, err
	}
	if ignored, err = archive.Ignored(archive.IgnoreFile, patterns); err != nil {
		return nil, nil, err
	}
	files, err = layout.ReadFiles(dir, func(name string) bool {
		// A link in place of a folder must fail, not read as a folder with no files.
		return name == archive.IgnoreFile || (l.Format.Owns(name) || l.Format.Owns(name+"/any.toml")) && !ignored(name)
	})
	return files, ignored, err
}

// checkRenames stops an upload that would delete a file whose flags seem only to have moved:
// a file that is left out has the same content, or lies in the same folder.
func checkRenames(ctx context.Context, client api.Client, version int64, l layout.Layout, dir fs.FS, missed []string) error {
	if version == 0 {
		return nil
	}
	d, err := client.Download(ctx, version, "")
	if err != nil {
		return err
	}
	current, err := archive.Read(d.Archive, l.Format.Owns)
	for _, old := range slices.Sorted(maps.Keys(current)) {
		if _, err := fs.Lstat(dir, old); err == nil {
			continue
		}
		for _, name := range missed {
			if content, _ := doc.ReadFile(dir, name); path.Dir(name) == path.Dir(old) || bytes.Equal(content, current[old]) {
				return fmt.Errorf("%w: this would delete the flags in %s and not upload those in %s, which the namespace's patterns leave out\n%s",
					remote.ErrInput, old, name, hintMissed)
			}
		}
	}
	return err
}
