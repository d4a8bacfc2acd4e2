package review

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/policies"
)

// withText has the text wherever a file may have free text.
func withText(text string) fstest.MapFS {
	q, pattern := fmt.Sprintf("%+q", text), fmt.Sprintf("%q", text[:1]+"@`")
	return fstest.MapFS{
		"agent-policies/bot.toml": {Data: fmt.Appendf(nil, `name = 'bot'
version = 1
token_id = 'tok_1'
allowed_actions = ['disable_flag']
allowed_namespaces = ['a']
triggers = [{diagnostic = 'T007', required_thresholds = {a = %[1]s, %[1]s = %[1]s}},
  {diagnostic = 'T001', measure = {source = 'prometheus:@a<', above = 1, value = 'a{b="[c](@d)"}', samples = "a{b=\u0060@c\u0060}"}}]
off_variants = {%[2]s = [%[1]s]}
guards = {allowed_flags = [%[2]s], forbidden_flags = [%[2]s], allowed_environments = [%[2]s]}`, q, pattern)},
		"agent-policies/broken.toml":            {Data: fmt.Appendf(nil, "%s = 1\nname = %[1]s", q)},
		"agent-policies/guardrails/a.maip.json": {Data: fmt.Appendf(nil, `{"name": %s, "rules": []}`, q)},
		policies.ThresholdsFile:                 {Data: fmt.Appendf(nil, "a = %s\n%[1]s = [%[1]s, %[1]s]", q)},
	}
}

func TestTextStaysCodeInMarkdownWhereverItIsCut(t *testing.T) {
	const markup = " @org/team [go](http://example.com) <!-- \" ` \\ \u202e \n# é\\"
	code, ours := regexp.MustCompile("`[^`\n]+`"), regexp.MustCompile(`^(#+ |- (\*\*\w+:\*\*)?)`)
	for length := 50; length < 125; length++ {
		text := strings.Repeat("x", length) + markup
		for _, base := range []fstest.MapFS{{}, withText("@before" + text)} {
			report, err := Diff(base, withText(text))
			if err != nil {
				t.Fatal(err)
			}
			lines := report.Markdown()
			if all := strings.Join(lines, "\n"); !strings.Contains(all, "T007 finding") {
				t.Fatalf("the policy was not read:\n%s", all)
			}
			for _, line := range lines {
				if prose := code.ReplaceAllString(ours.ReplaceAllString(line, ""), ""); strings.ContainsAny(prose, "@[<`\"\\#/\n\u202e") {
					t.Fatalf("%q is outside any code span in:\n%s", prose, line)
				}
			}
		}
	}
}
