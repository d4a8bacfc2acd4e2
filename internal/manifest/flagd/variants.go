package flagd

import (
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// Variants implements flagfile.System.
func (System) Variants(source flagfile.Flag, off manifest.OffVariants) (all []manifest.Variant, shared map[string]bool) {
	f, shared := open(source, off), map[string]bool{}
	for name, value := range f.variants.Fields {
		all = append(all, manifest.Variant{Name: name, Off: f.isOff(name), True: value.IsTrue()})
	}
	for _, sp := range f.survey().splits {
		for _, sh := range sp.shares {
			if name, isVariant := f.name(sh); isVariant && sh.isLive() && !f.isDisabled() {
				shared[name] = true
			}
		}
	}
	return all, shared
}
