package flipt

import (
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// constraint checks what depends on a constraint's type, and on the document's version.
func (l *linter) constraint(segment string, n *doc.Node) {
	kind, operator, value := n.Get("type").Str(), n.Get("operator"), n.Get("value")
	known, op := operators()[kind], operator.Str()
	fail := func(at *doc.Node, format string, args ...any) {
		l.Addf(flagfile.CodeInvalid, at, "segment %q: "+format, append([]any{segment}, args...)...)
	}
	switch isList := value.Is(doc.List); {
	case known == nil || op == "": // the schema reports these
	case !slices.Contains(known, op):
		fail(operator, "operator is %s, but for %s must be one of: %s", operator, kind, strings.Join(known, ", "))
	case !strings.HasSuffix(op, "oneof"):
		if isList {
			fail(value, "the value of %s must be a string, not a list", op)
		}
	case isList && predates(l.version, "1.6"):
		fail(value, `a list for %s came with version "1.6"; before it, write the list as JSON in a string`, op)
	case isList:
		for _, item := range value.Items {
			if _, isNumber := item.Number(); kind == numberType && !isNumber {
				fail(item, "each value of %s must be a number, not %s (%s)", op, item.Kind, item)
			} else if kind != numberType && !item.Is(doc.String) && !item.Is(doc.Time) {
				fail(item, "each value of %s must be a string, not %s (%s)", op, item.Kind, item)
			}
		}
	case value.Is(doc.String) && l.version.Str() == "1.6": // with no version, Flipt tries both forms
		fail(value, `from version "1.6" the value of %s must be a list, not a string`, op)
	}
}
