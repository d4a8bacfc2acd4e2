package mapl

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/truth"
)

// An attestation is a proof that a policy asks for. Approvals supply it.
type attestation struct {
	key string
	guardrail.Place
	source string    // of the condition
	when   condition // nil means always
	needs  []guardrail.Need
}

// settings say who may attest, and for how long. Zero fields are inherited.
type settings struct {
	key string
	guardrail.Place
	role, group, user string
	timeout, ttl      time.Duration
	oneTime           bool
}

// attest adds the needs that apply to a verdict, and settles it.
func (p *policy) attest(v guardrail.Verdict, r guardrail.Request) guardrail.Verdict {
	because := ""
	for _, a := range p.required {
		applies := truth.Yes
		if a.when != nil {
			applies = a.when(&r)
		}
		if applies == truth.No {
			continue
		}
		v.Needs = append(v.Needs, a.needs...)
		// Settle holds at the first need that is not met, so explain that one.
		if because == "" && !guardrail.AllMet(a.needs, r.Approvals, r.Time) {
			because = fmt.Sprintf(" for the attestation %q", a.key)
			if applies == truth.Unknown {
				because += fmt.Sprintf(", because {%s} cannot be evaluated: a parameter is absent or of another type", a.source)
				if r.InUnnamed() && strings.Contains(a.source, "environment") {
					because += `, or the environment "_" may be one that it names`
				}
			} else if a.when != nil {
				because += fmt.Sprintf(", because {%s} is true", a.source)
			}
		}
	}
	if v = v.Settle(r); v.Decision == guardrail.Hold {
		v.Reason += because
	}
	return v
}

// linkAttestations gives each attestation in p's chain one need for every
// level that has settings for it, so that no level can loosen another's.
func (l *loader) linkAttestations(p *policy) {
	for depth, asker := range p.chain {
		for _, a := range asker.attestations {
			need := guardrail.Need{Rule: asker.rule("attestations." + a.key), Place: a.Place, Reusable: true}
			configured := false
			for i, level := range p.chain {
				for _, s := range level.settings {
					if s.key == a.key {
						need, configured = s.over(need), true
					}
				}
				if (configured || i >= depth) && !slices.Contains(a.needs, need) {
					a.needs = append(a.needs, need)
				}
			}
			if !configured {
				l.findMisspelt(p, a)
			}
			p.required = append(p.required, a)
		}
	}
}

// findMisspelt rejects unused settings that look meant for a, which would
// otherwise let anybody approve it.
func (l *loader) findMisspelt(p *policy, a attestation) {
	for _, level := range p.chain {
		for _, s := range level.settings {
			asks := func(q *policy) bool {
				return slices.ContainsFunc(q.attestations, func(a attestation) bool { return a.key == s.key })
			}
			if hint := doc.Suggest(a.key, s.key); hint != "" && !slices.ContainsFunc(p.chain, asks) {
				l.failf(a.Place, "the attestation %q has no settings, and those at %s are unused%s", a.key, s.Place, hint)
			}
		}
	}
}

func (s settings) over(n guardrail.Need) guardrail.Need {
	if s.role != "" || s.group != "" || s.user != "" {
		n.Role, n.Group, n.User = s.role, s.group, s.user
	}
	n.Timeout, n.TTL, n.Reusable = cmp.Or(s.timeout, n.Timeout), cmp.Or(s.ttl, n.TTL), n.Reusable && !s.oneTime
	return n
}

func (r *reader) attestations(p *policy, root, limits *doc.Node) {
	if table := root.Get("attestations"); table.Is(doc.Map) {
		for text, n := range table.Fields {
			a := r.attestation(n, text)
			p.attestations, p.settings = append(p.attestations, a), append(p.settings, r.settings(a.key, n))
		}
	} else {
		for _, n := range r.Items(root, "attestations", doc.String) {
			p.attestations = append(p.attestations, r.attestation(n, n.Text))
		}
	}
	for key, n := range r.Field(limits, "attestations", doc.Map).Fields {
		if i := slices.IndexFunc(p.settings, func(s settings) bool { return s.key == key }); i >= 0 {
			r.Failf(n, "the attestation %q already has settings at line %d", key, p.settings[i].Line)
		}
		p.settings = append(p.settings, r.settings(key, n))
	}
}

func (r *reader) attestation(n *doc.Node, text string) attestation {
	key, rest, conditional := strings.Cut(text, "::")
	a := attestation{key: strings.TrimSpace(key), Place: r.At(n)}
	rest, opened := strings.CutPrefix(strings.TrimSpace(rest), "{")
	rest, closed := strings.CutSuffix(rest, "}")
	if a.key == "" || strings.ContainsAny(key, "{}") || conditional && (!opened || !closed) {
		r.Failf(n, "an attestation must be key or key::{condition}, not %q", text)
	} else if conditional {
		var err error
		a.source = strings.TrimSpace(rest)
		if a.when, err = parseCondition(a.source); err != nil {
			r.Failf(n, "the condition of %q: %v", a.key, err)
		}
	}
	return a
}

func (r *reader) settings(key string, table *doc.Node) settings {
	s := settings{key: key, Place: r.At(table)}
	if !table.Is(doc.Map) {
		r.Failf(table, "the settings of the attestation %q must be an object, not %s", key, table)
	}
	r.Only(table, "approval_criteria", "timeout", "time_to_live", "one_time", "description")
	s.timeout, s.ttl, s.oneTime = r.seconds(table, "timeout"), r.seconds(table, "time_to_live"), r.Bool(table, "one_time")
	if n := r.Field(table, "approval_criteria", doc.String); n != nil {
		prefix, name, _ := strings.Cut(n.Text, ":")
		field := map[string]*string{"role": &s.role, "team": &s.group, "group": &s.group, "user": &s.user}[prefix]
		if name = strings.TrimSpace(name); field != nil && name != "" {
			*field = name
		} else {
			r.Failf(n, "approval_criteria must be role:NAME, team:NAME, group:NAME or user:NAME, not %s", n)
		}
	}
	return s
}

func (r *reader) seconds(table *doc.Node, key string) time.Duration {
	if table.Get(key).Is(doc.Null) {
		return 0
	}
	const most = int64(math.MaxInt64 / time.Second)
	n := r.Int(table, key, 0)
	if n > most {
		r.Failf(table.Get(key), "%s must be at most %d seconds, not %d", key, most, n)
	}
	return time.Duration(n) * time.Second
}
