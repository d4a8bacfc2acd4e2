package exd

import (
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

func (l *linter) segment(table *doc.Node) {
	l.OnlyIn(table, "[segment]", "description", "predicate", "bucket")
	l.wanted("I003", table, "description", "the segment has no description; set description to whom it matches")
	predicate, bucket := table.Get("predicate"), table.Get("bucket")
	if predicate == nil && bucket == nil {
		l.add("E011", table, "the segment has neither predicate nor bucket; [segment] needs at least one")
	}
	if predicate != nil {
		l.predicate(predicate)
	}
	if bucket.Is(doc.Map) {
		l.bucket(bucket)
	} else if bucket != nil {
		l.need("E006", table, "bucket", "a table")
	}
}

func (l *linter) bucket(bucket *doc.Node) {
	l.OnlyIn(bucket, "[segment.bucket]", "entity_id_attribute", "salt", "start", "end", "percentage")
	if bucket.Get("entity_id_attribute").Str() == "" {
		l.need("E006", bucket, "entity_id_attribute", "the name of the attribute that identifies a caller")
	}
	if salt := bucket.Get("salt"); salt != nil && !salt.Is(doc.String) {
		l.need("E006", bucket, "salt", "a string")
	} else if salt.Str() == "" {
		l.add("W004", bucket, "the bucket has no salt; set one to keep it independent of other rollouts")
	}
	if percentage := bucket.Get("percentage"); percentage != nil {
		l.extension(bucket, "percentage", "use start and end, where 0 to 999 is 10%")
		if p, ok := percentage.Number(); !ok || percentage.Text == "NaN" || p < 0 || p > 100 {
			l.need("E006", bucket, "percentage", "a number from 0 to 100")
		}
		if bucket.Get("start") != nil || bucket.Get("end") != nil {
			l.add("E006", percentage, "the bucket has percentage = %s as well as start or end; it needs the percentage or the range, not both", percentage)
		}
		return
	}
	bound := func(key string) (int64, bool) {
		i, ok := bucket.Get(key).Int()
		if ok = ok && i >= 0 && i <= 9999; !ok {
			l.need("E006", bucket, key, "an integer from 0 to 9999")
		}
		return i, ok
	}
	start, startOK := bound("start")
	end, endOK := bound("end")
	if startOK && endOK && start > end {
		l.add("E006", bucket.Get("start"), "start is %d and end is %d; start must be at most end", start, end)
	}
}

// predicate recurses only as deep as a file may nest.
func (l *linter) predicate(n *doc.Node) {
	const forms = "{attribute, op, ...}, {segment}, {and}, {or} and {not}"
	if !n.Is(doc.Map) {
		l.add("G004", n, "the predicate is %s (%s); it must be a table, one of %s", n, n.Kind, forms)
		return
	}
	l.OnlyIn(n, "a predicate", "attribute", "op", "value", "values", "segment", "and", "or", "not")
	var found []string
	for _, key := range []string{"attribute", "op", "value", "values"} {
		if n.Get(key) != nil {
			found = append(found, key)
			l.atom(n)
			break
		}
	}
	for key, value := range n.Fields {
		switch key {
		case "segment":
			if value.Is(doc.String) {
				l.segments = append(l.segments, lintUse{value.Text, value.Line})
			} else {
				l.need("G004", n, key, "a segment's key, as a string")
			}
		case "and", "or":
			if !value.Is(doc.List) {
				l.need("G004", n, key, "a list of predicates")
			}
			for _, item := range value.List() {
				l.predicate(item)
			}
		case "not":
			l.predicate(value)
		default:
			continue
		}
		found = append(found, key)
	}
	if len(found) == 0 {
		l.add("G004", n, "the predicate is %s; it must be one of %s", n, forms)
	} else if len(found) > 1 {
		l.add("G004", n, "the predicate mixes %s; it must be just one of %s", strings.Join(found, ", "), forms)
	}
}

var lintOperators = []string{
	"eq", "neq", "gt", "gte", "lt", "lte", "in", "not_in", "contains", "not_contains", "starts_with", "ends_with",
	"semver_eq", "semver_gt", "semver_gte", "semver_lt", "semver_lte", "is_set", "is_not_set",
}

func (l *linter) atom(n *doc.Node) {
	attribute, op := n.Get("attribute").Str(), n.Get("op").Str()
	if attribute == "" {
		l.need("G004", n, "attribute", "an attribute's name")
	}
	if !slices.Contains(lintOperators, op) {
		l.need("G004", n, "op", "an operator"+lintChoices(op, lintOperators))
		return
	}
	operand, needed, value := "value", "", n.Get("value")
	operands := []*doc.Node{value}
	var ok bool
	switch op {
	case "is_set", "is_not_set":
		operand, operands, ok = "", nil, true
	case "in", "not_in":
		operand, operands = "values", n.Get("values").List()
		needed, ok = "a non-empty list", len(operands) > 0
	case "eq", "neq":
		needed, ok = "the value to compare with", value != nil
	case "gt", "gte", "lt", "lte":
		needed, ok = "a number", value.Is(doc.Int) || value.Is(doc.Float)
	default:
		needed, ok = "a string", value.Is(doc.String)
	}
	if !ok {
		l.need("G004", n, operand, needed+" for op "+safetext.Quote(op))
		return
	}
	for _, key := range []string{"value", "values"} {
		if extra := n.Get(key); extra != nil && key != operand {
			l.add("G004", extra, "%s is %s, but op %q takes no %s; remove it", key, extra, op, key)
		}
	}
	for _, o := range operands {
		l.compared(attribute, o)
	}
}

// compared notes the type that an operand implies for an attribute.
func (l *linter) compared(attribute string, operand *doc.Node) {
	var as string
	switch operand.Kind {
	case doc.Int, doc.Float:
		as = "a number"
	case doc.String, doc.Bool:
		as = operand.Kind.String()
	}
	if use := [2]string{attribute, as}; attribute != "" && as != "" && !l.typed[use] {
		l.typed[use] = true
		l.attributes = append(l.attributes, lintAttributeUse{lintUse{attribute, operand.Line}, as})
	}
}
