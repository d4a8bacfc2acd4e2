package flagd

import (
	"math/rand/v2"
	"strings"
	"testing"
	"testing/fstest"

	"gopkg.in/yaml.v3"

	"github.com/gatekeeper/gatekeeper/actions"
)

// A wrapping is one way to keep a flag file.
type wrapping struct {
	name string
	wrap func(file object) any
	// unwrap finds the flags again, as the operator or a mounted volume gives them to flagd.
	unwrap func(outer object) []byte
}

func resource(apiVersion, kind, field string, content object) object {
	return object{"apiVersion": apiVersion, "kind": kind, "metadata": object{"name": "shop"}, field: content}
}

var wrappings = []wrapping{
	{"plain", func(file object) any { return file }, func(outer object) []byte { return encode(outer) }},
	{
		"FeatureFlag",
		func(file object) any {
			return resource("core.openfeature.dev/v1beta1", "FeatureFlag", "spec", object{"flagSpec": file})
		},
		func(outer object) []byte { return encode(outer["spec"].(object)["flagSpec"]) },
	},
	{
		"ConfigMap",
		func(file object) any {
			return resource("v1", "ConfigMap", "data", object{"flags.json": strings.ReplaceAll(string(encode(file)), `,"`, ",\n  \"") + "\n"})
		},
		func(outer object) []byte { return []byte(outer["data"].(object)["flags.json"].(string)) },
	},
}

func TestOurDisableServesOffToEveryCaller(t *testing.T) {
	for _, w := range wrappings {
		t.Run(w.name, func(t *testing.T) {
			o, counts := newOracle(t), map[string]int{}
			for seed := range *files {
				file := generator{rand.New(rand.NewPCG(uint64(seed), 2))}.file()
				for _, key := range flagKeys {
					counts[o.disable(w, file, key)]++
				}
			}
			if t.Log(counts); counts["edited"] < *files || counts["stopped"] == 0 || counts["off already"] == 0 {
				t.Errorf("too few cases of some kind: %v", counts)
			}
		})
	}
}

// disable makes our edit for one flag, checks what flagd then serves, and says how it went.
func (o oracle) disable(w wrapping, file object, key string) string {
	const name = "a.flagd.yaml"
	content, err := yaml.Marshal(w.wrap(file))
	if err != nil {
		o.Fatal(err)
	}
	before, r := fstest.MapFS{name: {Data: content}}, actions.Request{Action: actions.DisableFlag, Key: key}
	written, err := actions.Apply(format, before, r)
	if flagOf(file, key)["state"] == "DISABLED" {
		if !o.isMismatch(err) || !strings.Contains(err.Error(), "default in their own code") {
			o.Fatalf("%s is disabled, and so not off, but the answer is %v\n%s", key, err, content)
		}
		return "stopped"
	}
	how, effect := "off already", actions.Effect{}
	if err == nil && written == nil {
		effect.Targets, err = actions.Serving(format, before, r)
	} else if err == nil {
		how, content = "edited", written[name]
		effect, err = actions.Match(format, r.Action, actions.Change{Before: before, After: fstest.MapFS{name: {Data: content}}})
	}
	var outer object
	if err != nil || yaml.Unmarshal(content, &outer) != nil || !effect.Targets[0].Callers.IsOff() {
		o.Fatalf("%s: got %+v, %v\n%s", key, effect, err, content)
	}
	answers := o.serve(w.unwrap(outer), key)[key]
	o.confirmServed(effect.Targets[0], answers, answers)
	for i, a := range answers {
		off := a.value == "O" || a.value == "C"
		if _, isBoolean := flagOf(file, key)["variants"].(object)["off"].(bool); isBoolean {
			off = !o.boolean(key, o.callers[i], true) && !o.boolean(key, o.callers[i], false)
		}
		if !off {
			o.Fatalf("caller %v gets %v of %s\n%s", o.callers[i], a, key, content)
		}
	}
	return how
}
