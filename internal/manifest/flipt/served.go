package flipt

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/exposure"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// NewlyServed implements flagfile.System, for both readings of a rule's shares.
func (System) NewlyServed(before *flagfile.Flag, after flagfile.Flag) []string {
	now, err := readFlag(after, nil)
	if err != nil {
		return exposure.Union(now.variants)
	}
	var was, rescaled []exposure.Step
	if before != nil {
		if old, err := readFlag(*before, nil); err == nil {
			was, rescaled = old.served(false), old.served(true)
		}
	}
	return exposure.Union(exposure.NewlyServed(was, now.served(false)), exposure.NewlyServed(rescaled, now.served(true)))
}

// Views implements flagfile.System, for both readings too.
func (System) Views(before *flagfile.Flag, after flagfile.Flag, off manifest.OffVariants) []exposure.View {
	now, err := readFlag(after, off)
	if err != nil {
		return []exposure.View{{After: []exposure.Step{{}}}} // Flipt does not load it
	}
	views := []exposure.View{{After: now.served(false), Off: now.offVariants()}, {After: now.served(true), Off: now.offVariants()}}
	if before != nil {
		if old, err := readFlag(*before, off); err == nil {
			views[0].Before, views[1].Before = old.served(false), old.served(true)
		}
	}
	return views
}

// served lists what the flag serves, now or once it is enabled again.
func (f flag) served(rescaled bool) (steps []exposure.Step) {
	attachments := map[string]*doc.Node{}
	for _, variant := range f.Node.Get("variants").List() {
		attachments[text(variant.Get("key"))] = variant.Get("attachment")
	}
	segments := map[string]exposure.Condition{}
	for _, n := range f.segments {
		segments[text(n.Get("key"))] = exposure.Test("segment", n.Get("match_type"), n.Get("constraints"))
	}
	hash := exposure.Test("hash", doc.NewBool(f.boolean))
	add := func(when exposure.Condition, below float64, variant string) {
		steps = append(steps, exposure.Step{When: when, Hash: hash, Below: below, Variant: variant, Value: attachments[variant]})
	}
	if !f.boolean && !f.enabled {
		add(exposure.Test("not enabled"), 1, f.Default)
		steps[0].Switch = true
	}
	for _, s := range f.steps {
		switch when := f.condition(s, segments); {
		case s.threshold:
			add("", float64(s.buckets)/100, s.value)
		case f.boolean:
			add(when, 1, s.value)
		default:
			whole := hundred()
			if total := s.split.Total(); rescaled && total.Sign() > 0 {
				whole = total
			}
			for i, end := range s.split.Ends(whole) {
				add(when, end, s.split[i].Variant)
			}
			add(when, 1, f.Default)
		}
	}
	add("", 1, f.Default)
	return steps
}

// condition says whom a step's segments match.
func (f flag) condition(s step, segments map[string]exposure.Condition) exposure.Condition {
	if s.buckets == 100 {
		return ""
	}
	segment := f.Node.At(s.at)
	if !f.boolean {
		segment = segment.Get("segment")
	}
	parts := []*doc.Node{segment.Get("operator")}
	for _, key := range slices.Sorted(slices.Values(segmentKeys(segment))) {
		parts = append(parts, doc.NewString(key), doc.NewString(string(segments[key])))
	}
	return exposure.Test("segments", parts...)
}
