package exd

import (
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

func (l *linter) namespace(table *doc.Node) {
	l.OnlyIn(table, "[namespace]", "slug", "display_name", "description", "telemetry_enabled", "private_attributes", "raw_entity_ids", "environments")
	l.Field(table, "display_name", doc.String)
	l.Field(table, "description", doc.String)
	l.Field(table, "telemetry_enabled", doc.Bool)
	l.Field(table, "raw_entity_ids", doc.Bool)
	l.Items(table, "private_attributes", doc.String)
	if slug := l.Field(table, "slug", doc.String); slug != nil {
		// A namespace below a folder has a name such as experiments/pricing.
		if names.CheckNamespace(slug.Text) != nil {
			l.need("G003", table, "slug", "of the form [a-z][a-z0-9-]*, with at most 63 characters")
		}
	}
	environments := l.Field(table, "environments", doc.Map)
	if environments == nil {
		return
	}
	l.declared = append([]string{}, environments.Keys...)
	for name := range environments.Fields {
		environment := l.Field(environments, name, doc.Map)
		l.OnlyIn(environment, "environment "+safetext.Quote(name), "display_name", "public_evaluate")
		l.Field(environment, "display_name", doc.String)
		l.Field(environment, "public_evaluate", doc.Bool)
	}
}
