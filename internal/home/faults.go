package home

import (
	"regexp"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

var (
	databaseKeys = []string{"database_url", "database_url_env", "database_url_file"}
	// strictKeys bear on decisions, so a fault in one blocks every push.
	strictKeys = append([]string{"policy_editors", "thresholds", "repositories_dir"}, databaseKeys...)
	// mildKeys cannot loosen a decision, so a fault in one is a warning.
	mildKeys = []string{"retention", "public_url", "notifications", "channels", "sources"}

	// namesDatabase matches text that may have been meant to say where the store is.
	namesDatabase = regexp.MustCompile(`(?i)database|postgres`)
)

// meant returns the top-level key that a key is, or looks like, or else "".
func meant(key string) string {
	known := slices.Concat(strictKeys, mildKeys)
	if slices.Contains(known, key) {
		return key
	}
	_, rest, _ := strings.Cut(doc.Suggest(key, known...), `"`)
	name, _, _ := strings.Cut(rest, `"`)
	return name
}

// keys checks the top-level keys. An unknown one could be a restriction, unless it looks like a mild one.
func (c *configParser) keys(root *doc.Node) {
	for key, value := range root.Fields {
		like, checker := meant(key), &c.strict
		if slices.Contains(mildKeys, like) {
			checker = &c.mild
			c.misplaced(value)
		}
		if like == key && key != "" {
			continue
		}
		checker.Failf(value, "unknown key %q%s", key, doc.Suggest(key, slices.Concat(strictKeys, mildKeys)...))
		c.unsureOfStore = c.unsureOfStore || slices.Contains(databaseKeys, like) || namesDatabase.MatchString(key+value.Str())
		c.unsureOfOnBlock = c.unsureOfOnBlock || like == "notifications"
	}
}

// misplaced finds a strict key in a mild table, where a line added to the end of the file lands.
func (c *configParser) misplaced(table *doc.Node) {
	for key, value := range table.Fields {
		if like := meant(key); slices.Contains(strictKeys, like) {
			c.strict.Failf(value, "%s has no effect inside a table; put %s above the first [table]", key, like)
			c.unsureOfStore = c.unsureOfStore || slices.Contains(databaseKeys, like)
		}
		c.misplaced(value)
	}
	for _, item := range table.List() {
		c.misplaced(item)
	}
}
