package review

import (
	"cmp"
	"errors"
	"io/fs"
	"strconv"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/policies"
)

// thresholds calls every changed value a widening: findings may cite the new
// values as well as the old, and only the detector knows which are laxer.
func (w writer) thresholds(base, head fs.FS, agents map[string]*policies.Policy) error {
	var roots [2]*doc.Node
	var absent [2]bool
	for i, tree := range []fs.FS{base, head} {
		root, err := doc.ReadTOML(tree, policies.ThresholdsFile)
		if bad, ok := errors.AsType[*doc.Error](err); ok && i == 1 {
			w.add(Warning, "thresholds", "The thresholds do not parse: %q.", bad)
		} else if err != nil && !ok && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		roots[i], absent[i] = root, errors.Is(err, fs.ErrNotExist)
	}
	// Under current_thresholds a broken file refuses built-in values, and no file does not.
	if roots[0] == nil && !absent[0] && absent[1] {
		w.add(Widened, "thresholds", "The thresholds file, which did not parse, is gone.")
	}
	if doc.Equal(roots[0], roots[1]) {
		return nil
	}
	if roots[0] == nil || roots[1] == nil {
		w.add(Widened, "thresholds", "The thresholds file is %s.", cmp.Or(when(roots[0] == nil, "new"), "gone, or does not parse"))
	} else {
		for _, d := range doc.Compare(roots[0], roots[1]) {
			w.add(Widened, "thresholds", "Threshold %q is now %s; before, %s.", d.Path, value(d.New), value(d.Old))
		}
	}
	now, _ := policies.ReadThresholds(head)
	for name, p := range agents {
		for _, t := range p.Triggers {
			if !t.MetBy(now) {
				writer{w.Report, name, p.File}.add(Warning, "thresholds",
					"Its %s trigger refuses findings that are made with the new thresholds.", t.Diagnostic)
			}
		}
	}
	return nil
}

// value is always quoted, so that it stays text in Markdown.
func value(n *doc.Node) string {
	if n.Is(doc.String) {
		return closed(n.String())
	}
	return strconv.Quote(n.String())
}

// closed quotes a string again if cutting it short took its closing quote.
func closed(shown string) string {
	if _, err := strconv.Unquote(shown); err != nil && strings.HasPrefix(shown, `"`) {
		return strconv.Quote(shown[1:])
	}
	return shown
}
