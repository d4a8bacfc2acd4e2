package kube_test

import (
	"errors"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/kube"
)

// A fronted namespace takes its files unjudged, so these can be at its head.
func TestExtractGivesNothingOfBrokenObjects(t *testing.T) {
	const (
		secret   = "apiVersion: v1\nkind: Secret\nmetadata: {name: db}\nstringData: {password: hunter2}\n---\n"
		resource = "apiVersion: core.openfeature.dev/v1beta1\nkind: FeatureFlag\nmetadata: {name: a}\nspec: {flagSpec: {flags: {a: {variants: {x: 1}}}}}\n"
	)
	for want, content := range map[string]string{
		"may hold Kubernetes objects": secret + resource + "[",
		"duplicate object":            secret + resource + "---\n" + resource,
		"JSON cannot hold":            secret + strings.Replace(resource, "x: 1", "x: .inf", 1),
	} {
		got, _, err := kube.Extract(fstest.MapFS{"a.yaml": {Data: []byte(content)}}, "a.yaml", doc.YAML, kube.Flagd, "FeatureFlag/a")
		if bad, ok := errors.AsType[*doc.Error](err); got != nil || !ok || !strings.Contains(bad.Message, want) || strings.Contains(bad.Message, "hunter2") {
			t.Errorf("got %q and %v, want only an error with %q", got, err, want)
		}
	}
}
