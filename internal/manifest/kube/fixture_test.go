package kube_test

import (
	"encoding/json"
	"io/fs"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/formats"
)

const (
	name = "k8s.yaml"

	payYAML = `flags:
  pay: # ours
    state: ENABLED
    variants: {"on": true, "off": false}
    defaultVariant: "on"
`
	payJSON = `{
  "flags": {
    "pay": {
      "state": "ENABLED",
      "variants": {"on": true, "off": false},
      "defaultVariant": "on"
    }
  }
}
`
	payGoff = `pay:
  variations: {"on": true, "off": false}
  defaultRule:
    variation: "on"
`
	oldGoff    = "pay: {true: new, false: old, default: old, percentage: 5}\n"
	deployment = `apiVersion: apps/v1
kind: Deployment
metadata: {name: shop, labels: {canary: "no"}}
spec: {replicas: 2, image: "shop:1", mode: 0644}
`
	secret = `apiVersion: v1
kind: Secret
metadata: {name: db, annotations: {applied: hunter1}}
stringData: {password: hunter2}
`
)

func indent(n int, text string) string {
	var b strings.Builder
	for line := range strings.Lines(text) {
		if line != "\n" {
			b.WriteString(strings.Repeat(" ", n))
		}
		b.WriteString(line)
	}
	return b.String()
}

func quote(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted)
}

func literal(text string) string { return "|\n" + indent(4, text) }

// resource and configMap put their flags on line 6.
func resource(name, flags string) string {
	return "apiVersion: core.openfeature.dev/v1beta1\nkind: FeatureFlag\nmetadata: {name: " + name + "}\nspec:\n  flagSpec:\n" + indent(4, flags)
}

func configMap(name, key, scalar string) string {
	return "apiVersion: v1\nkind: ConfigMap\nmetadata: {name: " + name + "}\ndata:\n  " + key + ": " + scalar
}

func stream(documents ...string) string { return strings.Join(documents, "---\n") }

func replace(t testing.TB, text, old, with string) string {
	t.Helper()
	if !strings.Contains(text, old) {
		t.Fatalf("no %q in:\n%s", old, text)
	}
	return strings.Replace(text, old, with, 1)
}

// off switches the first flag off.
func off(t testing.TB, text string) string {
	t.Helper()
	for _, on := range []string{`Variant: "on"`, `Variant": "on"`, `variation: "on"`} {
		if strings.Contains(text, on) {
			return replace(t, text, on, strings.Replace(on, `"on"`, `"off"`, 1))
		}
	}
	t.Fatalf("no flag is on in:\n%s", text)
	return ""
}

func tree(text string) fstest.MapFS { return fstest.MapFS{name: {Data: []byte(text)}} }

func of(format string) actions.Manifest {
	return actions.Manifest{Format: format, Globs: []string{"*"}}
}

func open(t testing.TB, format string) manifest.Format {
	t.Helper()
	f, err := formats.New(format, manifest.Options{Globs: []string{"*"}})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func disable(format, text, key string) (string, error) {
	files, err := actions.Apply(of(format), tree(text), actions.Request{Action: actions.DisableFlag, Key: key})
	return string(files[name]), err
}

func judge(before, after string) (actions.Effect, error) {
	return actions.Match(of("flagd"), actions.DisableFlag, actions.Change{Before: tree(before), After: tree(after)})
}

func revert(previous, before, after fs.FS) (actions.Effect, error) {
	c := undoing(before, previous)
	c.After = after
	return actions.Match(of("flagd"), actions.RevertToPreviousVersion, c)
}

// undoing is a change whose result is the previous version.
func undoing(before, after fs.FS) actions.Change {
	return actions.Change{Before: before, After: after, Previous: func() (fs.FS, error) { return after, nil }}
}
