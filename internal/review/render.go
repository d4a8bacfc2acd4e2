package review

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// Summary says in one line what a reviewer most needs to know.
func (r Report) Summary() string {
	switch {
	case r.Widened:
		return "This change widens what agents may do."
	case len(r.Changes) > 0:
		return "This change widens nothing."
	}
	return "This change does not affect what agents may do."
}

// Lines is the report for a terminal.
func (r Report) Lines() []string {
	return r.render(r.Summary(), func(agent string) string { return cmp.Or(agent, "every agent") },
		func(c Change) string { return fmt.Sprintf("  %-8s  %s", c.Kind, c.Message) })
}

// Markdown is the report for a pull request's comment.
func (r Report) Markdown() []string {
	heading := func(agent string) string {
		if agent == "" {
			return "### Every agent"
		}
		return "### `" + agent + "`"
	}
	// All that comes from a file is in quotes. As code it can neither link nor mention.
	quotes := regexp.MustCompile(`"(?:[^"\\]|\\.)*"` + "|`[^`]+`")
	code := func(q string) string { return "`" + strings.ReplaceAll(cmp.Or(q[1:len(q)-1], `""`), "`", `\x60`) + "`" }
	return r.render("## Agent policies: "+strings.ToLower(r.Summary()[:1])+r.Summary()[1:], heading, func(c Change) string {
		label := strings.ToUpper(string(c.Kind[:1])) + string(c.Kind[1:]) + ":"
		if c.Kind != Narrowed && c.Kind != Revoked {
			label = "**" + label + "**"
		}
		return "- " + label + " " + quotes.ReplaceAllStringFunc(safetext.Line(c.Message), code)
	})
}

func (r Report) render(summary string, heading func(string) string, item func(Change) string) []string {
	lines := []string{summary}
	for i, c := range r.Changes {
		if i == 0 || c.Agent != r.Changes[i-1].Agent {
			lines = append(lines, "", heading(c.Agent))
		}
		lines = append(lines, item(c))
	}
	return lines
}
