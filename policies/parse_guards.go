package policies

import (
	"fmt"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

func (c *parser) guards(p *Policy, table *doc.Node) Guards {
	c.table(table, guardKeys...)
	// An empty list could mean "nothing" or "no restriction", so it means neither.
	c.nonEmpty(table, "allowed_flags", "allowed_environments", "signed_by")
	for key, line := range keyLines(table) {
		p.lines["guards."+key] = line
	}
	g := Guards{
		SingleUseFindings:   c.Bool(table, "single_use_findings"),
		FindingNamesTarget:  c.Bool(table, "finding_names_target"),
		NoRevertOfAgent:     c.Bool(table, "no_revert_of_agent"),
		CurrentThresholds:   c.Bool(table, "current_thresholds"),
		ExactPolicyVersion:  c.Bool(table, "exact_policy_version"),
		MustServeOff:        c.Bool(table, "must_serve_off"),
		AllowedFlags:        c.Strings(table, "allowed_flags", checkFlagPattern),
		ForbiddenFlags:      c.Strings(table, "forbidden_flags", checkFlagPattern),
		AllowedEnvironments: c.Strings(table, "allowed_environments", checkFlagPattern),
		RequireApproval:     c.actions(table, "require_approval"),
		ApprovalGrace:       c.Duration(table, "approval_grace"),
		RestoreGrace:        c.restoreGrace(table),
		Expires:             c.expiry(table.Get("expires")),
	}
	c.Strings(table, "signed_by", func(line string) error {
		key, err := finding.PublicKey(line)
		g.SignedBy = append(g.SignedBy, key)
		return err
	})
	if rate := c.Field(table, "max_actions", doc.Map); rate != nil {
		c.Only(rate, "count", "per")
		c.Require(rate, "count", "per")
		at := guardrail.Place{File: p.File, Line: rate.Line}
		g.MaxActions = &guardrail.Rate{Rule: "max_actions", Place: at, Count: c.Int(rate, "count", 1), Per: c.Duration(rate, "per")}
	}
	return g
}

// DefaultRestoreGrace is the restore_grace of a policy that sets none.
const DefaultRestoreGrace = 15 * time.Minute

func (c *parser) restoreGrace(table *doc.Node) time.Duration {
	n := table.Get("restore_grace")
	if n == nil {
		return DefaultRestoreGrace
	}
	if d, err := time.ParseDuration(n.Str()); err == nil && d == 0 {
		return 0
	}
	return c.Duration(table, "restore_grace")
}

func checkFlagPattern(pattern string) error {
	if pattern != strings.TrimSpace(pattern) {
		return fmt.Errorf("pattern %q starts or ends with a space", pattern)
	}
	return glob.Check(pattern)
}

func (c *parser) expiry(n *doc.Node) time.Time {
	if n == nil {
		return time.Time{}
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, n.Text); err == nil && (n.Is(doc.Time) || n.Is(doc.String)) && !t.IsZero() {
			return t.UTC()
		}
	}
	c.Failf(n, "expires must be a time with an offset, such as 2027-06-30T00:00:00Z, or a date, not %s", n)
	return time.Time{}
}
