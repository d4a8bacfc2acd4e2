package review

import (
	"slices"
	"testing"
	"testing/fstest"
	"time"
)

func TestACapitalInANamespaceIsAMistakeUnlessFilesDeclareTheirOwn(t *testing.T) {
	repo := fstest.MapFS{
		"agent-policies/w.toml": {Data: []byte(`name = "w"
version = 1
token_id = "tok_1"
allowed_actions = ["disable_flag"]
allowed_namespaces = ["shop", "my_team"]
forbidden_namespaces = ["Billing"]
triggers = [{diagnostic = "T007", min_sample_size = 10, window = "10m"}]
guards = {single_use_findings = true}`)},
		"agent-policies/guardrails/a.mapl.json": {Data: []byte(`{"policy_id": "app:w", "denied_resources": ["flag:disable/Billing/*"],
"constraints": {"denied_parameters": {"**": {"namespace": ["Bill*"]}}}}`)},
	}
	for file, want := range map[string][]string{"flags: []": {"G112", "G118", "G116", "G116"}, "namespace: my_team": nil} {
		repo["features.yaml"] = &fstest.MapFile{Data: []byte(file)}
		report, err := Lint(repo, time.Time{}, nil)
		var got []string
		for _, d := range slices.Concat(report.Errors, report.Warnings) {
			got = append(got, d.Code)
		}
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("beside %q: got %v %v, %v", file, report.Errors, report.Warnings, err)
		}
	}
}
