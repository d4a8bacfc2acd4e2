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
		}
		if checker == &c.mild || key == "thresholds" {
			c.misplaced(key, value)
		}
		if like == key && key != "" {
			continue
		}
		checker.Failf(value, "unknown key %q%s", key, doc.Suggest(key, slices.Concat(strictKeys, mildKeys)...))
		c.unsureOfStore = c.unsureOfStore || slices.Contains(databaseKeys, like) || namesDatabase.MatchString(key+value.Str())
		c.unsureOfOnBlock = c.unsureOfOnBlock || like == "notifications"
	}
}

// misplaced finds a key that belongs elsewhere below a top-level table, where a line added to the end of the file lands.
func (c *configParser) misplaced(top string, table *doc.Node) {
	const fault = "%s has no effect inside a table; put %s above the first [table]"
	rest := table // without the mild faults, so that the channel or source that they fell into goes on working
	for key, value := range table.Fields {
		switch like := meant(key); {
		case top == "thresholds" && mayBeThreshold(key, value):
		case slices.Contains(strictKeys, like):
			c.strict.Failf(value, fault, key, like)
			c.unsureOfStore = c.unsureOfStore || slices.Contains(databaseKeys, like)
		case slices.Contains(mildLines, like):
			c.mild.Failf(value, fault, key, like)
			rest = rest.With(key, nil)
		case key == "on_block" && meant(top) != "notifications":
			c.mild.Failf(value, "on_block has no effect here; put it under [notifications]")
			rest, c.unsureOfOnBlock = rest.With(key, nil), true
		}
		c.misplaced(top, value)
	}
	for _, item := range table.List() {
		c.misplaced(top, item)
	}
	if rest != table {
		*table = *rest
	}
}

// mayBeThreshold gives the benefit of the doubt, because a threshold may have any name. A trigger cannot require a list.
func mayBeThreshold(key string, value *doc.Node) bool {
	like := meant(key)
	return like == "thresholds" || !value.Is(doc.List) && (!value.Is(doc.String) || like != key)
}
