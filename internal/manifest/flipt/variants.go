package flipt

import (
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// Variants implements flagfile.System.
func (System) Variants(source flagfile.Flag, off manifest.OffVariants) (all []manifest.Variant, shared map[string]bool) {
	f, _ := readFlag(source, off) // an action on the flag says what is wrong with it
	for _, name := range f.variants {
		all = append(all, manifest.Variant{Name: name, Off: f.isOff(name), True: f.boolean && name == "true"})
	}
	shared = map[string]bool{}
	for _, s := range f.steps {
		if s.dead || !f.boolean && !f.enabled {
			continue
		}
		shared[s.value] = shared[s.value] || s.threshold && s.buckets > 0
		for _, share := range s.split {
			shared[share.Variant] = shared[share.Variant] || share.Weight.Sign() > 0
		}
	}
	return all, shared
}
