package doctor

import (
	"cmp"
	"io/fs"
	"maps"
	"slices"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/cmdline"
	"github.com/gatekeeper/gatekeeper/internal/detect"
	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/internal/layout"
)

// coverage compares the manifest that the settings describe with the flags that the branch really has.
func (e *exam) coverage(where string, repo *admit.Repo, files fs.FS, namespaces []layout.Namespace) error {
	l, stored, root := repo.Rules.Layout, repo.Settings, files
	if l.Only && l.Dir != "" { // the folders beside it on the git host are not this namespace's
		own, err := l.Sole().Files(files)
		if err != nil {
			return err
		}
		files, l.Dir, stored.NamespacesDir = own, "", ""
	}
	empty := len(namespaces) == 0
	if l.Dir == "" {
		held, err := l.HasManifest(files)
		if empty = !held; err != nil {
			return err
		}
	}
	wide := stored
	wide.ManifestGlobs, wide.Home = nil, string(e.state.Home)
	found, err := detect.Look(files, wide)
	if err != nil {
		e.found(where, "mend that; until then doctor cannot tell whether the manifest has every flag", "the branch cannot be searched for flag files: %v", err)
		return nil
	}
	found.Anchors = stored.ManifestGlobs
	format, finder := cmp.Or(stored.ManifestFormat, "exd"), l.In(files)
	var missed, foreign []string
	for _, f := range found.Files {
		ns, err := finder.Of(f.Path)
		if err != nil {
			return err
		}
		switch owned := ns.Dir != "" && l.Format.Owns(ns.Rel(f.Path)); {
		case !owned && f.LeftOut == "" && (empty || f.Format == format):
			missed = append(missed, f.Path)
		case owned && f.Unserved && format == "flipt":
			foreign = append(foreign, f.Path)
		}
	}
	mend := func() string {
		if found.Taken(format) == nil && empty {
			format = detect.Auto
		}
		s, err := found.Settings(format)
		if err != nil {
			s.ManifestFormat, s.ManifestGlobs = format, []string{"PATTERN"}
			if format == detect.Auto {
				s.ManifestFormat = "FORMAT"
			}
		} else if !empty && foreign == nil && stored.ManifestGlobs != nil {
			s.ManifestGlobs = slices.Compact(slices.Sorted(slices.Values(slices.Concat(stored.ManifestGlobs, s.ManifestGlobs))))
		}
		return "run " + resettle(where, repo.Hosted, s)
	}
	switch {
	case empty && missed == nil:
		e.found(where, "push the flags; or, if they are there, run gatekeeper lint --manifest-format auto in a checkout to see where",
			"the manifest is empty: %s has no %s files, so there is nothing to roll back", repo.Rules.Branch, format)
	case empty:
		e.found(where, mend(), "the manifest is empty, so no rollback can land, though there are flags in %s", detect.List(missed))
	case missed != nil:
		e.found(where, mend()+"; or list the files that are not live in "+detect.IgnoreFile,
			"the manifest leaves out the flags in %s, so no agent can roll those back", detect.List(missed))
	}
	if foreign != nil {
		e.found(where, mend(), "the manifest takes in %s, which Flipt does not serve", detect.List(foreign))
	}
	if empty {
		return nil
	}
	return e.environments(where, repo, root, namespaces)
}

// environments finds one that no file is in, as after a file has been renamed.
func (e *exam) environments(where string, repo *admit.Repo, root fs.FS, namespaces []layout.Namespace) error {
	patterns, used := repo.Settings.Environments, map[string]bool{}
	if len(patterns) == 0 {
		return nil
	}
	for _, ns := range namespaces {
		files, err := ns.Files(root)
		if err == nil {
			err = fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
				if err == nil && !entry.IsDir() && repo.Rules.Layout.Format.Owns(name) {
					used[patterns[glob.Closest(patterns, name)]] = true
				}
				return err
			})
		}
		if err != nil {
			return err
		}
	}
	for _, pattern := range slices.Sorted(maps.Keys(patterns)) {
		if !used[patterns[pattern]] {
			e.found(where, "if the file has been renamed, correct or drop that pattern in: "+resettle(where, repo.Hosted, repo.Settings),
				"no rollback can land in environment %s, as its pattern %s fits no flag file", patterns[pattern], pattern)
		}
	}
	return nil
}

// resettle is the command that stores these settings.
func resettle(where string, hosted bool, s hooks.Settings) string {
	if hosted {
		words := []string{"gatekeeper", "namespace", "create", where, "--update", "--home", s.Home}
		if s.ManifestFormat == "exd" { // auto also drops the stored patterns
			s.ManifestFormat = detect.Auto
		}
		return cmdline.Command(append(words, cmdline.FormatFlags(s)...)...)
	}
	return cmdline.InstallCommand(where, s)
}
