package aip38

import (
	"cmp"
	"fmt"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/truth"
)

type grant struct {
	rule
	id         string // for the decision record
	layer      int
	principal  string
	actions    []scoped
	conditions []*check
	revoked    bool
	timed      bool
	start, end time.Time // zero if there is no granted_at
}

type scoped struct {
	action pattern
	scope  string
	line   int
}

func (p *parser) grant(n *doc.Node, at rule) *grant {
	p.Only(n, "principal", "actions", "conditions", "ttl_seconds", "granted_at", "granted_by", "revoked")
	p.Require(n, "principal", "actions")
	p.identity(n.Get("granted_by"), "granted_by")
	g := &grant{rule: at, id: cmp.Or(p.id.Str(), p.File) + "#" + at.name, principal: p.principal(n.Get("principal")), revoked: p.Bool(n, "revoked")}
	if list := n.Get("actions"); list.Is(doc.List) && len(list.Items) == 0 {
		p.Failf(list, "actions is empty")
	}
	for _, item := range p.Items(n, "actions", doc.Map) {
		p.Only(item, "action", "scope")
		p.Require(item, "action")
		a := scoped{p.action(item.Get("action")), p.Name(item, "scope"), item.Line}
		if err := glob.Check(a.scope); a.scope != "" && err != nil {
			p.Failf(item.Get("scope"), "scope: %v", err)
		}
		g.actions = append(g.actions, a)
	}
	for i, item := range p.Items(n, "conditions", doc.Map) {
		g.conditions = append(g.conditions, p.check(item, p.rule(item, at.name+".conditions", i), "condition"))
	}

	g.start, g.timed = p.moment(n.Get("granted_at")), n.Get("ttl_seconds") != nil
	const longest = 200 * 365 * 24 * 3600 // seconds, well within a Duration
	g.end = g.start.Add(time.Duration(min(p.amount(n, "ttl_seconds"), longest) * float64(time.Second)))
	if g.timed && g.start.IsZero() {
		p.lint.Failf(n.Get("ttl_seconds"), "ttl_seconds has no granted_at to count from, so the grant is expired")
	}
	return g
}

func (p *parser) moment(n *doc.Node) time.Time {
	if n == nil {
		return time.Time{}
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", time.DateOnly} {
		if t, err := time.Parse(layout, n.Text); err == nil {
			return t.UTC()
		}
	}
	p.Failf(n, `granted_at must be a time such as "2026-05-08T14:00:00Z", not %s`, n)
	return time.Time{}
}

// fit says whether the grant bears on a request.
func (g *grant) fit(r guardrail.Request, t target) truth.Value {
	if !g.isFor(r) {
		return truth.No
	}
	return truth.Any(g.actions, func(a scoped) truth.Value {
		if !a.action.fits(t.action) {
			return truth.No
		}
		return t.within(a.scope)
	})
}

// cancels reports whether the revoked grant g overrides another that fits the
// same request. Between policies the stricter wins. Within one, the others are
// the same author's, so only an earlier grant to the same principal goes,
// or to anyone if it is revoked for all.
func (g *grant) cancels(other *grant, earlier bool) bool {
	return g.layer != other.layer || earlier && (g.principal == other.principal || g.revokesForAll())
}

// lapsed says why the grant is not in force at a time, or is "" if it is.
func (g *grant) lapsed(now time.Time) string {
	switch {
	case !g.timed:
		return ""
	case g.start.IsZero():
		return "the grant has ttl_seconds and no granted_at, so it counts as expired"
	case now.IsZero():
		return "the grant has ttl_seconds, and the request has no time"
	case now.Before(g.start) || !now.Before(g.end):
		return fmt.Sprintf("the grant runs from %s and expires at %s, and the time is %s",
			g.start.Format(time.RFC3339), g.end.Format(time.RFC3339), now.UTC().Format(time.RFC3339))
	}
	return ""
}
