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
	mildKeys = append([]string{"notifications", "channels", "sources"}, mildLines...)
	// mildLines are the mild keys that are not tables.
	mildLines = []string{"retention", "public_url"}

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
			c.misplaced(value, meantInService)
		} else if key == "thresholds" {
			c.misplaced(value, meantInThresholds)
		}
		if like == key && key != "" {
			continue
		}
		checker.Failf(value, "unknown key %q%s", key, doc.Suggest(key, slices.Concat(strictKeys, mildKeys)...))
		c.unsureOfStore = c.unsureOfStore || slices.Contains(databaseKeys, like) || namesDatabase.MatchString(key+value.Str())
		c.unsureOfOnBlock = c.unsureOfOnBlock || like == "notifications"
	}
}

// misplaced finds a top-level key in a table, where a line added to the end of the file lands.
func (c *configParser) misplaced(table *doc.Node, read func(string, *doc.Node) string) {
	const fault = "%s has no effect inside a table; put %s above the first [table]"
	rest := table
	for key, value := range table.Fields {
		if like := read(key, value); slices.Contains(strictKeys, like) {
			c.strict.Failf(value, fault, key, like)
			c.unsureOfStore = c.unsureOfStore || slices.Contains(databaseKeys, like)
		} else if slices.Contains(mildLines, like) {
			c.mild.Failf(value, fault, key, like)
			rest = rest.With(key, nil) // so that the channel or source that it fell into goes on working
		}
		c.misplaced(value, read)
	}
	for _, item := range table.List() {
		c.misplaced(item, read)
	}
	if rest != table {
		*table = *rest
	}
}

func meantInService(key string, _ *doc.Node) string { return meant(key) }

// meantInThresholds takes no near miss and no number, because a threshold may have any name.
func meantInThresholds(key string, value *doc.Node) string {
	if key != "thresholds" && (value.Is(doc.String) || value.Is(doc.List)) {
		return key
	}
	return ""
}
