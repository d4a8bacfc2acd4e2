package flagd

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
)

func judgeDefault(before, after flag) error {
	if err := only(before, after, "the action may change only defaultVariant", defaultField); err != nil {
		return err
	}
	at := after.at(defaultField)
	switch {
	case after.Default == "" || !after.declares(after.Default):
		return after.undeclared(at, field(after.Node, defaultField))
	case after.isDisabled():
		return after.Refuse(at, "ask a person to enable the flag", "it is disabled, so no caller gets defaultVariant")
	case !slices.ContainsFunc(after.survey().outcomes, func(o outcome) bool { return o.kind != named }):
		return after.Refuse(at, "use disable_flag, or zero a share", "its targeting names a variant for every caller, so none gets defaultVariant")
	}
	return nil
}

func editDefault(f flag, variant string) ([]edit.Change, error) {
	switch {
	case variant == "":
		return nil, f.Refuse(nil, "name one with --variant", "the new default is not given; the variants are %s", f.variantNames())
	case !f.declares(variant):
		return nil, f.undeclared(f.at(variantsField), doc.NewString(variant))
	case variant == f.Default:
		return nil, nil
	}
	return []edit.Change{f.set(f.at(defaultField), doc.NewString(variant))}, nil
}

func (f flag) undeclared(at doc.Path, name *doc.Node) error {
	return f.Refuse(at, "name a declared variant", "%s is not one of its variants, which are %s", name, f.variantNames())
}

func (f flag) variantNames() *doc.Node {
	names := &doc.Node{Kind: doc.List}
	for name := range f.variants.Fields {
		names.Items = append(names.Items, doc.NewString(name))
	}
	return names
}
