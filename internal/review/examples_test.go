package review

import (
	"os"
	"slices"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"

	"github.com/gatekeeper/gatekeeper/policies"
)

func example(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile("../../examples/ci/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestGitHubExampleAlwaysReportsAndKeepsItsTokenFromPullRequests(t *testing.T) {
	var workflow struct {
		On   map[string]map[string][]string
		Env  map[string]string
		Jobs map[string]yaml.Node
	}
	if err := yaml.Unmarshal(example(t, "github-workflow.yml"), &workflow); err != nil {
		t.Fatal(err)
	}
	if filters := workflow.On["pull_request"]; len(filters) != 1 || !slices.Contains(filters["types"], "synchronize") {
		t.Errorf("a required check must run for every pull request, but has %v", filters)
	}
	if len(workflow.On) != 2 || !slices.Equal(workflow.On["push"]["branches"], []string{"main"}) || workflow.Env != nil {
		t.Errorf("want only pull requests and pushes to main, and no shared variables: %v, %v", workflow.On, workflow.Env)
	}
	withSecret := 0
	for name, node := range workflow.Jobs {
		var job struct{ If, Environment string }
		text, err := yaml.Marshal(&node)
		if err != nil || node.Decode(&job) != nil {
			t.Fatalf("job %s cannot be read: %v", name, err)
		}
		if !strings.Contains(string(text), "secrets.") {
			continue
		}
		if withSecret++; job.Environment == "" || job.If != "github.event_name == 'push'" {
			t.Errorf("job %s reads a secret, so it needs an environment and must run only on a push: %+v", name, job)
		}
	}
	if withSecret != 1 {
		t.Errorf("%d jobs read a secret, want 1", withSecret)
	}
}

func TestGitLabExampleRunsForEveryMergeRequest(t *testing.T) {
	var jobs map[string]struct{ Rules []map[string]yaml.Node }
	if err := yaml.Unmarshal(example(t, "gitlab-ci.yml"), &jobs); err != nil {
		t.Fatal(err)
	}
	rules := jobs["agent-policies"].Rules
	if len(rules) != 1 || len(rules[0]) != 1 || rules[0]["if"].Value != `$CI_PIPELINE_SOURCE == "merge_request_event"` {
		t.Errorf("want one rule, with no filter: %v", rules)
	}
}

func TestCodeOwnersExampleOwnsAllThatCouldSwitchReviewOff(t *testing.T) {
	for _, file := range []string{
		"CODEOWNERS", "docs/CODEOWNERS", ".github/CODEOWNERS", ".gitlab/CODEOWNERS", ".github/workflows/a.yml", ".gitlab-ci.yml",
		policies.Dir + "/a.toml", policies.GuardrailsDir + "/POLICY.md", policies.ThresholdsFile,
	} {
		owned := false
		for line := range strings.Lines(string(example(t, "CODEOWNERS"))) {
			// The last match wins, and one with no owner disowns the file.
			if f := strings.Fields(line); len(f) > 0 && (f[0] == "/"+file || strings.HasSuffix(f[0], "/") && strings.HasPrefix("/"+file, f[0])) {
				owned = len(f) > 1 && strings.HasPrefix(f[1], "@")
			}
		}
		if !owned {
			t.Errorf("nobody owns %s", file)
		}
	}
}
