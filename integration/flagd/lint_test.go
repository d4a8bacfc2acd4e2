package flagd

import (
	"fmt"
	"io/fs"
	"slices"
	"testing"
	"testing/fstest"

	"github.com/open-feature/flagd/core/pkg/model"
	"github.com/open-feature/flagd/core/pkg/sync"

	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/formats"
)

// The lint must find an error just where flagd fails, and know how much that stops.
func TestTheLintAgreesWithFlagd(t *testing.T) {
	lint, err := formats.New("flagd", manifest.Options{})
	if err != nil {
		t.Fatal(err)
	}
	const flag = `{"state": "ENABLED", "variants": {"a": 1, "b": 2}, "defaultVariant": "a", %s}`
	const bare = `{"variants": {"a": 1}, %s}`
	var flags []string
	for _, targeting := range []string{
		`{}`, `"b"`, `"c"`, `{"if": [{"var": "tier"}, "b"]}`, `{"if": [{"var": "tier"}, "c"]}`, `{"$ref": "gone"}`,
		`{"if": {"var": "tier"}, "then": "b"}`, `{"if": [{"var": "tier"}, {"var": "x", "cat": ["b"]}]}`,
		`{"if": [{"var": "x", "cat": ["b"]}, "b"]}`, `{"if": [false, {"var": "x", "cat": ["b"]}, "b"]}`,
		`{"fractionalEvaluation": ["email", ["a", 50], ["b", 50]]}`, `{"fractional": [["a", 0.5]]}`,
	} {
		flags = append(flags, fmt.Sprintf(flag, `"targeting": `+targeting))
	}
	for _, members := range []string{
		`"state": "DISABLED", "targeting": {"if": 1, "then": 2}`, `"state": "DISABLED", "defaultVariant": "c"`,
		`"state": "ENABLED", "defaultVariant": "c"`, `"state": "ENABLED", "defaultVariant": 1`, `"state": "on", "defaultVariant": "a"`,
	} {
		flags = append(flags, fmt.Sprintf(bare, members))
	}
	for _, suspect := range flags {
		content := fmt.Sprintf(`{"flags": {"suspect": %s, "healthy": %s}}`, suspect, fmt.Sprintf(flag, `"targeting": "b"`))
		var want, got []manifest.Extent
		if o := newOracle(t); o.flagd.SetState(sync.DataSync{FlagData: content, Source: "test"}) != nil {
			want = append(want, manifest.OneFile)
		} else if answers := o.serve([]byte(content), "suspect", "healthy"); answers["healthy"][0].variant != "b" {
			t.Errorf("%s: the other flag gives %v", suspect, answers["healthy"][0])
		} else if slices.ContainsFunc(answers["suspect"], func(a answer) bool { return a.reason == model.ErrorReason }) {
			want = append(want, manifest.OneFlag)
		}
		report, err := lint.Lint(fstest.MapFS{"a.flagd.json": {Data: []byte(content)}})
		for _, d := range report.Errors {
			got = append(got, d.Stops)
		}
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: the lint finds %v, %v, with extents %v; flagd's are %v", suspect, report.Errors, err, got, want)
		}
	}
}

func lintErrors(t *testing.T, files fs.FS) int {
	t.Helper()
	f, err := formats.New(format.Format, manifest.Options{})
	if err != nil {
		t.Fatal(err)
	}
	report, err := f.Lint(files)
	if err != nil {
		t.Fatal(err)
	}
	return len(report.Errors)
}
