package kube_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
)

func TestChangeAroundTheFlagIsRefused(t *testing.T) {
	before := stream(deployment, configMap("shop", "flags.json", literal(payJSON))+
		"  app.json: '{\"debug\": false}'\n  other.yaml: "+literal(payGoff), resource("other", strings.Replace(payYAML, "pay", "search", 1)))
	landed := replace(t, before, `"defaultVariant": "on"`, `"defaultVariant": "off"`)
	for _, after := range []string{landed, "# why\n" + replace(t, landed, `{"on": true, "off": false},`, `{"off":false,"on":true},`)} {
		if effect, err := judge(before, after); err != nil || effect.Key != "pay" {
			t.Fatalf("got %+v, %v for the action alone", effect, err)
		}
	}
	for _, c := range []struct {
		old, new, want string
		line           int
	}{
		{"replicas: 2", "replicas: 0", "[0].spec.replicas changed from 2 to 0", 4},
		{"0644", "0o644", "spec.mode changed", 4},
		{`canary: "no"`, "canary: no", `canary changed from "no" to no`, 3},
		{"labels: {", `labels: {y: a, `, "labels.y changed", 3},
		{"{name: shop}", "{name: shop, annotations: {a: b}}", "metadata.annotations changed", 8},
		{"{name: shop}", "{name: shop, namespace: prod}", "it is new, or has moved", 13},
		{"flags.json", "flags.yaml", "it is new, or has moved", 13},
		{`"debug": false`, `"debug":false`, `data."app.json" changed`, 20},
		{`variation: "on"`, `variation: "off"`, `data."other.yaml" changed`, 21},
		{"  app.json", "  run.sh: reboot\n  app.json", `data."run.sh" changed`, 20},
		{`"flags": {`, `"metadata": {"a": 1}, "flags": {`, `data."flags.json".metadata changed`, 12},
		{`"ENABLED",`, `"ENABLED",,`, "invalid JSON", 14},
		{"state: ENABLED", "state: DISABLED", "an action reaches one flag", 33},
		{`        variants: {"on"`, `        variants: {on`, "kubectl reads a bare on as a boolean", 35},
		{"apiVersion: core", "apiVersion: v1\nkind: Pod\n---\napiVersion: core", "the list of documents changed", 1},
	} {
		_, err := judge(before, replace(t, landed, c.old, c.new))
		assert.Refused(t, err, c.want)
		if reason, ok := errors.AsType[*actions.Mismatch](err); ok && (reason.File != name || reason.Line != c.line) {
			t.Errorf("%s: refused at %s:%d, want line %d", c.new, reason.File, reason.Line, c.line)
		}
	}
}

func TestChangeThatWouldNotBeServedIsRefused(t *testing.T) {
	unnamed := configMap("shop", "flags", literal(payJSON))
	for _, c := range []struct{ before, after, want string }{
		{resource("shop", payYAML), replace(t, resource("shop", payYAML), `Variant: "on"`, "Variant: off"), "bare off"},
		{resource("shop", payYAML), replace(t, resource("shop", payYAML), `defaultVariant: "on"`, ""), "requires defaultVariant"},
		{unnamed, configMap("shop", "flags", literal(off(t, payYAML))), "data.flags changed"},
		{configMap("a", "f.json", quote(payJSON)), configMap("a", "f.json", `"\ufeff`+quote(off(t, payJSON))[1:]), "byte-order mark"},
		{resource("shop", payYAML), off(t, payYAML), "it is new, or has moved"},
	} {
		_, err := judge(c.before, c.after)
		assert.Refused(t, err, c.want)
	}
}

func TestAnchorSharedWithAWorkload(t *testing.T) {
	before := stream(replace(t, resource("shop", payYAML), `Variant: "on"`, `Variant: &mode "on"`), replace(t, deployment, "0644", "*mode"))
	_, err := judge(before, replace(t, before, `&mode "on"`, `&mode "off"`))
	assert.Refused(t, err, "[1].spec.mode changed")

	after, err := disable("flagd", before, "pay")
	if err != nil || !strings.Contains(after, `mode: "on"}`) {
		t.Errorf("the workload does not keep its value: %v\n%s", err, after)
	}
}

