package flipt

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

const (
	disable    = decision.DisableFlag
	zero       = decision.SetRolloutToZero
	setDefault = decision.SetVariantDefault

	segments = `segments:
  - {key: all, name: All, match_type: ALL_MATCH_TYPE}
  - key: beta
    name: Beta
    match_type: ANY_MATCH_TYPE
    constraints: [{type: STRING_COMPARISON_TYPE, property: plan, operator: eq, value: beta}]
  - key: staff
    name: Staff
    match_type: ANY_MATCH_TYPE
    constraints: [{type: STRING_COMPARISON_TYPE, property: mail, operator: suffix, value: example.com}]
`
)

// variantFlag writes a file with the one flag "pay". A star marks the default
// among the variants, and a rule reads "beta a=10 off=90".
func variantFlag(enabled bool, variants string, rules ...string) string {
	var declared, written []string
	for _, v := range strings.Fields(variants) {
		if name, marked := strings.CutSuffix(v, "*"); marked {
			v = name + ", default: true"
		}
		declared = append(declared, "{key: "+v+"}")
	}
	for _, rule := range rules {
		words := strings.Fields(rule)
		var shares []string
		for _, share := range words[1:] {
			shares = append(shares, "{variant: "+strings.Replace(share, "=", ", rollout: ", 1)+"}")
		}
		written = append(written, fmt.Sprintf("{segment: %s, distributions: [%s]}", words[0], strings.Join(shares, ", ")))
	}
	return fmt.Sprintf("flags:\n  - key: pay\n    name: Pay\n    enabled: %t\n    variants: [%s]\n    rules: [%s]\n%s",
		enabled, strings.Join(declared, ", "), strings.Join(written, ", "), segments)
}

// booleanFlag is the same for a boolean flag. A rollout reads "10=true" or "beta=true".
func booleanFlag(enabled bool, rollouts ...string) string {
	var written []string
	for _, rollout := range rollouts {
		who, value, _ := strings.Cut(rollout, "=")
		form := "{segment: {key: %s, value: %s}}"
		if who[0] <= '9' {
			form = "{threshold: {percentage: %s, value: %s}}"
		}
		written = append(written, fmt.Sprintf(form, who, value))
	}
	return fmt.Sprintf("flags:\n  - key: pay\n    name: Pay\n    type: BOOLEAN_FLAG_TYPE\n    enabled: %t\n    rollouts: [%s]\n%s",
		enabled, strings.Join(written, ", "), segments)
}

func format(t testing.TB) flagfile.Format {
	f, err := flagfile.New(System{}, manifest.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func nameOf(content string) string {
	if strings.HasPrefix(content, "{") {
		return "features.json"
	}
	return "features.yaml"
}

func tree(content string) fstest.MapFS {
	return fstest.MapFS{nameOf(content): {Data: []byte(content)}}
}

func offVariants(names string) manifest.OffVariants {
	if names == "" {
		return nil
	}
	return func(string) []string { return strings.Fields(names) }
}

func judge(t testing.TB, action decision.Action, before, after, off string) (decision.Effect, error) {
	return format(t).Judge(action, manifest.Change{Before: tree(before), After: tree(after), File: nameOf(before), Off: offVariants(off)})
}

// swap replaces the first of each old text with the new one that follows it.
func swap(s string, pairs ...string) string {
	for i := 0; i < len(pairs); i += 2 {
		if !strings.Contains(s, pairs[i]) {
			panic("the fixture lacks " + pairs[i])
		}
		s = strings.Replace(s, pairs[i], pairs[i+1], 1)
	}
	return s
}

// wantReason checks for a reason that says want, or for no error if want is "".
func wantReason(t *testing.T, err error, want string) {
	t.Helper()
	reason, ok := errors.AsType[*decision.Reason](err)
	switch {
	case want == "" && err != nil:
		t.Fatalf("refused: %v", err)
	case want != "" && (!ok || reason.Hint == "" || !strings.Contains(reason.Message+"; "+reason.Hint, want)):
		t.Fatalf("got %#v, want a reason with a hint that says %q", err, want)
	}
}

func starter(t testing.TB) string {
	data, err := os.ReadFile("../../starter/files/flipt/features.yaml")
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}
