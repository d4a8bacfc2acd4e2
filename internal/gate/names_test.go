package gate

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/policies"
)

const inSet = "- {key: pay, state: ENABLED, variants: {new: 1, old: 2, 'off': 3}, defaultVariant: '%s', metadata: {flagSetId: %s}}\n"

// amend sets the namespaces of the branch's policy, and puts tables in place of its guards.
func (b *cachedBranch) amend(namespace, tables string) {
	policy, _, _ := strings.Cut(string(b.files[policyFile].Data), "[guards]")
	b.files = overlay(b.files, map[string][]byte{policyFile: []byte(strings.Replace(policy, `"default"`, namespace, 1) + "\n" + tables)})
}

func TestAPolicyCanNameAFlagSetOrADeclaredNamespace(t *testing.T) {
	sets := func(to string) string {
		return "flags:\n" + fmt.Sprintf(inSet, "«new→"+to+"»", "web") + fmt.Sprintf(inSet, "new", "api")
	}
	const flipt = "namespace: My_Team\nflags: [{key: pay, name: Pay, type: BOOLEAN_FLAG_TYPE, enabled: «true→false»}]"
	for _, c := range []struct{ file, namespace, tables, want string }{
		{sets("off"), "", "", "accepted disable_flag web/pay in checkout"},
		{sets("off"), "", "[guards]\nforbidden_flags = ['web/pay']", `flag "web/pay", which is forbidden`},
		{sets("off"), "", "[guards]\nforbidden_flags = ['checkout/web/*']", "which is forbidden"},
		{sets("off"), "", "[guards]\nforbidden_flags = ['pay']", "which is forbidden"},
		{sets("off"), "", "[guards]\nforbidden_flags = ['api/pay']", "accepted"},
		{sets("off"), "", "[guards]\nallowed_flags = ['web/*']", "accepted"},
		{sets("off"), "", "[guards]\nallowed_flags = ['api/*']", "the policy allows api/*"},
		{sets("old"), "", "[off_variants]\n'web/pay' = ['old']\npay = ['off']", "accepted"},
		{sets("old"), "", "[off_variants]\n'api/pay' = ['old']", "not disable_flag"},
		{sets("old"), "", "[off_variants]\n'**' = ['off']\npay = ['old']", "accepted"},
		{flipt, `"My_Team"`, "", "accepted disable_flag My_Team/pay in checkout"},
		{flipt, `"my_team"`, "", `namespace "My_Team" is not allowed`},
		{flipt, `"*_*"`, "[guards]\nforbidden_flags = ['My_Team/*']", "which is forbidden"},
	} {
		format, name := "flagd", "a.flagd.yaml"
		if c.file == flipt {
			format, name = "flipt", "features.yaml"
		}
		b, edit := branchOf(t, format, map[string]string{name: c.file})
		b.amend(cmp.Or(c.namespace, `"default"`), c.tables)
		if got := strings.Join(b.push(decision.Agent, edit).Lines(), "\n"); !strings.Contains(got, c.want) {
			t.Errorf("%s %s: want %q, got\n%s", c.namespace, c.tables, c.want, got)
		}
	}
}

func TestGuardsSeeBothSetsOfAFlagThatMoves(t *testing.T) {
	b, edit := branchOf(t, "flagd", map[string]string{"a.flagd.yaml": "flags:\n" + fmt.Sprintf(inSet, "new", "«web→api»")})
	targets, err := b.layout.Format.Reach(b.files, overlay(b.files, edit), []string{teamDir + "/a.flagd.yaml"})
	// A second target would change the digest of a stored hold.
	if err != nil || len(targets) != 1 {
		t.Fatal(targets, err)
	}
	for _, c := range []struct {
		policies.Guards
		subject  string
		refusals int
	}{
		{policies.Guards{ForbiddenFlags: []string{"web/pay"}}, "", 1},
		{policies.Guards{AllowedFlags: []string{"api/pay"}}, "", 1},
		{policies.Guards{AllowedFlags: []string{"{api,web}/pay"}}, "", 0},
		{policies.Guards{FindingNamesTarget: true}, "checkout/api/pay", 0},
		{policies.Guards{FindingNamesTarget: true}, "checkout/pay", 0},
		{policies.Guards{FindingNamesTarget: true}, "checkout/app/pay", 1},
	} {
		act := policies.Act{Namespace: "checkout", Targets: targets}
		act.Finding.Subject = c.subject
		if got, err := (&policies.Policy{Guards: c.Guards}).CheckGuards(act); err != nil || len(got) != c.refusals {
			t.Errorf("%+v: got %v, %v", c, got, err)
		}
	}
}
