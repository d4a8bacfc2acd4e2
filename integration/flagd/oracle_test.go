// Package flagd has flagd's own evaluator confirm the effect of every action
// that the gate accepts, on generated flags and edits. It is a module of its
// own so that flagd stays out of the gate's dependencies.
package flagd

import (
	"errors"
	"fmt"
	"path"
	"testing"

	"github.com/open-feature/flagd/core/pkg/evaluator"
	"github.com/open-feature/flagd/core/pkg/logger"
	"github.com/open-feature/flagd/core/pkg/model"
	"github.com/open-feature/flagd/core/pkg/store"
	"github.com/open-feature/flagd/core/pkg/sync"
	"github.com/open-feature/flagd/core/pkg/utils"
	"gopkg.in/yaml.v3"

	"github.com/gatekeeper/gatekeeper/actions"
)

// An answer is what flagd tells one caller.
type answer struct {
	variant, reason string
	value           any
}

// isOn is false too where the caller falls back on the default in its code.
func (a answer) isOn() bool {
	if a.variant == "" {
		return false
	}
	if value, boolean := a.value.(bool); boolean {
		return value
	}
	return a.variant != "off" && a.variant != "control"
}

func (a answer) isDefault() bool {
	return a.reason == model.DefaultReason || a.reason == model.StaticReason || a.reason == model.FallbackReason
}

// An oracle judges the versions of one file.
type oracle struct {
	*testing.T
	flagd   *evaluator.JSON
	callers []object
	name    string
}

func callers() (all []object) {
	for i := range 60 {
		c := object{"tier": i % 3, "percent": i % 7 * 10, "wish": []any{"a", "off", "b", nil}[i%4]}
		if i%11 != 0 {
			c["targetingKey"] = fmt.Sprint("user-", i)
		}
		if i%13 != 0 {
			c["email"] = fmt.Sprintf("u%d@%d.test", i, i%2)
		}
		all = append(all, c)
	}
	return all
}

func (o oracle) write(file object) []byte {
	if path.Ext(o.name) == ".json" {
		return encode(file)
	}
	data, err := yaml.Marshal(file)
	if err != nil {
		o.Fatal(err)
	}
	return data
}

func (o oracle) toJSON(content []byte) []byte {
	converted, err := utils.ConvertToJSON(content, path.Ext(o.name), "")
	if err != nil {
		o.Fatalf("flagd cannot read the file: %v\n%s", err, content)
	}
	return []byte(converted)
}

// serve loads a file into flagd, and asks for flags as every caller.
func (o oracle) serve(config []byte, keys ...string) map[string][]answer {
	if err := o.flagd.SetState(sync.DataSync{FlagData: string(config), Source: "test"}); err != nil {
		o.Fatalf("flagd does not load the file: %v\n%s", err, config)
	}
	answers := map[string][]answer{}
	for _, key := range keys {
		for _, caller := range o.callers {
			v := o.flagd.ResolveAsAnyValue(o.Context(), "", key, caller)
			answers[key] = append(answers[key], answer{v.Variant, v.Reason, v.Value})
		}
	}
	return answers
}

func newOracle(t *testing.T) oracle {
	log := logger.NewLogger(nil, false)
	flags, err := store.NewStore(log, []string{"test"})
	if err != nil {
		t.Fatal(err)
	}
	return oracle{T: t, flagd: evaluator.NewJSON(log, flags), callers: callers()}
}

func (o oracle) isMismatch(err error) bool {
	if _, mismatch := errors.AsType[*actions.Mismatch](err); err != nil && !mismatch {
		o.Fatal(err)
	}
	return err != nil
}

// boolean asks as an application does: without a variant, the answer is the default in its code.
func (o oracle) boolean(key string, caller object, inCode bool) bool {
	value, variant, reason, _, err := o.flagd.ResolveBooleanValue(o.Context(), "", key, caller)
	if err != nil || variant == "" || reason == model.DisabledReason || reason == model.FallbackReason {
		return inCode
	}
	return value
}
