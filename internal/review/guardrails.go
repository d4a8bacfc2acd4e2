package review

import (
	"bytes"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/policies"
)

// rails is one tree's guardrail files, by language and name.
type rails struct {
	files  map[string]map[string][]byte
	broken error
}

func readRails(tree fs.FS) (rails, error) {
	r := rails{files: map[string]map[string][]byte{}}
	files, err := policies.GuardrailFiles(tree)
	if err == nil {
		_, err = policies.ParseGuardrails(files)
	}
	if _, bad := errors.AsType[*policies.Error](err); bad {
		r.broken, err = err, nil
	}
	for _, f := range files {
		language := policies.LanguageOf(f.Name)
		if r.files[language] == nil {
			r.files[language] = map[string][]byte{}
		}
		r.files[language][f.Name] = f.Data
	}
	return r, err
}

// readingScopes names a file with a condition on the caller's scopes, or is "".
// Only PolicySpec can ask for a scope other than the action at hand.
func (r rails) readingScopes() (file string) {
	for name, content := range r.files["PolicySpec"] {
		doc.Rewrite(rules(name, content), func(_ doc.Path, n *doc.Node) *doc.Node {
			if strings.HasSuffix(strings.TrimSuffix(n.Str(), "s"), ".scope") {
				file = max(file, name)
			}
			return n
		})
	}
	return file
}

// guardrails proves one thing only: that a language that was absent narrows.
// Within a language one more file or rule can grant as well as deny.
func (w writer) guardrails(base, head fs.FS, earlier, agents map[string]*policies.Policy) error {
	was, err1 := readRails(base)
	now, err2 := readRails(head)
	if err := errors.Join(err1, err2); err != nil {
		return err
	}
	if now.broken != nil {
		w.add(Warning, "guardrails", "The guardrails do not parse, so every agent is refused: %q.", now.broken)
	} else if was.broken != nil {
		w.add(Widened, "guardrails", "The guardrails parse again, so agents are no longer all refused.")
	}
	if file := now.readingScopes(); file != "" {
		for name, p := range agents {
			if old := earlier[name]; old != nil && !subset(old.AllowedActions, p.AllowedActions) {
				writer{w.Report, name, p.File}.add(Widened, "guardrails",
					"Its allowed actions can count as its scopes, which %q tests, so losing one may lift a denial.", file)
			}
		}
	}
	for _, language := range missing(keysOfBoth(was.files, now.files), []string{""}) { // a misnamed file has no language
		before, after := was.files[language], now.files[language]
		if before == nil {
			for name, p := range agents {
				writer{w.Report, name, p.File}.moreHolds(p)
			}
		}
		for _, w.file = range keysOfBoth(before, after) {
			old, existed := before[w.file]
			content, exists := after[w.file]
			switch {
			case before == nil:
				w.add(Narrowed, "guardrails", "Every push must now also pass %s, by %q.", language, w.file)
			case !exists:
				w.add(Widened, "guardrails", "The %s guardrail %q is gone.", language, w.file)
			case !existed:
				w.add(Widened, "guardrails", "The %s guardrail %q is new, and may grant as well as deny.", language, w.file)
			default:
				w.edited(language, old, content)
			}
		}
	}
	return nil
}

func (w writer) edited(language string, old, content []byte) {
	a, b := rules(w.file, old), rules(w.file, content)
	if a == nil || b == nil {
		if !bytes.Equal(old, content) {
			w.add(Widened, "guardrails", "The %s guardrail %q has changed.", language, w.file)
		}
		return
	}
	for _, d := range doc.Compare(a, b) {
		w.add(Widened, "guardrails", "In the %s guardrail %q, %q is now %s; before, %s.", language, w.file, d.Path, value(d.New), value(d.Old))
	}
	// The one table whose order counts: of two settings for one attestation, MAPL takes the later.
	if x, y := a.Get("attestations"), b.Get("attestations"); x.Is(doc.Map) && doc.Equal(x, y) && !slices.Equal(x.Keys, y.Keys) {
		w.add(Widened, "guardrails", "In the %s guardrail %q, the attestations are in another order.", language, w.file)
	}
}

// rules reads what counts in a guardrail, or is nil.
func rules(name string, data []byte) *doc.Node {
	parse := doc.ParseFrontmatter
	if syntax := doc.SyntaxOf(name); syntax != "" {
		parse = syntax.ParseOne
	}
	root, _ := parse(data)
	return root
}
