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
	"github.com/gatekeeper/gatekeeper/internal/cmdline"
	"github.com/gatekeeper/gatekeeper/internal/detect"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/glob"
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
	missed := leftOut(dir, info.ManifestFormat, func(name string) bool { return l.Format.Owns(name) || ignored(name) })
	if len(missed) == 0 {
		return client.Upload(ctx, u)
	}
	current, err := currentFiles(ctx, client, info.Version, l)
	if err != nil {
		return api.Uploaded{}, err
	}
	hint := hintMissed(info, slices.Concat(slices.Collect(maps.Keys(current)), slices.Collect(maps.Keys(files))), missed)
	if old, name := renamed(dir, current, missed); old != "" {
		return api.Uploaded{}, fmt.Errorf("%w: this would delete the flags in %s and not upload those in %s, "+
			"which the namespace's patterns leave out\n%s", remote.ErrInput, old, name, hint)
	}
	warn("gatekeeper: warning: the flags in "+detect.List(missed)+" are not uploaded, as the namespace's patterns leave them out", hint)
	return client.Upload(ctx, u)
}

// leftOut lists the flag files that are not accounted for. The search only advises, so a folder that it cannot read stops no upload.
func leftOut(dir fs.FS, format string, accounted func(name string) bool) []string {
	found, err := detect.Look(dir, hooks.Settings{})
	if err != nil {
		return nil
	}
	return slices.DeleteFunc(found.Taken(format), accounted)
}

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

func currentFiles(ctx context.Context, client api.Client, version int64, l layout.Layout) (map[string][]byte, error) {
	if version == 0 {
		return map[string][]byte{}, nil
	}
	d, err := client.Download(ctx, version, "")
	if err != nil {
		return nil, err
	}
	return archive.Read(d.Archive, l.Format.Owns)
}

// renamed finds a file that the folder lacks, and one that is left out which has the same content or lies in the same folder.
func renamed(dir fs.FS, current map[string][]byte, missed []string) (old, name string) {
	contents := map[string][]byte{}
	for _, old := range slices.Sorted(maps.Keys(current)) {
		if _, err := fs.Lstat(dir, old); err == nil {
			continue
		}
		for _, name := range missed {
			if contents[name] == nil {
				contents[name], _ = doc.ReadFile(dir, name)
			}
			if path.Dir(name) == path.Dir(old) || bytes.Equal(contents[name], current[old]) {
				return old, name
			}
		}
	}
	return "", ""
}

// hintMissed keeps the patterns that there are, since earlier versions are read by them too.
func hintMissed(info api.Namespace, owned, missed []string) string {
	patterns := slices.Clone(info.ManifestGlobs)
	if patterns == nil { // any pattern takes the place of the format's usual names
		missed = slices.Concat(owned, missed)
	}
	for _, name := range missed {
		if name != archive.IgnoreFile {
			patterns = append(patterns, glob.Quote(name))
		}
	}
	words := []string{"gatekeeper", "namespace", "create", info.Tenant + "/" + info.Namespace, "--update"}
	for _, pattern := range slices.Compact(slices.Sorted(slices.Values(patterns))) {
		words = append(words, "--manifest-glob", pattern)
	}
	return "  hint: if they are not live, list them in " + detect.IgnoreFile + "; to take them in, have the operator run: " + cmdline.Command(words...)
}