func TestOneKeyInSeveralObjects(t *testing.T) {
	objects := []string{
		resource("web", payYAML), resource("api, namespace: prod", payYAML), resource("api, namespace: test", payYAML),
		configMap("web", "a.yaml", literal(payYAML)), "  b.yaml: " + literal(payYAML),
	}
	join := func(o []string) string { return stream(o[:4]...) + o[4] }
	for key, i := range map[string]int{"FeatureFlag/web/pay": 0, "prod/api/pay": 1, "test/pay": 2, "web/a.yaml/pay": 3, "ConfigMap/web/b.yaml/pay": 4} {
		want := append([]string{}, objects...)
		want[i] = off(t, want[i])
		if got, err := disable("flagd", join(objects), key); err != nil || got != join(want) {
			t.Errorf("%s: %v\n%s", key, err, cmp.Diff(join(want), got))
		}
	}
	for key, want := range map[string]string{"pay": "as FeatureFlag/prod/api/pay", "web/pay": "as ConfigMap/web/b.yaml/pay"} {
		_, err := disable("flagd", join(objects), key)
		assert.Refused(t, err, want)
	}
	for _, key := range []string{"webpay", "api/prod/pay", "test/web/pay"} {
		if _, err := disable("flagd", join(objects), key); err == nil || !strings.Contains(err.Error(), "unknown flag") {
			t.Errorf("%s: got %v", key, err)
		}
	}
	namesakes := stream(resource("api", payYAML), objects[1])
	if got, err := disable("flagd", namesakes, "FeatureFlag/api/pay"); err != nil || got != off(t, namesakes) {
		t.Errorf("the object with no namespace: %v\n%s", err, got)
	}
	_, err := disable("flagd", stream(objects[0], objects[0]), "pay")
	assert.Refused(t, err, `duplicate object "FeatureFlag/web"`)
}

func TestBrokenDocumentBlocksOnlyItsOwnFlags(t *testing.T) {
	broken := configMap("old", "flags.json", literal(strings.Replace(payJSON, `"pay":`, `"search"`, 1)))
	before := stream(resource("shop", payYAML), broken)
	if got, err := disable("flagd", before, "pay"); err != nil || got != off(t, before) {
		t.Errorf("got %v\n%s", err, got)
	}
	_, err := disable("flagd", before, "search")
	assert.Refused(t, err, "invalid JSON")
}

func TestRevert(t *testing.T) {
	now := stream(deployment, configMap("shop", "flags.json", literal(payJSON))+"  level: info\n")
	previous := off(t, now)
	files, err := actions.Apply(of("flagd"), tree(now), actions.Request{Action: actions.RevertToPreviousVersion, Previous: tree(previous)})
	if err != nil || string(files[name]) != previous {
		t.Errorf("got %q, %v", files, err)
	}
	effect, err := revert(tree(previous), tree(now), tree(previous))
	if err != nil || len(effect.Targets) != 1 || effect.Targets[0].Flag != "pay" || effect.Targets[0].Variant != "off" {
		t.Errorf("got %+v, %v", effect, err)
	}
	_, err = revert(tree(previous), tree(now), tree(replace(t, previous, "shop:1", "shop:2")))
	assert.Refused(t, err, `spec.image is "shop:2"; the previous version has "shop:1"`)

	beside := func(file, text string) fstest.MapFS {
		return fstest.MapFS{name: {Data: []byte(previous)}, file: {Data: []byte(text)}}
	}
	for want, version := range map[string]fstest.MapFS{
		`[0].spec.image would change from "shop:1" to "shop:0"`: tree(replace(t, previous, "shop:1", "shop:0")),
		`data.level would change`:                               tree(replace(t, previous, "info", "debug")),
		"from 2 Kubernetes objects to 1":                        tree(strings.TrimPrefix(previous, deployment)),
		"from 2 Kubernetes objects to 0":                        tree(payYAML),
		"from 0 Kubernetes objects to 1":                        beside("app.yaml", deployment),
		"from 0 Kubernetes objects":                             beside("kustomization.yaml", "images: [{name: shop, newTag: old}]"),
		"from 0 Kubernetes":                                     beside("mixed.yaml", stream(payYAML, deployment)),
		"UTF-16":                                                beside("app.yaml", strings.Join(strings.Split(deployment, ""), "\x00")+"\x00"),
		"may hold workloads, and cannot be read":                beside("app.yaml", deployment+"replicas: {{ .Values.n }}\n"),
	} {
		_, err := revert(version, tree(now), version)
		assert.Refused(t, err, want)
		_, err = actions.Apply(of("flagd"), tree(now), actions.Request{Action: actions.RevertToPreviousVersion, Previous: version})
		assert.Refused(t, err, want)
	}
}

