package review

import (
	"bytes"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies"
)

const keyExpr = `[a-z][a-z0-9_-]*`

// exdFlags lists the keys of a repository's exd flags. Other formats allow any key, so they give none.
func exdFlags(repo fs.FS) (keys []string) {
	_ = fs.WalkDir(repo, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() && name != "." && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		if key, ok := strings.CutSuffix(entry.Name(), ".toml"); ok && path.Base(path.Dir(name)) == "flags" {
			if data, _ := doc.ReadFile(repo, name); bytes.Contains(data, []byte("schema_version")) {
				keys = append(keys, key)
			}
		}
		return nil
	})
	return keys
}

// idle warns of the restrictions in a policy that restrict nothing.
func (l *linter) idle(p *policies.Policy, flags func() []string) {
	warnIf := func(found bool, key, format string, args ...any) {
		l.warnIf(found, "G118", p.File, p.Line(key), strings.TrimPrefix(key, "guards.")+": "+format, args...)
	}
	for _, pattern := range p.ForbiddenNamespaces {
		warnIf(!l.fitsNamespace(pattern, nil), "forbidden_namespaces",
			"%q forbids nothing, as each part of a namespace here starts with a letter and has only a-z, 0-9 and -", pattern)
	}
	flagPattern := func(key, universe, pattern string) {
		keys, name := flags(), path.Base(pattern)
		switch {
		case keys == nil:
		case !vocabulary.Reaches(universe, pattern):
			warnIf(true, key, "%q can match no flag, as a key starts with a letter and has only a-z, 0-9, - and _%s",
				pattern, doc.Suggest(name, keys...))
		case names.IsKey(name) && !slices.Contains(keys, name):
			warnIf(vocabulary.IsTypo(name, keys...), key, "no flag here is %q%s", name, doc.Suggest(name, keys...))
		}
	}
	g := p.Guards
	for _, pattern := range g.ForbiddenFlags {
		flagPattern("guards.forbidden_flags", "(?:"+names.NamespaceExpr+"/)?"+keyExpr, pattern)
	}
	for _, pattern := range slices.Sorted(maps.Keys(p.OffVariants)) {
		flagPattern("off_variants", keyExpr, pattern)
	}
	warnIf(vocabulary.FitsEveryName(g.AllowedFlags), "guards.allowed_flags", "the list allows every flag")
	warnIf(vocabulary.FitsEveryName(g.AllowedEnvironments), "guards.allowed_environments", "the list allows every environment")
	for _, action := range g.RequireApproval {
		warnIf(!slices.Contains(p.AllowedActions, action), "guards.require_approval",
			"%s is not in allowed_actions, so no push is ever held for it", action)
	}
	for i, t := range p.Triggers {
		looser := slices.IndexFunc(p.Triggers, func(other policies.Trigger) bool { return admitsAllOf(t)(other) && !admitsAllOf(other)(t) })
		if looser >= 0 {
			l.warnIf(true, "G118", p.File, t.Line(),
				"trigger %d restricts nothing, as trigger %d admits every %s finding that it does, and more", i+1, looser+1, t.Diagnostic)
		}
	}
}
