package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/cmdline"
	"github.com/gatekeeper/gatekeeper/internal/detect"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/starter"
)

func (a *app) initCommand() *cobra.Command {
	var s hooks.Settings
	var token string
	cmd := &cobra.Command{
		Use:   "init DIR",
		Short: "Write a policy and thresholds for a repository's flags, or a whole example if it has none",
		Long: "Find the flags in DIR by their content, and write a policy and thresholds that fit them.\n" +
			"If it has no flags, write example flags as well. Nothing is overwritten.",
		Args: cobra.ExactArgs(1),
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		dir, given, named := args[0], s, cmd.Flags().Changed("manifest-format")
		if !named {
			s.ManifestFormat = detect.Auto
		}
		if s.Namespace == "" && s.NamespacesDir == "" {
			s.Namespace = namespaceFor(dir)
		}
		if _, err := checkLayout(&s); err != nil {
			return err
		}
		found, err := detect.Look(os.DirFS(dir), s)
		if err != nil {
			return usage(err)
		}
		// An example among real flags that were only left out would help nobody.
		if slices.ContainsFunc(found.Files, func(f detect.File) bool { return !f.Foreign }) ||
			given.ManifestFormat == detect.Auto || s.NamespacesDir != "" || s.ManifestGlobs != nil {
			return a.initPolicy(dir, s, found, token)
		}
		return a.initExample(dir, found, starter.Options{Format: given.ManifestFormat, TokenID: token, Namespace: given.Namespace})
	}
	layoutFlags(cmd, &s)
	f := cmd.Flags()
	f.Var((*tokenID)(&token), "token-id", "`id` of the agent's token, for the policy")
	f.Lookup("namespace").Usage = "`name` of the namespace that the policy allows (default the folder's name; in an example, checkout and experiments/*)"
	f.Lookup("manifest-format").DefValue = "that of the flags found, else exd"
	return cmd
}

// namespaceFor names a namespace after its folder.
func namespaceFor(dir string) string {
	abs, _ := filepath.Abs(dir)
	name := strings.Trim(regexp.MustCompile(`[^a-z0-9]+`).ReplaceAllString(strings.ToLower(filepath.Base(abs)), "-"), "-")
	if !names.IsSlug(name) {
		return "flags"
	}
	return name
}

func writeStarter(dir string, all map[string][]byte) (files, lines []string, err error) {
	if files, err = starter.Save(dir, all); errors.Is(err, fs.ErrExist) {
		return nil, nil, usage(err)
	}
	for _, name := range files {
		lines = append(lines, "wrote "+filepath.Join(dir, name))
	}
	return files, lines, err
}

func (a *app) initExample(dir string, found *detect.Survey, o starter.Options) error {
	all, err := starter.Files(o)
	if err != nil {
		return err
	}
	files, lines, err := writeStarter(dir, all)
	if err != nil {
		return err
	}
	lines = append(lines, fmt.Sprintf("Found no flags in %s, so these are example flags in the %s format.", dir, cmp.Or(o.Format, "exd")),
		"  If you do have flags there, delete these files and try again.", "  hint: "+found.Hint())
	if o.TokenID == "" {
		lines = append(lines, "Next: gatekeeper token create --kind agent --name regression-watcher, and put its id in the policy's token_id.")
	}
	flags := cmdline.LayoutFlags(hooks.Settings{Namespace: cmp.Or(o.Namespace, "checkout"), ManifestFormat: o.Format})
	lines = append(lines, "Rehearse the rollbacks with:", "  "+cmdline.Command(append([]string{"gatekeeper", "drill", dir}, flags...)...))
	return report(a, map[string][]string{"files": files}, lines...)
}

type initReport struct {
	Written        []string `json:"files"`
	ManifestFormat string   `json:"manifest_format"`
	ManifestGlobs  []string `json:"manifest_globs,omitempty"`
	*starter.Fit
	LintErrors int      `json:"lint_errors"`
	Next       []string `json:"next"`
}

func (a *app) initPolicy(dir string, s hooks.Settings, found *detect.Survey, token string) error {
	l, err := a.adopt(&s, found, s.ManifestFormat)
	if err != nil {
		return err
	}
	repo := os.DirFS(dir)
	fit, err := starter.FitTo(repo, l, token)
	if _, bad := errors.AsType[*doc.Error](err); bad || errors.Is(err, fs.ErrExist) || errors.Is(err, starter.ErrNoNamespace) {
		return usage(err)
	} else if err != nil {
		return err
	}
	namespaces, err := l.In(repo).All()
	if err != nil {
		return err
	}
	files, lines, err := writeStarter(dir, fit.Files)
	if err != nil {
		return err
	}
	lint, err := l.Lint(repo, namespaces)
	if err != nil {
		return err
	}
	r := initReport{Written: files, ManifestFormat: s.ManifestFormat, ManifestGlobs: s.ManifestGlobs, Fit: fit, LintErrors: len(lint.Errors)}
	lines = append(append(lines, describeFit(fit)...), "", "Next:")
	next := func(when bool, why string, words ...string) {
		if when {
			r.Next = append(r.Next, cmdline.Command(append([]string{"gatekeeper"}, words...)...))
			lines = append(lines, "  # "+why, "  "+r.Next[len(r.Next)-1])
		}
	}
	flags := cmdline.LayoutFlags(s)
	next(token == "", "Make the agent's token, and put its id in place of "+starter.Placeholder+" in the policy.",
		"token", "create", "--kind", "agent", "--name", "regression-watcher")
	next(r.LintErrors > 0, "Repair "+plural(r.LintErrors, "error")+" in the files that were here.", append([]string{"lint", dir}, flags...)...)
	next(true, "Rehearse the rollbacks.", append([]string{"drill", dir}, flags...)...)
	next(true, "Commit and push the new files, then gate the repository that you push to. For a server, see gatekeeper namespace create --help.",
		slices.Concat([]string{"install", "REPO.git"}, branchFlag(dir), flags)...)
	return report(a, r, lines...)
}

// branchFlag names the checkout's default branch, if that is known and is not main.
func branchFlag(dir string) []string {
	git, err := gitrepo.Discover(dir)
	if err != nil {
		return nil
	}
	defer git.Close()
	target, _ := git.RefTarget("refs/remotes/origin/HEAD")
	branch := strings.TrimPrefix(target, "refs/remotes/origin/")
	if local, _ := git.RefTarget("HEAD"); branch == "HEAD" && local == "refs/heads/master" {
		branch = "master"
	}
	if branch == "" || branch == "HEAD" || branch == "main" {
		return nil
	}
	return []string{"--branch", branch}
}

func describeFit(fit *starter.Fit) []string {
	lines := []string{fmt.Sprintf("The policy covers %s in %s.", plural(fit.Flags, "flag"), detect.List(fit.Namespaces))}
	if fit.Unnamable != nil {
		lines = append(lines, "It cannot allow these namespaces until they are renamed: "+detect.List(fit.Unnamable))
	}
	if len(fit.OffVariants) > 0 {
		lines = append(lines, "Review [off_variants] in the policy. These are proposed by their names alone, and the agent may serve them to everyone:")
	}
	for _, key := range slices.Sorted(maps.Keys(fit.OffVariants)) {
		lines = append(lines, fmt.Sprintf("  %s: %s", key, strings.Join(fit.OffVariants[key], ", ")))
	}
	if len(fit.NoOff) > 0 {
		lines = append(lines, "No off variant is known for "+detect.List(fit.NoOff)+".",
			"  If one of a flag's variants is the safe one, list it under [off_variants]. The drill says what a rollback serves without it.")
	}
	return lines
}