func TestRevertThatWouldNotBeServedIsRefused(t *testing.T) {
	const mark = "\ufeff"
	marked := func(text string) string { return configMap("shop", "flags.json", quote(mark+text)) }
	offJSON := replace(t, payJSON, `Variant": "on"`, `Variant": "off"`)
	plain := func(text string) fstest.MapFS { return fstest.MapFS{"a.flagd.json": {Data: []byte(text)}} }
	inMap, inResource := configMap("shop", "flags.json", literal(payJSON)), resource("shop", payYAML)
	bare := replace(t, off(t, inResource), `"off": false`, "off: false")
	for _, c := range []struct {
		previous, before, after fstest.MapFS
		want                    string
	}{
		{plain(offJSON), plain(payJSON), plain(mark + offJSON), "byte-order mark"},
		{plain(mark + offJSON), plain(payJSON), plain(mark + offJSON), "byte-order mark"},
		{tree(off(t, inMap)), tree(inMap), tree(marked(offJSON)), "byte-order mark"},
		{tree(off(t, inResource)), tree(inResource), tree(bare), "the previous version has"},
	} {
		_, err := revert(c.previous, c.before, c.after)
		assert.Refused(t, err, c.want)
	}
	if _, err := revert(tree(bare), tree(inResource), tree(bare)); err != nil {
		t.Errorf("the previous version's own spelling: %v", err)
	}
}

func TestRevertOfInheritedLabelsReachesTheFlags(t *testing.T) {
	effect, err := revert(tree(payYAML), tree(payYAML+"metadata: {tags: critical}\n"), tree(payYAML))
	if err != nil || !slices.ContainsFunc(effect.Targets, func(t actions.Target) bool { return t.Flag == "pay" && slices.Contains(t.Tags, "critical") }) {
		t.Errorf("got %+v, %v", effect, err)
	}
}

func TestChangesNameTheFlagsField(t *testing.T) {
	for before, want := range map[string]diff.Change{
		resource("shop", payYAML):                                        {Line: 10, Field: "spec.flagSpec.flags.pay.defaultVariant"},
		configMap("shop", "flags.json", literal(payJSON)):                {Line: 11, Field: `data."flags.json".flags.pay.defaultVariant`},
		stream(deployment, configMap("shop", "flags", literal(payGoff))): {Line: 14, Field: "[1].data.flags.pay.defaultRule.variation"},
	} {
		want.File, want.Old, want.New = name, `"on"`, `"off"`
		got, err := diff.Describe(tree(before), tree(off(t, before)), name)
		if d := cmp.Diff([]diff.Change{want}, got.Changes); err != nil || d != "" {
			t.Error(err, d)
		}
	}
}

func TestNothingQuotesASecret(t *testing.T) {
	flags := resource("shop", payYAML)
	listed := "apiVersion: v1\nkind: List\nitems:\n-\n" + indent(2, secret)
	before := stream(secret, flags, listed)
	for _, after := range []string{
		strings.ReplaceAll(before, "hunter", "hunter9"),
		stream(flags, secret, listed), stream(secret, flags), stream(flags, listed), stream(secret, flags, deployment), flags, secret,
		replace(t, before, "stringData", "stringdata"),
		replace(t, before, "hunter2", "*hunter2"),
		replace(t, before, "hunter2", "!!int hunter2"),
	} {
		for _, pair := range [][2]string{{before, after}, {after, before}} {
			a, b := tree(pair[0]), tree(pair[1])
			file, err := diff.Describe(a, b, name)
			_, refusal := judge(pair[0], pair[1])
			_, undone := revert(b, a, b)
			_, unequal := revert(a, tree(flags), b)
			if err != nil || file.SameMeaning() || refusal == nil || undone == nil || unequal == nil {
				t.Errorf("the change is not seen: %v\n%s", err, after)
			}
			said := fmt.Sprint(file, refusal, undone, unequal)
			for _, format := range []string{"flagd", "goff", "flipt"} {
				report, err := open(t, format).Lint(b)
				text, _ := json.Marshal(report)
				said += fmt.Sprint(string(text), err)
			}
			if strings.Contains(said, "hunter") {
				t.Errorf("the Secret is quoted: %s", said)
			}
		}
	}
}
