package kube_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/kube"
)

// A fronted namespace takes its files unjudged, so these can be at its head.
func TestExtractGivesNothingOfBrokenObjects(t *testing.T) {
	flags := resource("a", payYAML)
	for want, content := range map[string]string{
		"may hold Kubernetes objects": stream(secret, flags+"["),
		"duplicate object":            stream(secret, flags, flags),
		"JSON cannot hold":            stream(secret, replace(t, flags, "true", ".inf")),
	} {
		got, _, err := kube.Extract(tree(content), name, doc.YAML, kube.Flagd, "FeatureFlag/a")
		if bad, ok := errors.AsType[*doc.Error](err); got != nil || !ok || !strings.Contains(bad.Message, want) || strings.Contains(bad.Message, "hunter") {
			t.Errorf("got %q and %v, want only an error with %q", got, err, want)
		}
	}
}
