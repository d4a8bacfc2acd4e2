package starter

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/policies"
)

// offNames say "off" in so many words. A name such as v1, old or default would be a guess.
var offNames = []string{"off", "control", "disabled", "disable", "false", "no", "none", "inactive", "deactivated"}

// A Fit is a policy and thresholds for flags that exist already.
type Fit struct {
	Files map[string][]byte `json:"-"`
	Flags int               `json:"flags"`
	// Namespaces are those that the policy allows, and Unnamable those that no policy could.
	Namespaces []string `json:"namespaces"`
	Unnamable  []string `json:"unnamable_namespaces,omitempty"`
	// OffVariants are proposed by their names alone, for a person to review.
	OffVariants map[string][]string `json:"off_variants"`
	// NoOff lists the flags that have no off variant even so.
	NoOff []string `json:"no_off_variant"`

	rollouts bool
}

// FitTo makes the files for a repository. Thresholds that it has already are kept, and the policy follows them.
func FitTo(repo fs.FS, l layout.Layout, tokenID string) (*Fit, error) {
	set, err := policies.Load(repo)
	if err != nil {
		return nil, err
	}
	fit := &Fit{OffVariants: map[string][]string{}, NoOff: []string{}}
	if fit.Files, err = read(Options{TokenID: tokenID}, "common"); err != nil {
		return nil, err
	}
	for _, p := range set.Policies {
		if p.TokenID == tokenID || tokenID == "" && p.TokenID == Placeholder {
			return nil, fmt.Errorf("%s is the policy of token %s: %w, so nothing was written", p.File, p.TokenID, fs.ErrExist)
		}
	}
	if err := fit.survey(repo, l); err != nil {
		return nil, err
	}
	fit.replace(exampleNamespaces, list(fit.Namespaces))
	if !fit.rollouts {
		fit.replace(`allowed_actions = ["disable_flag", "set_rollout_percentage_to_zero"]`,
			"# No flag is rolled out by percentage. Once one is, add \"set_rollout_percentage_to_zero\".\n"+`allowed_actions = ["disable_flag"]`)
	}
	fit.replace("[[triggers]]", fit.offSection()+"[[triggers]]")
	return fit, fit.keepThresholds(repo)
}

func (fit *Fit) replace(old, text string) {
	fit.Files[PolicyFile] = bytes.Replace(fit.Files[PolicyFile], []byte(old), []byte(text), 1)
}

func (fit *Fit) survey(repo fs.FS, l layout.Layout) error {
	namespaces, err := l.In(repo).All()
	if err != nil {
		return err
	}
	used, byKey := map[string]bool{}, map[string][]manifest.Flag{}
	for _, ns := range namespaces {
		files, err := ns.Files(repo)
		if err != nil {
			return err
		}
		flags, err := l.Format.Flags(files, nil)
		if err != nil {
			return err
		}
		used[ns.Name], fit.Flags = true, fit.Flags+len(flags)
		for _, f := range flags {
			used[f.Namespace], byKey[f.Key] = true, append(byKey[f.Key], f)
			fit.rollouts = fit.rollouts || f.Rollouts != nil
		}
	}
	delete(used, "")
	for _, name := range slices.Sorted(maps.Keys(used)) {
		if pattern := strings.ReplaceAll(glob.Quote(name), ",", "[,]"); names.CheckNamespacePattern(pattern) == nil {
			fit.Namespaces = append(fit.Namespaces, pattern)
		} else {
			fit.Unnamable = append(fit.Unnamable, name)
		}
	}
	if fit.Namespaces == nil {
		return fmt.Errorf("%w: %s", ErrNoNamespace, strings.Join(fit.Unnamable, ", "))
	}
	for _, key := range slices.Sorted(maps.Keys(byKey)) {
		fit.propose(key, byKey[key])
	}
	return nil
}

// ErrNoNamespace is wrapped when a policy would allow nothing.
var ErrNoNamespace = errors.New("no folder with flags has a name that a policy can allow, of lower-case letters, digits and -")

// propose looks at all the flags of one key, since a policy's list replaces the usual rule for each of them.
func (fit *Fit) propose(key string, flags []manifest.Flag) {
	var known, proposed, on []string
	var lacking [][]string
	for _, f := range flags {
		if len(f.Variants) == 0 {
			continue // there is none to name
		}
		var off, likely []string
		for _, v := range f.Variants {
			switch {
			case v.Off:
				off = append(off, v.Name)
			case v.True:
				on = append(on, v.Name)
			case slices.Contains(offNames, strings.ToLower(v.Name)):
				likely = append(likely, v.Name)
			}
		}
		if known = append(known, off...); off == nil {
			proposed, lacking = append(proposed, likely...), append(lacking, likely)
		}
	}
	all := slices.Concat(proposed, known)
	clashes := slices.ContainsFunc(all, func(name string) bool { return slices.Contains(on, name) })
	if proposed != nil && !clashes {
		fit.OffVariants[key] = slices.Compact(slices.Sorted(slices.Values(all)))
	}
	if slices.ContainsFunc(lacking, func(likely []string) bool { return likely == nil || clashes }) {
		fit.NoOff = append(fit.NoOff, key)
	}
}

func (fit *Fit) offSection() string {
	var b strings.Builder
	if len(fit.NoOff) > 0 {
		b.WriteString("# These flags have no off variant. If one of a flag's variants is the safe one, list it under [off_variants].\n")
		for _, key := range fit.NoOff {
			fmt.Fprintf(&b, "#   %s\n", safetext.Line(key))
		}
		b.WriteString("\n")
	}
	if len(fit.OffVariants) > 0 {
		b.WriteString("# REVIEW: these were chosen by their names alone. The agent may serve them to every caller,\n" +
			"# so delete each line whose variants do not switch the feature off.\n[off_variants]\n")
		for _, key := range slices.Sorted(maps.Keys(fit.OffVariants)) {
			fmt.Fprintf(&b, "%s = %s\n", edit.QuoteTOML(glob.Quote(key)), list(fit.OffVariants[key]))
		}
		b.WriteString("\n")
	}
	return b.String()
}

func (fit *Fit) keepThresholds(repo fs.FS) error {
	root, err := doc.ReadTOML(repo, policies.ThresholdsFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return fmt.Errorf("%s: %w", policies.ThresholdsFile, err)
	}
	delete(fit.Files, policies.ThresholdsFile)
	const required = "required_thresholds = { drop_fraction = %s }\n"
	theirs := fmt.Sprintf("# %s has no drop_fraction, so any thresholds will do.\n", policies.ThresholdsFile)
	for _, value := range []*doc.Node{root.Get("drop_fraction"), root.Get("evaluation_rate_anomaly", "drop_fraction")} {
		if _, isNumber := value.Rat(); isNumber {
			theirs = fmt.Sprintf(required, value)
		}
	}
	fit.replace(fmt.Sprintf(required, "0.5"), theirs)
	return nil
}

func list(values []string) string {
	quoted := make([]string, len(values))
	for i, value := range values {
		quoted[i] = edit.QuoteTOML(value)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}
