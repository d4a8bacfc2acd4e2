package review

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/duration"
	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/policies"
)

// compare describes what became of one agent's policy.
func (w writer) compare(old, p *policies.Policy) {
	start := len(w.Changes)
	if old.TokenID != p.TokenID {
		w.add(Widened, "token", "Its powers pass from token %q to token %q.", old.TokenID, p.TokenID)
	}
	if gained := missing(p.AllowedActions, old.AllowedActions); gained != nil {
		w.add(Widened, "actions", "It may now %s.", deeds(gained))
	}
	if lost := missing(old.AllowedActions, p.AllowedActions); lost != nil {
		w.add(Narrowed, "actions", "It may no longer %s.", deeds(lost))
	}
	if example, found := onlyIn(p, old); found {
		w.add(Widened, "namespaces", "It may now act in more namespaces, such as %q. %s", example, patternChanges(old, p))
	}
	if example, found := onlyIn(old, p); found {
		w.add(Narrowed, "namespaces", "It may no longer act in some namespaces, such as %q. %s", example, patternChanges(old, p))
	}
	w.triggers(old, p)
	w.cautions(old, p)
	w.offVariants(old, p)
	for _, g := range guards() {
		if !g.within(p.Guards, old.Guards) {
			w.add(Widened, "guards", "%s", g.change(old.Guards, p.Guards))
		} else if !g.within(old.Guards, p.Guards) {
			w.add(Narrowed, "guards", "%s", g.change(old.Guards, p.Guards))
		}
	}
	if missing(p.Guards.RequireApproval, old.Guards.RequireApproval) != nil {
		w.moreHolds(p)
	}
	w.notifications(old, p)
	if p.Version < old.Version {
		w.add(Warning, "version", "Its version goes back from %d to %d, so a push that cites %[1]d is refused.", old.Version, p.Version)
	} else if p.Version == old.Version && len(w.Changes) > start {
		w.add(Warning, "version", "It changes in substance without a version bump; the version is still %d.", p.Version)
	}
}

// missing returns the items of a that b lacks.
func missing[T comparable](a, b []T) (items []T) {
	for _, item := range a {
		if !slices.Contains(b, item) {
			items = append(items, item)
		}
	}
	return items
}

// moreHolds is for a change after which more pushes may be held: only those get the grace.
func (w writer) moreHolds(p *policies.Policy) {
	if grace := p.Guards.ApprovalGrace; grace > 0 {
		w.add(Widened, "guards",
			"More of its pushes may be held, and by approval_grace those may land %s after their finding's window.", duration.Format(grace))
	}
}

func patternChanges(old, p *policies.Policy) string {
	var all []string
	note := func(verb string, a, b []string) {
		if patterns := missing(a, b); patterns != nil {
			all = append(all, verb+" "+quoted(patterns))
		}
	}
	note("now allows", p.AllowedNamespaces, old.AllowedNamespaces)
	note("no longer lists", old.AllowedNamespaces, p.AllowedNamespaces)
	note("now forbids", p.ForbiddenNamespaces, old.ForbiddenNamespaces)
	note("no longer forbids", old.ForbiddenNamespaces, p.ForbiddenNamespaces)
	return "The policy " + strings.Join(all, " and ") + "."
}

// onlyIn finds a namespace that a allows and b does not. It looks at well-formed
// names first, and then at any, since a Flipt file may declare any.
func onlyIn(a, b *policies.Policy) (example string, found bool) {
	if slices.Equal(a.AllowedNamespaces, b.AllowedNamespaces) && slices.Equal(a.ForbiddenNamespaces, b.ForbiddenNamespaces) {
		return "", false
	}
	lists := [][]string{a.AllowedNamespaces, a.ForbiddenNamespaces, b.AllowedNamespaces, b.ForbiddenNamespaces}
	for _, universe := range []string{names.NamespaceExpr, ".+"} {
		if example, found = glob.Search(universe, lists, func(in []bool) bool { return in[0] && !in[1] && (!in[2] || in[3]) }); found {
			break
		}
	}
	return example, found
}

// Any change to what counts as off can admit an edit: a new off variant may be
// served, and a former one may be zeroed.
func (w writer) offVariants(old, p *policies.Policy) {
	const usual = "the usual variants"
	for _, pattern := range keysOfBoth(old.OffVariants, p.OffVariants) {
		if was, now := old.OffVariants[pattern], p.OffVariants[pattern]; !subset(was, now) || !subset(now, was) {
			w.add(Widened, "off_variants", "In flags %q, off now means %s; before, %s.", pattern, cmp.Or(quoted(now), usual), cmp.Or(quoted(was), usual))
		}
	}
}

func subset[T comparable](inner, outer []T) bool { return missing(inner, outer) == nil }

// keysOfBoth lists, sorted, the keys that either map has.
func keysOfBoth[V any](a, b map[string]V) []string {
	keys := slices.AppendSeq(slices.Collect(maps.Keys(a)), maps.Keys(b))
	slices.Sort(keys)
	return slices.Compact(keys)
}
