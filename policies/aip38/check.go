package aip38

import (
	"fmt"
	"net/netip"
	"slices"
	"time"
	_ "time/tzdata" // business hours must not depend on the host having zone files

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

const (
	businessHours = "during-business-hours"
	ipRange       = "ip-range"
	approvalFrom  = "approval-from"
	signedBy      = "signed-by"
)

// A check is a grant's condition or a policy's requirement, which have the same kinds.
type check struct {
	rule
	appliesTo filter
	kind      string
	unknown   string // why it cannot be checked
	zone      *time.Location
	network   netip.Prefix
	role      string
	count     int64
}

func (p *parser) check(n *doc.Node, at rule, what string, known ...string) *check {
	p.Require(n, "kind")
	c := &check{rule: at, kind: p.Name(n, "kind")}
	var err error
	switch c.kind {
	case businessHours:
		known = append(known, "timezone")
		zone := p.Name(n, "timezone")
		if c.zone, err = time.LoadLocation(zone); err != nil || zone == "Local" {
			p.Failf(n.Get("timezone"), `timezone must be a name such as "Europe/Paris", not %q`, zone)
		}
	case ipRange:
		known = append(known, "cidr")
		p.Require(n, "cidr")
		cidr := p.Name(n, "cidr")
		if c.network, err = netip.ParsePrefix(cidr); err != nil && cidr != "" {
			p.Failf(n.Get("cidr"), `cidr must be a range such as "10.0.0.0/8", not %q`, cidr)
		} else if c.network.Bits() == 0 {
			p.lint.Failf(n.Get("cidr"), "the range %s holds every address of its kind", cidr)
		}
	case approvalFrom:
		known = append(known, "role", "count")
		c.role, c.count = p.Name(n, "role"), p.Int(n, "count", 1)
	case signedBy:
		known = append(known, "role")
		p.Require(n, "role")
		c.role = p.Name(n, "role")
	default:
		c.unknown = fmt.Sprintf("a %s of kind %q cannot be checked, so it is never satisfied%s",
			what, c.kind, doc.Suggest(c.kind, businessHours, ipRange, approvalFrom, signedBy))
		p.lint.Failf(n, "%s", c.unknown)
		return c
	}
	p.extras(n, append(known, "kind")...)
	return c
}

// failure says why the request fails the check, or is "" if nothing but approval can be lacking.
func (c *check) failure(r guardrail.Request) string {
	if r.Time.IsZero() && (c.kind == businessHours || c.kind == approvalFrom) {
		return c.kind + " needs the time, and the request has none"
	}
	switch c.kind {
	case businessHours:
		t := r.Time.In(c.zone)
		if day := t.Weekday(); day == time.Saturday || day == time.Sunday || t.Hour() < 9 || t.Hour() >= 17 {
			return fmt.Sprintf("it is %s in %s, and business hours are Monday to Friday, 09:00 to 17:00", t.Format("Monday 15:04"), c.zone)
		}
	case ipRange:
		if r.IP == "" {
			return fmt.Sprintf("the address is not known, and must be in %s", c.network)
		}
		if ip, err := netip.ParseAddr(r.IP); err != nil || !c.network.Contains(ip.Unmap().WithZone("")) {
			return fmt.Sprintf("the address is %q, and must be in %s", r.IP, c.network)
		}
	case signedBy:
		if r.SignerRoles == nil {
			return fmt.Sprintf("nobody known signed the finding, and a signer with the role %q must", c.role)
		}
		if !slices.Contains(r.SignerRoles, c.role) {
			return fmt.Sprintf("the finding's signer has the roles %q, and needs %q", r.SignerRoles, c.role)
		}
	}
	return c.unknown
}

// A ruling is what a set of rules makes of a request.
type ruling struct {
	by     rule
	reason reason // empty if nothing refuses
	why    string
	needs  []guardrail.Need
}

// refuse keeps the first refusal.
func (o *ruling) refuse(by rule, reason reason, why string) {
	if o.reason == "" {
		o.by, o.reason, o.why = by, reason, why
	}
}

// run applies every check, so that all needs and warnings are found.
func (e *evaluation) run(checks []*check, failed reason) (o ruling) {
	for _, c := range checks {
		if !c.appliesTo.covers(e.target.action) {
			continue
		}
		e.warn(c.rule, c.unknown)
		if c.kind == approvalFrom {
			o.needs = append(o.needs, guardrail.Need{Rule: c.name, Place: c.Place, Role: c.role, Count: c.count})
		}
		if why := c.failure(e.Request); why != "" {
			o.refuse(c.rule, failed, why)
		}
	}
	return o
}
