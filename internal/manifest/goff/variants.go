package goff

import (
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// Variants implements flagfile.System.
func (System) Variants(source flagfile.Flag, off manifest.OffVariants) (all []manifest.Variant, shared map[string]bool) {
	f, shared := flag{source, off}, map[string]bool{}
	first := f.stage(nil)
	for name, value := range f.Node.Get("variations").Fields {
		all = append(all, manifest.Variant{Name: name, Off: first.isOff(name), True: value.IsTrue()})
	}
	stages, err := f.stages()
	if err != nil {
		stages = []stage{first}
	}
	for _, s := range stages {
		for _, r := range s.rules {
			for _, c := range r.serves() {
				shared[c.name] = shared[c.name] || r.reached && !s.disabled && (r.ramp != nil || r.splits())
			}
		}
	}
	return all, shared
}
