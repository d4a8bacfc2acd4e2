package exd

import (
	"cmp"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

func (l *linter) flag(table *doc.Node) {
	if table == nil {
		l.add("E014", nil, "there is no [flag] table; a flag file needs one, with a type")
		return
	}
	l.OnlyIn(table, "[flag]", "type", "description", "owner", "lifecycle", "tags", "private_attributes", "variants", "environments", "enabled")
	l.enabled(table)
	l.wanted("I001", table, "owner", "the flag has no owner; set owner to the team to ask about it")
	l.wanted("I002", table, "description", "the flag has no description; set description to what it controls")
	l.Items(table, "tags", doc.String)
	l.Items(table, "private_attributes", doc.String)
	lifecycle := table.Get("lifecycle")
	if lifecycle != nil && !slices.Contains([]string{"development", "active", "retired"}, lifecycle.Str()) {
		l.need("G003", table, "lifecycle", `"development", "active" or "retired"`)
	}
	variants := l.variants(table)

	blocks, rules := l.Field(table, "environments", doc.Map), 0
	if blocks.Get(decision.OtherEnvironments) == nil {
		l.add("E037", cmp.Or(blocks, table), "there is no [flag.environments._] block; every flag needs one, with a variant")
	}
	for name := range blocks.Fields {
		if block := l.Field(blocks, name, doc.Map); block != nil {
			rules += l.block(name, block, variants)
		}
	}
	if rules == 0 {
		l.add("W003", table, "the flag has no rules, so every caller in an environment gets the same variant")
	} else if lifecycle.Str() == "retired" {
		l.add("W002", lifecycle, `lifecycle is "retired", but the flag's rules (%d) are still served; remove them`, rules)
	}
}

func (l *linter) enabled(table *doc.Node) {
	l.Field(table, "enabled", doc.Bool)
	l.extension(table, "enabled", "to turn a flag off, serve its off variant")
}

// variants checks the flag's type and values. It returns nil if there are
// none, so that each use of a variant is not reported too.
func (l *linter) variants(table *doc.Node) *doc.Node {
	var kinds []doc.Kind // none means any
	typeName := table.Get("type").Str()
	switch typeName {
	case "boolean":
		kinds = []doc.Kind{doc.Bool}
	case "string":
		kinds = []doc.Kind{doc.String}
	case "integer":
		kinds = []doc.Kind{doc.Int}
	case "float":
		kinds = []doc.Kind{doc.Float, doc.Int}
	case "json":
	default:
		l.need("E014", table, "type", `"boolean", "string", "integer", "float" or "json"`)
	}
	variants := table.Get("variants")
	if !variants.Is(doc.Map) || len(variants.Keys) == 0 {
		l.need("G003", table, "variants", "a table with at least one variant")
		return nil
	}
	for name, value := range variants.Fields {
		if kinds != nil && !slices.Contains(kinds, value.Kind) {
			l.add("G002", value, "variant %s is %s (%s); type %q needs %s", safetext.Quote(name), value, value.Kind, typeName, kinds[0])
		}
	}
	return variants
}

// block checks one environment's block and returns how many rules it has.
func (l *linter) block(name string, block, variants *doc.Node) int {
	l.OnlyIn(block, "environment "+safetext.Quote(name), "variant", "rules", "testing", "enabled")
	l.enabled(block)
	l.served(block, variants)
	testing := l.Field(block, "testing", doc.Bool)
	if name != decision.OtherEnvironments {
		l.environments = append(l.environments, lintUse{name, block.Line})
	} else {
		if block.Get("variant") == nil {
			l.add("E038", block, "[flag.environments._] has no variant; it needs one, as the last default")
		}
		if testing.IsTrue() {
			l.add("E039", testing, "[flag.environments._] has testing = true; only a named environment may")
		}
	}
	rules := l.Items(block, "rules", doc.Map)
	for _, rule := range rules {
		l.rule(rule, variants)
	}
	return len(rules)
}

func (l *linter) rule(rule, variants *doc.Node) {
	l.OnlyIn(rule, "a rule", "variant", "segment", "predicate", "description")
	l.Field(rule, "description", doc.String)
	l.served(rule, variants)
	if rule.Get("variant") == nil {
		l.need("G003", rule, "variant", "the name of the variant that the rule serves")
	}
	segment, predicate := rule.Get("segment"), rule.Get("predicate")
	if segment != nil && predicate != nil {
		l.add("E036", rule, "the rule has both segment = %s and a predicate; it needs exactly one", segment)
	} else if segment == nil && predicate == nil {
		l.add("G003", rule, "the rule has neither segment nor predicate; it needs exactly one")
	}
	if l.Field(rule, "segment", doc.String) != nil {
		l.segments = append(l.segments, lintUse{segment.Text, segment.Line})
	}
	if predicate != nil {
		l.predicate(predicate)
	}
}

// served checks the variant that a block or rule names, if it names one.
func (l *linter) served(table, variants *doc.Node) {
	if n := l.Field(table, "variant", doc.String); n != nil && variants != nil && variants.Get(n.Text) == nil {
		l.add("E004", n, "variant %s is not declared in [flag.variants]%s", n, lintChoices(n.Text, variants.Keys))
	}
}
